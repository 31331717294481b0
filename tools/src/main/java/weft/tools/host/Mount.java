package weft.tools.host;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import weft.disk.linux.KernelFiles;
import weft.disk.linux.Libc;
import weft.disk.linux.Posix;

/**
 * A line of this process's mount table.
 *
 * @param numbers the device's, as in 43:0
 * @param command what would mount it again. Empty for a bind mount of a part
 */
public record Mount(
    int id,
    int parentId,
    String numbers,
    Path point,
    String source,
    Optional<List<String>> command) {
  private static final int MNT_DETACH = 2;
  private static final Pattern ESCAPE = Pattern.compile("\\\\([0-7]{3})");

  public static List<Mount> all() {
    return parse(KernelFiles.read(Path.of("/proc/self/mountinfo")));
  }

  static List<Mount> parse(String table) {
    List<Mount> mounts = new ArrayList<>();
    for (String line : table.lines().toList()) {
      List<String> fields = List.of(line.split(" ", -1));
      int type = fields.indexOf("-") + 1;
      String point = unescape(fields.get(4));
      String source = unescape(fields.get(type + 1));
      // The mount's options come last, so that they win: it may be read-only on a writable file
      // system.
      List<String> command =
          List.of(
              "mount",
              "-t",
              fields.get(type),
              "-o",
              fields.get(type + 2) + "," + fields.get(5),
              "--",
              source,
              point);
      mounts.add(
          new Mount(
              Integer.parseInt(fields.get(0)),
              Integer.parseInt(fields.get(1)),
              fields.get(2),
              Path.of(point),
              source,
              Optional.of(command).filter(whole -> fields.get(3).equals("/"))));
    }
    return mounts;
  }

  /** The mounts of a device and of all that is built on it, the latest first. */
  public static List<Mount> of(KernelDevice device) {
    List<KernelDevice> stack = device.stack();
    Set<String> numbers =
        stack.stream().map(one -> one.attribute("dev")).collect(Collectors.toSet());
    List<Mount> mounts = new ArrayList<>(all());
    // btrfs shows a made-up device number, so it is matched by its source.
    mounts.removeIf(
        mount ->
            !numbers.contains(mount.numbers)
                && !(mount.numbers.startsWith("0:")
                    && mount.source.startsWith("/dev/")
                    && KernelDevice.at(Path.of(mount.source)).filter(stack::contains).isPresent()));
    Collections.reverse(mounts);
    return mounts;
  }

  /** The mount that a path lies on. */
  public static Optional<Mount> holding(Path path) {
    return holding(all(), path);
  }

  /**
   * Follows the path down the tree of mounts, as the kernel does. The table is in no useful order.
   */
  static Optional<Mount> holding(List<Mount> table, Path path) {
    Set<Integer> ids = table.stream().map(Mount::id).collect(Collectors.toSet());
    Optional<Mount> reached = Optional.empty();
    while (true) {
      Optional<Mount> from = reached;
      Optional<Mount> next =
          table.stream()
              .filter(mount -> path.startsWith(mount.point))
              .filter(
                  mount ->
                      from.isEmpty()
                          ? !ids.contains(mount.parentId) || mount.parentId == mount.id
                          : mount.parentId == from.get().id && mount.parentId != mount.id)
              .min(Comparator.comparingInt(mount -> mount.point.getNameCount()));
      if (next.isEmpty()) {
        return reached;
      }
      reached = next;
    }
  }

  /**
   * Says whether it worked. A lazy unmount works although the file system is in use. A mount that
   * another covers is left alone, since its path leads to the other.
   */
  public boolean unmount(boolean lazy) {
    int flags = lazy ? MNT_DETACH : 0;
    return isOnTop() && Libc.call(() -> Libc.calls().umount2(Libc.bytesOf(point), flags)) == 0;
  }

  /** Its file system's type. Empty for a bind mount of a part. */
  public Optional<String> type() {
    return command.map(words -> words.get(2));
  }

  /** Mounts it again, and says whether that worked. */
  public boolean restore() throws IOException {
    return command.isPresent() && Programs.run(Duration.ofMinutes(2), command.get()).status() == 0;
  }

  public void sync() throws IOException {
    if (isOnTop()) {
      Posix.sync(point);
    }
  }

  private boolean isOnTop() {
    return holding(point).filter(this::equals).isPresent();
  }

  private static String unescape(String field) {
    return ESCAPE
        .matcher(field)
        .replaceAll(
            code ->
                Matcher.quoteReplacement(Character.toString(Integer.parseInt(code.group(1), 8))));
  }
}

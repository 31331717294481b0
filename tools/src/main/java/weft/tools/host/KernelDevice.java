package weft.tools.host;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import weft.disk.linux.KernelFiles;
import weft.disk.linux.Libc;
import weft.disk.support.SmallFiles;

/**
 * A block device as sysfs shows it. Nothing here opens one, so nothing can hang.
 *
 * @param name the kernel's, such as sdb1
 */
public record KernelDevice(String name) {
  private static final Path ALL = Path.of("/sys/class/block");

  /** Every device that is no partition. */
  public static List<KernelDevice> disks() {
    return in(Path.of("/sys/block"), "*");
  }

  /** The device that a node is, through any link. */
  public static Optional<KernelDevice> at(Path node) {
    try {
      Map<String, Object> stat = Files.readAttributes(node, "unix:mode,rdev");
      if (!(stat.get("mode") instanceof Integer mode
          && (mode & 0xf000) == 0x6000
          && stat.get("rdev") instanceof Long number)) {
        return Optional.empty();
      }
      return KernelFiles.name(number).map(KernelDevice::new);
    } catch (IOException none) {
      return Optional.empty();
    }
  }

  public Path node() {
    return Path.of("/dev", name.replace('!', '/'));
  }

  public String attribute(String file) {
    return KernelFiles.read(ALL.resolve(name).resolve(file));
  }

  public long sizeBytes() {
    String sectors = attribute("size");
    return sectors.isEmpty() ? 0 : 512 * Long.parseLong(sectors);
  }

  public List<KernelDevice> partitions() {
    return in(ALL.resolve(name), name + "*");
  }

  /** The devices that are built on it, such as a mapping of LVM or LUKS. */
  public List<KernelDevice> holders() {
    return in(ALL.resolve(name).resolve("holders"), "*");
  }

  /** Any device that is built on it or on one of its partitions. */
  public Optional<KernelDevice> anyHolder() {
    return stack().stream().flatMap(one -> one.holders().stream()).findFirst();
  }

  /** It, its partitions, and everything that is built on any of them. */
  public List<KernelDevice> stack() {
    return Stream.concat(
            Stream.of(this),
            Stream.concat(partitions().stream(), holders().stream())
                .flatMap(above -> above.stack().stream()))
        .distinct()
        .toList();
  }

  /** What it is built on, as an md array is on its members. */
  List<KernelDevice> slaves() {
    return in(ALL.resolve(name).resolve("slaves"), "*");
  }

  /** Whether both are paths to one disk, as with multipath. */
  public boolean isSameDisk(KernelDevice other) {
    return Stream.of("wwid", "device/wwid", "../wwid", "../device/wwid")
            .anyMatch(
                file -> !attribute(file).isEmpty() && attribute(file).equals(other.attribute(file)))
        && attribute("partition").equals(other.attribute("partition"));
  }

  /** A process that has it or anything on it open, other than this one, as in "process 12 (dd)". */
  public Optional<String> opener() {
    Set<Path> nodes = stack().stream().map(KernelDevice::node).collect(Collectors.toSet());
    for (Path process : SmallFiles.list(Path.of("/proc"), "[0-9]*")) {
      for (Path descriptor :
          process.endsWith("" + ProcessHandle.current().pid())
              ? List.<Path>of()
              : SmallFiles.list(process.resolve("fd"), "*")) {
        try {
          if (nodes.contains(Files.readSymbolicLink(descriptor))) {
            return Optional.of(
                "process %s (%s)"
                    .formatted(process.getFileName(), KernelFiles.read(process.resolve("comm"))));
          }
        } catch (IOException closed) {
          // The descriptor was closed meanwhile.
        }
      }
    }
    return Optional.empty();
  }

  /** Whether it is mounted, or held by a driver or by a program that claims it. */
  public boolean isClaimed() {
    long fd =
        Libc.call(() -> Libc.calls().open(Libc.bytesOf(node()), Libc.O_EXCL | Libc.O_CLOEXEC, 0));
    if (fd >= 0) {
      Libc.calls().close((int) fd);
    }
    return fd == -Libc.EBUSY;
  }

  private static List<KernelDevice> in(Path folder, String glob) {
    return SmallFiles.list(folder, glob).stream()
        .map(path -> new KernelDevice(String.valueOf(path.getFileName())))
        .toList();
  }
}

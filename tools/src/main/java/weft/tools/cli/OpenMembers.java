package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.raid.Raid;
import weft.raid.model.MemberReport;
import weft.raid.model.RaidException;
import weft.tools.control.ControlClient;
import weft.tools.control.ServerIdentity;
import weft.tools.text.Text;

/** The member devices that a command has open. */
final class OpenMembers implements AutoCloseable {
  private final Context context;
  private final Access access;

  private record Held(Path path, String identity, FileDevice disk, BlockDevice device) {}

  /** A server's commands change it from threads of their own. */
  private final List<Held> open = new CopyOnWriteArrayList<>();

  private final List<IOException> unopened = new ArrayList<>();

  OpenMembers(Context context, Access access) {
    this.context = context;
    this.access = access;
  }

  static void refuseRepeats(List<Path> paths) throws IOException {
    Map<String, Path> seen = new HashMap<>();
    for (Path path : paths) {
      Path first = seen.putIfAbsent(FileDevice.identity(path), path);
      if (first != null) {
        throw new IOException(
            "%s is named twice%s. Nothing was written. Name each member once."
                .formatted(first, first.equals(path) ? "" : ", the second time as " + path));
      }
    }
  }

  /** Opens one more member, or refuses. */
  FileDevice open(Path path) throws IOException {
    try {
      return add(path);
    } catch (IOException failure) {
      throw refusal(path, failure);
    }
  }

  /** Opens every member, or refuses. */
  void openAll(List<Path> paths) throws IOException {
    refuseRepeats(paths);
    for (Path path : paths) {
      open(path);
    }
  }

  /**
   * Narrows each disk to its members of the array that is meant, and closes the disks of others.
   */
  void choose(Loop loop) throws IOException {
    Findings findings = new Findings(loop);
    List<Held> members = new ArrayList<>();
    Set<BlockDevice> silent = new HashSet<>();
    for (Held held : open) {
      for (BlockDevice device : Raid.members(loop, held.disk)) {
        members.add(new Held(held.path, held.identity, held.disk, device));
        try {
          Raid.examine(loop, device)
              .ifPresentOrElse(
                  report -> findings.add(held.path, device, report), () -> silent.add(device));
        } catch (RaidException | DeviceException toBeReportedByTheArray) {
          silent.add(device);
        }
      }
    }
    List<BlockDevice> chosen = findings.isEmpty() ? List.of() : findings.choose(context.array());
    members.removeIf(held -> !chosen.contains(held.device) && !silent.contains(held.device));
    open.stream()
        .filter(held -> members.stream().noneMatch(kept -> kept.disk.equals(held.disk)))
        .forEach(held -> held.disk.close());
    open.clear();
    open.addAll(members);
  }

  /** Opens a disk as a new member. If it has a former member in a partition, that is the one. */
  BlockDevice openNew(Loop loop, Path path, Predicate<BlockDevice> former) throws IOException {
    FileDevice disk = open(path);
    for (BlockDevice device : Raid.members(loop, disk)) {
      if (!device.equals(disk) && former.test(device)) {
        open.replaceAll(
            held ->
                held.disk.equals(disk) ? new Held(held.path, held.identity, disk, device) : held);
        return device;
      }
    }
    return disk;
  }

  /** Notes the members that cannot be opened. It refuses if one is in use, or if none is left. */
  void openAvailable(List<Path> paths) throws IOException {
    refuseRepeats(paths);
    for (Path path : paths) {
      try {
        add(path);
      } catch (IOException failure) {
        if (DeviceException.kindOf(failure) == DeviceException.Kind.BUSY) {
          throw refusal(path, failure);
        }
        if (DeviceException.kindOf(failure) == DeviceException.Kind.READ_ONLY) {
          throw new IOException(
              Text.reason(failure)
                  + " Nothing was written. To serve it for reading, add --read-only.",
              failure);
        }
        unopened.add(failure);
      }
    }
    if (open.isEmpty()) {
      throw unopened.get(0);
    }
  }

  private FileDevice add(Path path) throws IOException {
    FileDevice device = FileDevice.open(path, access);
    open.add(
        new Held(path.toAbsolutePath().normalize(), FileDevice.identity(path), device, device));
    if (access != Access.INSPECT) {
      device.fallbackNotice().ifPresent(context::say);
    }
    return device;
  }

  private IOException refusal(Path path, IOException failure) throws IOException {
    if (DeviceException.kindOf(failure) == DeviceException.Kind.BUSY) {
      for (ControlClient server : context.servers()) {
        ServerIdentity holder = server.identity();
        if (holder.members().contains(FileDevice.identity(path))) {
          return new IOException(
              "%s is in use: process %d serves it in the array %s. Nothing was written. To stop that server, detach its clients and run: weft stop %s"
                  .formatted(path, holder.pid(), holder.name(), holder.uuid()));
        }
      }
    }
    return new IOException(Text.reason(failure) + " Nothing was written.", failure);
  }

  /** Why each member that {@link #openAvailable} passed over could not be opened. */
  List<String> unopened() {
    return unopened.stream().map(Text::reason).toList();
  }

  /** The open device at an absolute path, or else the one that was there when it was opened. */
  Optional<BlockDevice> find(Path path) {
    String identity = FileDevice.identity(path);
    return Stream.concat(
            open.stream().filter(held -> held.identity.equals(identity)),
            open.stream().filter(held -> held.path.equals(path.normalize())))
        .<BlockDevice>map(Held::device)
        .findFirst();
  }

  /** Closes one device, and forgets it. */
  void release(BlockDevice device) {
    for (Held held : List.copyOf(open)) {
      if (held.device.equals(device)
          && open.remove(held)
          && open.stream().noneMatch(other -> other.disk.equals(held.disk))) {
        held.disk.close();
      }
    }
  }

  /**
   * Refuses to go on without a named member, unless the array has given it up already. A typing
   * mistake or a loose cable must not cost the array its redundancy unasked.
   */
  void checkUnopened(Loop loop, boolean runWithout, String advice) throws IOException {
    List<String> reasons = unopened();
    if (!runWithout && !reasons.isEmpty() && reasons.size() > slotsKnownLost(loop)) {
      throw new IOException(
          String.join(" ", reasons)
              + " Nothing was written. Check the name and the disk, or "
              + advice);
    }
    reasons.forEach(reason -> context.say(reason + " Going on without it."));
  }

  /** The slots that the array has given up on; none if it counts on a member that is not here. */
  private long slotsKnownLost(Loop loop) throws IOException {
    List<MemberReport> reports = new ArrayList<>();
    for (BlockDevice device : devices()) {
      Raid.examine(loop, device).ifPresent(reports::add);
    }
    String slots =
        reports.stream()
            .max(Comparator.comparingLong(MemberReport::events))
            .map(MemberReport::slots)
            .orElse("");
    Set<@Nullable Integer> present = new HashSet<>();
    reports.forEach(report -> present.add(report.slot()));
    int[] absent = IntStream.range(0, slots.length()).filter(s -> !present.contains(s)).toArray();
    if (Arrays.stream(absent).anyMatch(slot -> slots.charAt(slot) != '.')) {
      return 0;
    }
    return absent.length;
  }

  List<BlockDevice> devices() {
    return open.stream().<BlockDevice>map(Held::device).toList();
  }

  List<String> identities() {
    return open.stream().map(Held::identity).toList();
  }

  boolean rotational() {
    return open.stream().anyMatch(held -> held.disk.rotational());
  }

  @Override
  public void close() {
    devices().forEach(this::release);
  }
}

package weft.tools.cli;

import java.io.IOException;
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
import weft.raid.Raid;
import weft.raid.model.MemberReport;
import weft.raid.model.RaidException;
import weft.tools.control.ControlClient;
import weft.tools.control.ServerIdentity;
import weft.tools.text.Text;

/** The member devices that a command has open. */
final class OpenMembers implements AutoCloseable {
  private final Context context;
  private final Disks disks;

  private record Held(Location path, String identity, BlockDevice disk, BlockDevice device) {}

  /** A server's commands change it from threads of their own. */
  private final List<Held> open = new CopyOnWriteArrayList<>();

  private final List<IOException> unopened = new ArrayList<>();

  OpenMembers(Context context, Access access) {
    this(context, new Disks(access, context::say));
  }

  OpenMembers(Context context, Disks disks) {
    this.context = context;
    this.disks = disks;
  }

  static void refuseRepeats(List<Location> paths) throws IOException {
    Map<String, Location> seen = new HashMap<>();
    for (Location path : paths) {
      Location first = seen.putIfAbsent(path.identity(), path);
      if (first != null) {
        throw new IOException(
            "%s is named twice%s. Nothing was written. Name each member once."
                .formatted(first, first.equals(path) ? "" : ", the second time as " + path));
      }
    }
  }

  /** Opens one more member, or refuses. */
  BlockDevice open(Location path) throws IOException {
    try {
      return add(path);
    } catch (IOException failure) {
      throw refusal(path, failure);
    }
  }

  /** Opens every member, or refuses. */
  void openAll(List<Location> paths) throws IOException {
    refuseRepeats(paths);
    for (Location path : paths) {
      open(path);
    }
  }

  /** Refuses a remote member that one of this user's servers holds, since no lock would. */
  private void refuseServed(Location path) throws IOException {
    if (path instanceof Location.Export && disks.exclusive()) {
      for (ControlClient server : context.servers()) {
        if (server.identity().pid() != ProcessHandle.current().pid()
            && server.identity().members().contains(path.identity())) {
          throw new DeviceException(DeviceException.Kind.BUSY, path + " is in use");
        }
      }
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
  BlockDevice openNew(Loop loop, Location path, Predicate<BlockDevice> former) throws IOException {
    BlockDevice disk = open(path);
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
  void openAvailable(List<Location> paths) throws IOException {
    refuseRepeats(paths);
    for (Location path : paths) {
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

  /** As {@link #open}, with the bare cause of a failure. */
  BlockDevice add(Location path) throws IOException {
    refuseServed(path);
    BlockDevice device = disks.open(path);
    open.add(new Held(normal(path), path.identity(), device, device));
    return device;
  }

  private static Location normal(Location location) {
    return location instanceof Location.Local local
        ? new Location.Local(local.path().toAbsolutePath().normalize())
        : location;
  }

  private IOException refusal(Location path, IOException failure) throws IOException {
    if (DeviceException.kindOf(failure) == DeviceException.Kind.BUSY) {
      for (ControlClient server : context.servers()) {
        ServerIdentity holder = server.identity();
        if (holder.members().contains(path.identity())) {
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
  Optional<BlockDevice> find(Location path) {
    String identity = path.identity();
    return Stream.concat(
            open.stream().filter(held -> held.identity.equals(identity)),
            open.stream().filter(held -> held.path.equals(normal(path))))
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
    disks.close();
  }
}

package weft.tools.members;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.disk.file.Access;
import weft.disk.timeout.TimeLimitedDevice;
import weft.raid.Raid;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.control.ServerIdentity;
import weft.tools.host.MdArray;
import weft.tools.text.Text;

/** The member devices that a command has open. */
public final class OpenMembers implements AutoCloseable {
  final Context context;
  private final Disks disks;

  /** A server's commands change it from threads of their own. */
  final List<Held> open = new CopyOnWriteArrayList<>();

  final Absentees absentees = new Absentees();
  private boolean takesFromMd;

  public OpenMembers(Context context, Access access) {
    this(context, new Disks(access, context::say));
  }

  public OpenMembers(Context context, Disks disks) {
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

  /** From now on an md array that holds a member, and that nothing uses, is stopped. */
  public void takeFromMd() {
    takesFromMd = true;
  }

  /** For reading and writing the members while no array is open. It ends with {@link #close}. */
  public Loop loop() {
    return disks.timer();
  }

  boolean exclusive() {
    return disks.exclusive();
  }

  /** From now on images are read by these maps. */
  public void useMaps(ImageMaps maps) {
    disks.useMaps(maps);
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
  public void openAll(List<Location> paths) throws IOException {
    refuseRepeats(paths);
    for (Location path : paths) {
      open(path);
    }
  }

  /** Refuses a remote member that one of this user's servers holds. NBD has no locks. */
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
   * Ends the time limit on each device's requests, since an open array has a watchdog of its own.
   */
  public void liftTimeLimits() {
    open.forEach(held -> held.disk().lift());
  }

  /** Fails the requests of every device that still has its time limit. */
  public void giveUp() {
    open.forEach(held -> held.disk().giveUp("weft is stopping"));
  }

  /** Opens a disk as a new member. If it has a former member in a partition, that is the one. */
  public BlockDevice openNew(Location path, Predicate<BlockDevice> former) throws IOException {
    BlockDevice disk = open(path);
    for (BlockDevice device :
        path instanceof Location.Part ? List.<BlockDevice>of() : Raid.members(loop(), disk)) {
      if (!device.equals(disk) && former.test(device)) {
        open.replaceAll(held -> held.disk().equals(disk) ? held.with(device) : held);
        return device;
      }
    }
    return disk;
  }

  /**
   * Notes the paths that cannot be opened, and refuses if none is left. One that is in use or
   * read-only is refused later, if it turns out to be a member.
   */
  public void openAvailable(List<Location> paths) throws IOException {
    refuseRepeats(paths);
    for (Location path : paths) {
      try {
        add(path);
      } catch (ImageMaps.BadMap malformed) {
        throw malformed;
      } catch (IOException failure) {
        switch (DeviceException.kindOf(failure)) {
          case BUSY -> openToInspect(path, refusal(path, failure));
          case READ_ONLY ->
              openToInspect(
                  path,
                  new IOException(
                      Text.reason(failure)
                          + " Nothing was written. To serve it for reading, add --read-only.",
                      failure));
          default -> absentees.unopened(failure);
        }
      }
    }
    if (open.isEmpty()) {
      throw absentees.firstFailure();
    }
  }

  private void openToInspect(Location path, IOException obstacle) throws IOException {
    try {
      hold(path, disks.open(path.disk(), Access.INSPECT), obstacle);
    } catch (IOException alsoRefused) {
      throw obstacle;
    }
  }

  /** As {@link #open}, but a failure gives only its cause, and no advice. */
  public BlockDevice add(Location path) throws IOException {
    refuseServed(path);
    // Two partitions of one image share its lock.
    Optional<Held> sibling =
        open.stream()
            .filter(
                held ->
                    path instanceof Location.Part && held.identity().equals(path.disk().identity()))
            .findFirst();
    return sibling.isPresent()
        ? hold(path, sibling.get().disk(), sibling.get().obstacle())
        : hold(
            path,
            takesFromMd ? MdTakeBack.open(context, disks, path.disk()) : disks.open(path.disk()),
            null);
  }

  private BlockDevice hold(Location path, TimeLimitedDevice disk, @Nullable IOException obstacle)
      throws IOException {
    Held whole = new Held(normal(path.disk()), path.disk().identity(), disk, disk, obstacle);
    open.add(whole);
    if (!(path instanceof Location.Part part)) {
      return disk;
    }
    Optional<Held> member =
        Raid.members(loop(), disk).stream()
            .map(whole::with)
            .filter(held -> held.suffix().equals(part.suffix()))
            .findFirst();
    member.ifPresent(open::add);
    release(disk);
    return member
        .orElseThrow(
            () ->
                new DeviceException(
                    DeviceException.Kind.NOT_FOUND,
                    "%s: %s has no partition of that number with an md superblock"
                        .formatted(path, path.disk())))
        .device();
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
        if (holder.members().contains(path.disk().identity())) {
          return new IOException(
              "%s is in use: process %d serves it in the array %s. Nothing was written. To stop that server, run: weft stop %s"
                  .formatted(path, holder.pid(), holder.name(), holder.uuid()));
        }
      }
      Optional<MdArray> md =
          path.disk() instanceof Location.Local local ? MdArray.on(local.path()) : Optional.empty();
      if (md.isPresent()) {
        return new IOException(md.get().refusal(path), failure);
      }
    }
    return new IOException(Text.reason(failure) + " Nothing was written.", failure);
  }

  /** The open device at an absolute path, or else the one that was there when it was opened. */
  public Optional<BlockDevice> find(Location path) {
    String identity = path.disk().identity();
    return Stream.concat(
            open.stream().filter(held -> held.identity().equals(identity)),
            open.stream().filter(held -> held.path().equals(normal(path.disk()))))
        .filter(
            held -> !(path instanceof Location.Part part) || held.suffix().equals(part.suffix()))
        .<BlockDevice>map(Held::device)
        .findFirst();
  }

  /** Closes one device, and forgets it. */
  public void release(BlockDevice device) {
    for (Held held : List.copyOf(open)) {
      if (held.device().equals(device)
          && open.remove(held)
          && open.stream().noneMatch(other -> other.disk().equals(held.disk()))) {
        held.disk().close();
      }
    }
  }

  public void releaseNamed(Predicate<String> names) {
    devices().stream().filter(device -> names.test(device.name())).forEach(this::release);
  }

  public List<BlockDevice> devices() {
    return open.stream().<BlockDevice>map(Held::device).toList();
  }

  /** The members that the open disks hold. */
  List<BlockDevice> members() throws IOException {
    List<BlockDevice> all = new ArrayList<>();
    for (Held held : open) {
      all.addAll(held.disk().silent() ? List.of() : held.members(loop()));
    }
    return all;
  }

  public List<Location> locations(Predicate<BlockDevice> wanted) {
    return open.stream().filter(held -> wanted.test(held.device())).map(Held::location).toList();
  }

  public List<String> identities() {
    return open.stream()
        .flatMap(held -> Stream.of(held.identity(), held.identity() + held.suffix()))
        .distinct()
        .toList();
  }

  public boolean rotational() {
    return open.stream().anyMatch(held -> held.disk().rotational());
  }

  @Override
  public void close() {
    devices().forEach(this::release);
    disks.close();
  }
}

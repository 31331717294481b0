package weft.tools.members;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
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
import weft.raid.Rescue;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.model.Witness;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.control.ServerIdentity;
import weft.tools.guard.Signatures;
import weft.tools.host.MdArray;
import weft.tools.text.Text;

/** The member devices that a command has open. */
public final class OpenMembers implements AutoCloseable {
  private final Context context;
  private final Disks disks;

  /**
   * A disk, or a member in one of its partitions.
   *
   * @param obstacle why it could only be opened for a look, which matters if it is a member
   */
  private record Held(
      Location path,
      String identity,
      TimeLimitedDevice disk,
      BlockDevice device,
      @Nullable IOException obstacle) {
    Held with(BlockDevice member) {
      return new Held(path, identity, disk, member, obstacle);
    }

    /** Those that it holds, if it is a whole disk, and else itself. */
    List<BlockDevice> members(Loop loop) throws IOException {
      return device.equals(disk) ? Raid.members(loop, disk) : List.of(device);
    }

    /** For a process in any folder. */
    Location location() {
      return suffix().isEmpty() ? path.absolute() : new Location.Part(path.absolute(), suffix());
    }

    /** "#1" for the first partition, and nothing for the whole disk. */
    String suffix() {
      return device.name().substring(disk.name().length());
    }
  }

  /** A server's commands change it from threads of their own. */
  private final List<Held> open = new CopyOnWriteArrayList<>();

  private final Absentees absentees = new Absentees();
  private @Nullable MemberReport freshest;
  private Witness witness = Witness.NONE;
  private boolean takesFromMd;
  private boolean mends;
  private boolean usesCopies;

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

  /** From now on images are read by these maps. */
  public void useMaps(ImageMaps maps) {
    disks.useMaps(maps);
  }

  /** From now on short members are chosen too, for reading, and with force wiped ones. */
  public void mend(boolean force) {
    mends = true;
    usesCopies = force;
  }

  /** What the most recently written member said at {@link #choose}. */
  public Optional<MemberReport> freshest() {
    return Optional.ofNullable(freshest);
  }

  /** What this host knew of the members at {@link #choose}. */
  public Witness witness() {
    return witness;
  }

  /** The state of the array that they make, which is not open. */
  public ArrayStatus status(Loop loop) throws IOException {
    return Raid.status(
        loop, new OpenOptions().witness(witness).readOnly(mends).force(usesCopies), devices());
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

  /** Narrows each disk to its members of the array that is meant, and closes all other disks. */
  public void choose(Loop loop) throws IOException {
    Findings findings = new Findings(loop);
    List<Held> members = new ArrayList<>();
    Set<BlockDevice> unreadable = new HashSet<>();
    for (Held held : open) {
      for (BlockDevice found : held.members(loop)) {
        BlockDevice device = mends ? mended(loop, found) : found;
        members.add(held.with(device));
        try {
          Raid.examine(loop, device)
              .ifPresent(report -> findings.add(held.path, device, report, false));
        } catch (RaidException | DeviceException failure) {
          if (held.disk.silent()) {
            absentees.unopened(failure);
          } else if (failure instanceof DeviceException || !Signatures.isOfAnotherMake(device)) {
            unreadable.add(device); // It may be a member, and the array says what is wrong with it.
          }
        }
      }
    }
    if (findings.isEmpty()) {
      Signatures.refusePacked(devices());
    } else {
      List<Findings.Found> chosen = findings.choose(context.array());
      members.removeIf(
          held ->
              !unreadable.contains(held.device)
                  && chosen.stream().noneMatch(one -> one.device().equals(held.device)));
      freshest = chosen.stream().map(Findings.Found::report).max(Findings.FRESHNESS).orElseThrow();
    }
    for (Held held : members) {
      if (held.obstacle != null) {
        throw held.obstacle;
      }
    }
    for (Held held : open) {
      if (members.stream().noneMatch(kept -> kept.disk.equals(held.disk))) {
        if (!held.disk.silent()) {
          absentees.stranger(
              held.device.name(),
              findings.holds(held.path)
                  ? "a member of another array"
                  : Signatures.describeAll(held.device));
        }
        held.disk.close();
      }
    }
    open.clear();
    open.addAll(members);
    if (disks.exclusive()) {
      EarlierArray.story(loop, this).forEach(context::say);
    }
    if (freshest != null) {
      Map<String, Location> byName = new LinkedHashMap<>();
      open.forEach(held -> byName.put(held.device.name(), held.location()));
      witness = new Recollection(context, freshest.uuid(), byName);
    }
  }

  private BlockDevice mended(Loop loop, BlockDevice device) throws IOException {
    String word = context.array();
    if (usesCopies && word != null && EarlierArray.isMeant(loop, device, word)) {
      context.say(
          "Forced: " + device.name() + " is read as it was before a new array was made over it.");
      return Rescue.earlier(loop, device).orElse(device);
    }
    BlockDevice mended = Rescue.member(loop, device, usesCopies, devices());
    Restoring.enlarged(device, mended).ifPresent(context::say);
    if (usesCopies && !mended.equals(device)) {
      Rescue.wiped(loop, device)
          .ifPresent(wiped -> context.say(Restoring.forced(device.name(), wiped)));
    }
    return mended;
  }

  /** From now on an array watches the devices, and may wait for them for as long as it likes. */
  public void liftTimeLimits() {
    open.forEach(held -> held.disk.lift());
  }

  /** Ends every wait for a device that no array watches yet. */
  public void giveUp() {
    open.forEach(held -> held.disk.giveUp("weft is stopping"));
  }

  /** Opens a disk as a new member. If it has a former member in a partition, that is the one. */
  public BlockDevice openNew(Loop loop, Location path, Predicate<BlockDevice> former)
      throws IOException {
    BlockDevice disk = open(path);
    for (BlockDevice device :
        path instanceof Location.Part ? List.<BlockDevice>of() : Raid.members(loop, disk)) {
      if (!device.equals(disk) && former.test(device)) {
        open.replaceAll(held -> held.disk.equals(disk) ? held.with(device) : held);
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
          case BUSY -> look(path, refusal(path, failure));
          case READ_ONLY ->
              look(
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

  private void look(Location path, IOException obstacle) throws IOException {
    try {
      hold(path, disks.open(path.disk(), Access.INSPECT), obstacle);
    } catch (IOException alsoRefused) {
      throw obstacle;
    }
  }

  /** As {@link #open}, with the bare cause of a failure. */
  public BlockDevice add(Location path) throws IOException {
    refuseServed(path);
    // Two partitions of one image share its lock.
    Optional<Held> sibling =
        open.stream()
            .filter(
                held ->
                    path instanceof Location.Part && held.identity.equals(path.disk().identity()))
            .findFirst();
    return sibling.isPresent()
        ? hold(path, sibling.get().disk, sibling.get().obstacle)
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
        Raid.members(disks.timer(), disk).stream()
            .map(whole::with)
            .filter(held -> held.suffix().equals(part.suffix()))
            .findFirst();
    member.ifPresent(open::add);
    release(disk);
    return member.orElseThrow(
            () ->
                new DeviceException(
                    DeviceException.Kind.NOT_FOUND,
                    "%s: %s has no partition of that number with an md superblock"
                        .formatted(path, path.disk())))
        .device;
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

  /** Why each named path that is left out is no member. */
  public List<String> absent() {
    return absentees.reasons();
  }

  /** The open device at an absolute path, or else the one that was there when it was opened. */
  public Optional<BlockDevice> find(Location path) {
    String identity = path.disk().identity();
    return Stream.concat(
            open.stream().filter(held -> held.identity.equals(identity)),
            open.stream().filter(held -> held.path.equals(normal(path.disk()))))
        .filter(
            held -> !(path instanceof Location.Part part) || held.suffix().equals(part.suffix()))
        .<BlockDevice>map(Held::device)
        .findFirst();
  }

  /** Closes one device, and forgets it. */
  public void release(BlockDevice device) {
    for (Held held : List.copyOf(open)) {
      if (held.device.equals(device)
          && open.remove(held)
          && open.stream().noneMatch(other -> other.disk.equals(held.disk))) {
        held.disk.close();
      }
    }
  }

  /** Refuses to go on without a member that was meant to be named, unless asked to. */
  public void checkAbsent(Loop loop, boolean runWithout, boolean writes, String advice)
      throws IOException {
    List<String> reasons = absent();
    if (!runWithout
        && !reasons.isEmpty()
        && !absentees.harmless(status(loop), freshest == null ? "" : freshest.slots(), writes)) {
      throw new IOException(
          String.join(" ", reasons)
              + " Nothing was written. Check the name and the disk, or "
              + advice);
    }
    reasons.forEach(reason -> context.say(reason + " Going on without it."));
  }

  /** The same for a rescue, which only a path that cannot be opened can hold up. */
  public void checkOpened(boolean runWithout) throws IOException {
    if (!runWithout && absentees.anyUnopened()) {
      throw new IOException(
          String.join(" ", absent())
              + " Nothing was written. Check the name and the disk, or add --run to start without it.");
    }
    absent().forEach(reason -> context.say(reason + " Going on without it."));
  }

  public List<BlockDevice> devices() {
    return open.stream().<BlockDevice>map(Held::device).toList();
  }

  /** The members that the open disks hold. */
  List<BlockDevice> members(Loop loop) throws IOException {
    List<BlockDevice> all = new ArrayList<>();
    for (Held held : open) {
      all.addAll(held.disk.silent() ? List.of() : held.members(loop));
    }
    return all;
  }

  public List<Location> locations(Predicate<BlockDevice> wanted) {
    return open.stream().filter(held -> wanted.test(held.device)).map(Held::location).toList();
  }

  public List<String> identities() {
    return open.stream()
        .flatMap(held -> Stream.of(held.identity, held.identity + held.suffix()))
        .distinct()
        .toList();
  }

  public boolean rotational() {
    return open.stream().anyMatch(held -> held.disk.rotational());
  }

  @Override
  public void close() {
    devices().forEach(this::release);
    disks.close();
  }
}

package weft.tools.session;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.ArrayStatus;
import weft.raid.model.GrowOptions;
import weft.raid.model.GrowthPlan;
import weft.raid.model.JournalStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberReport;
import weft.raid.model.MemberStatus;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubOptions;
import weft.tools.members.Disks;
import weft.tools.members.Intake;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.members.Overwriting;

/**
 * Changes an open array's members and journals, turning the paths that a command sends into
 * devices.
 */
public final class Changes {
  /** A member that the array has: a slot, or else an absolute path. */
  public record Old(@Nullable Integer slot, String path) {
    public static Old of(Location word) {
      boolean number = word.toString().matches("\\d{1,9}") && !word.exists();
      return new Old(number ? Integer.valueOf(word.toString()) : null, word.absolute().toString());
    }
  }

  /** A new member. Its paths are absolute, and the backup folder is null without --force. */
  public record Addition(
      String path, @Nullable Long sizeBytes, @Nullable String backupParent, @Nullable Old old) {}

  /** As {@link ScrubOptions}. */
  public record Scrub(ScrubOptions.Repair repair, @Nullable Old trusted) {}

  /** A journal that the array has: as the user called it, and that word as an absolute path. */
  public record OldJournal(String word, String path) {}

  /** As {@link GrowOptions}, with the new members and the level's number. */
  public record Growth(
      List<Addition> added, @Nullable Integer level, boolean fill, @Nullable Integer slots) {
    GrowOptions options() {
      return new GrowOptions(level == null ? null : Level.of(level).orElseThrow(), fill, slots);
    }
  }

  private final OpenMembers members;
  private final CompletableFuture<RaidArray> opened;
  private final Consumer<Location> remember;

  // Changes of members lock this object. The others can take hours, and must not hold those up.
  private final Object journalLock = new Object();
  private final Object growthLock = new Object();

  Changes(OpenMembers members, CompletableFuture<RaidArray> opened, Consumer<Location> remember) {
    this.members = members;
    this.opened = opened;
    this.remember = remember;
  }

  synchronized void fail(Old old) throws IOException {
    Futures.join(opened).fail(resolve(old));
  }

  synchronized void remove(Old old) throws IOException {
    Futures.join(opened).remove(resolve(old));
  }

  void scrub(Scrub asked) throws IOException {
    MemberRef trusted = asked.trusted == null ? null : resolve(asked.trusted);
    Futures.join(opened).scrub(new ScrubOptions(asked.repair, trusted));
  }

  /** Gives lines for the user, as the other additions do. */
  synchronized List<String> add(Addition addition) throws IOException {
    RaidArray array = Futures.join(opened);
    Location path = Location.of(addition.path);
    MemberRef old = addition.old == null ? null : resolveReplaced(array, addition.old);
    Optional<BlockDevice> held = members.find(path);
    if (held.isPresent() && old == null && array.hasReturned(held.get())) {
      return List.of(path + " has come back by itself.");
    }
    if (held.isPresent()) {
      dropFailed(array, held.get(), old);
    }
    try (Intake intake = new Intake(members, () -> paths(array.status()))) {
      BlockDevice device =
          intake.open(
              path,
              addition.sizeBytes,
              one -> wasMember(array, one),
              one -> array.checkNew(one, old));
      return join(intake, List.of(addition), () -> array.add(device, old));
    }
  }

  List<String> addJournal(Addition addition) throws IOException {
    RaidArray array = Futures.join(opened);
    Location path = Location.of(addition.path);
    Intake.Check check =
        device -> {
          Overwriting.refuseSmallJournal(device);
          array.checkJournal(device);
          Overwriting.refuseVolatileJournal(path, members.locations(any -> true));
          return wasJournal(array, device);
        };
    synchronized (journalLock) {
      Optional<BlockDevice> held = members.find(path);
      if (held.isPresent()) {
        dropFailedJournal(array, held.get());
      }
      try (Intake intake = new Intake(members, () -> paths(array.status()))) {
        BlockDevice device =
            intake.open(path, addition.sizeBytes, one -> wasJournal(array, one), check);
        return join(intake, List.of(addition), () -> array.addJournal(device));
      }
    }
  }

  void removeJournal(OldJournal old) throws IOException {
    RaidArray array = Futures.join(opened);
    synchronized (journalLock) {
      JournalStatus journal = resolveJournal(array.status(), old);
      array.removeJournal(journal.uuid());
      members.releaseNamed(name -> name.equals(journal.path()));
    }
  }

  GrowthPlan plan(Growth growth) throws IOException {
    return Futures.join(opened).planGrowth(growth.options(), growth.added.size());
  }

  List<String> grow(Growth growth) throws IOException {
    RaidArray array = Futures.join(opened);
    synchronized (growthLock) {
      plan(growth);
      List<MemberStatus> before = array.status().members();
      try (Intake intake = new Intake(members, () -> paths(array.status()))) {
        List<BlockDevice> added = new ArrayList<>();
        for (Addition addition : growth.added) {
          Location path = Location.of(addition.path);
          Optional<BlockDevice> held = members.find(path);
          added.add(
              held.isPresent()
                  ? requireSpare(array.status(), held.get())
                  : intake.open(
                      path, addition.sizeBytes, one -> false, one -> array.checkNew(one, null)));
        }
        return join(intake, growth.added, () -> array.grow(growth.options(), added));
      } finally {
        releaseForgotten(array, before);
      }
    }
  }

  private interface Join {
    void run() throws IOException;
  }

  /**
   * Erases what is in the way, and gives the devices to the array. They share one backup folder.
   */
  private List<String> join(Intake intake, List<Addition> added, Join join) throws IOException {
    List<String> notes = new ArrayList<>();
    String backupParent = added.isEmpty() ? null : added.get(0).backupParent;
    intake.clear(backupParent == null ? null : Path.of(backupParent), notes::add);
    added.forEach(one -> remember.accept(Location.of(one.path)));
    members.liftTimeLimits();
    join.run();
    intake.keep();
    return notes;
  }

  /** An array forgets its failed members when it takes a new shape. */
  private void releaseForgotten(RaidArray array, List<MemberStatus> before) throws IOException {
    try {
      Set<String> after = paths(array.status());
      members.releaseNamed(
          name ->
              !after.contains(name) && before.stream().anyMatch(one -> name.equals(one.path())));
    } catch (DeviceException stopped) { // The growth reports why the array has stopped.
    }
  }

  /**
   * Lets the device at a path rejoin, if it is a member that was only absent. Nothing else is
   * written.
   */
  synchronized void takeBackAbsent(Location path) throws IOException {
    RaidArray array = Futures.join(opened);
    if (members.find(path).isPresent() || !belongsTo(path, array.status().uuid())) {
      return;
    }
    BlockDevice device = members.openNew(path, partition -> wasMember(array, partition));
    boolean back = false;
    try {
      members.liftTimeLimits();
      back = array.takeBack(device);
    } finally {
      if (back) {
        remember.accept(path);
      } else {
        members.release(device);
      }
    }
  }

  private boolean belongsTo(Location path, UUID array) throws IOException {
    try (Disks disks = new Disks(Access.INSPECT, line -> {});
        BlockDevice disk = disks.open(path.disk())) {
      for (BlockDevice device : Raid.members(disks.timer(), disk)) {
        if (Raid.examine(disks.timer(), device)
            .filter(report -> report.uuid().equals(array))
            .isPresent()) {
          return true;
        }
      }
      return false;
    } catch (RaidException damaged) {
      return false;
    }
  }

  public static boolean isWorking(ArrayStatus status, BlockDevice device) {
    return member(status, device).filter(one -> !one.state().isDropped()).isPresent()
        || journal(status, device)
            .filter(one -> one.state() == JournalStatus.State.ACTIVE)
            .isPresent();
  }

  static List<MemberStatus> missing(ArrayStatus status) {
    return status.members().stream()
        .filter(one -> one.state() == MemberStatus.State.MISSING)
        .toList();
  }

  /** The names of the devices that the array has, as members or as journals. */
  private static Set<String> paths(ArrayStatus status) {
    return Stream.concat(
            status.members().stream().map(MemberStatus::path),
            status.journals().stream().map(JournalStatus::path))
        .filter(Objects::nonNull)
        .collect(Collectors.toSet());
  }

  private static Optional<MemberStatus> member(ArrayStatus status, BlockDevice device) {
    return status.members().stream().filter(one -> device.name().equals(one.path())).findFirst();
  }

  private static Optional<JournalStatus> journal(ArrayStatus status, BlockDevice device) {
    return status.journals().stream().filter(one -> device.name().equals(one.path())).findFirst();
  }

  private static boolean wasMember(RaidArray array, BlockDevice device) {
    try {
      return array.checkNew(device, null);
    } catch (IOException unfit) {
      return false;
    }
  }

  /**
   * Whether it has this array's label. The array is open, so it needs nothing from such a device.
   */
  private boolean wasJournal(RaidArray array, BlockDevice device) {
    try {
      Optional<MemberReport> label =
          Raid.examine(members.loop(), device).filter(MemberReport::isJournal);
      return label.isPresent() && label.get().uuid().equals(array.status().uuid());
    } catch (IOException unreadable) {
      return false;
    }
  }

  private static BlockDevice requireSpare(ArrayStatus status, BlockDevice device)
      throws IOException {
    if (member(status, device).filter(one -> one.state() == MemberStatus.State.SPARE).isEmpty()) {
      throw new IOException(
          device.name()
              + " is named twice, or is part of this array already. Nothing was written. Name a spare, or another device.");
    }
    return device;
  }

  /** Frees the path of a failed or removed journal, so that it can be added anew. */
  private void dropFailedJournal(RaidArray array, BlockDevice device) throws IOException {
    Optional<JournalStatus> journal = journal(array.status(), device);
    if (journal.isPresent() && journal.get().state() == JournalStatus.State.FAILED) {
      array.removeJournal(journal.get().uuid());
    } else if (journal.isPresent() || !wasJournal(array, device)) {
      throw new IOException(
          device.name()
              + " is part of this array already. Nothing was written. Name another device.");
    }
    members.release(device);
  }

  /** Frees the path of a failed member, so that it can be added anew. */
  private static void dropFailed(RaidArray array, BlockDevice device, @Nullable MemberRef old)
      throws IOException {
    ArrayStatus status = array.status();
    refuseJournal(status, device);
    boolean member = member(status, device).isPresent();
    if (isWorking(status, device) || (member && MemberRef.of(device).equals(old))) {
      throw new IOException(
          device.name()
              + " is a member of this array already. Nothing was written. Name another device, or bring a failed one back with: weft add");
    }
    if (member) {
      array.remove(MemberRef.of(device));
    } else {
      throw new IOException(
          device.name()
              + " was named as a member, but is none. Nothing was written. Name it only after --new.");
    }
  }

  /** A disk that is dead has no path any more, but people still call it by the one that it had. */
  private MemberRef resolveReplaced(RaidArray array, Old old) throws IOException {
    List<MemberStatus> missing = missing(array.status());
    return old.slot == null && missing.size() == 1 && members.find(Location.of(old.path)).isEmpty()
        ? MemberRef.inSlot(requireNonNull(missing.get(0).slot()))
        : resolve(old);
  }

  private MemberRef resolve(Old old) throws IOException {
    if (old.slot != null) {
      return MemberRef.inSlot(old.slot);
    }
    Optional<BlockDevice> held = members.find(Location.of(old.path));
    if (held.isPresent()) {
      refuseJournal(Futures.join(opened).status(), held.get());
    }
    return held.map(MemberRef::of)
        .orElseThrow(
            () ->
                new IOException(
                    old.path
                        + " is no member that the array holds. Nothing was changed. For a missing one give its slot, which weft status shows."));
  }

  /** As with a member, a path that leads nowhere any more means the journal that is missing. */
  private JournalStatus resolveJournal(ArrayStatus status, OldJournal old) throws IOException {
    Location path = Location.of(old.path);
    Optional<BlockDevice> held = members.find(path);
    Optional<JournalStatus> named =
        held.isPresent()
            ? journal(status, held.get())
            : status.journals().stream()
                .filter(one -> one.uuid().toString().equalsIgnoreCase(old.word))
                .findFirst();
    boolean uuid = old.word.matches("\\p{XDigit}{8}-[-\\p{XDigit}]+");
    boolean gone = old.word.equals("missing") || (held.isEmpty() && !path.exists() && !uuid);
    return named
        .or(() -> status.journals().stream().filter(one -> gone && one.path() == null).findFirst())
        .orElseThrow(
            () ->
                new RaidException(
                    old.word
                        + " is no journal of this array. Nothing was changed. weft status shows its journals."));
  }

  private static void refuseJournal(ArrayStatus status, BlockDevice device) throws IOException {
    if (journal(status, device).isPresent()) {
      throw new IOException(
          device.name()
              + " is a journal of this array, and no member. Nothing was changed. See: weft journal --help");
    }
  }
}

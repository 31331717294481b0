package weft.tools.session;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.ArrayStatus;
import weft.raid.model.JournalStatus;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubOptions;
import weft.tools.members.Disks;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.members.Overwriting;

/**
 * Turns the paths of add, replace, fail, remove and scrub into devices, in the process that has the
 * array.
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

  private final Loop loop;
  private final OpenMembers members;
  private final CompletableFuture<RaidArray> opened;
  private final Consumer<Location> beforeAdding;

  Changes(
      Loop loop,
      OpenMembers members,
      CompletableFuture<RaidArray> opened,
      Consumer<Location> beforeAdding) {
    this.beforeAdding = beforeAdding;
    this.loop = loop;
    this.members = members;
    this.opened = opened;
  }

  synchronized boolean fail(Old old) throws IOException {
    Futures.join(opened).fail(resolve(old));
    return true;
  }

  boolean scrub(Scrub asked) throws IOException {
    Futures.join(opened)
        .scrub(
            new ScrubOptions(asked.repair, asked.trusted == null ? null : resolve(asked.trusted)));
    return true;
  }

  synchronized boolean remove(Old old) throws IOException {
    Futures.join(opened).remove(resolve(old));
    return true;
  }

  /** Gives lines for the user. */
  synchronized List<String> add(Addition addition) throws IOException {
    RaidArray array = Futures.join(opened);
    Location path = Location.of(addition.path);
    MemberRef old = addition.old == null ? null : resolveReplaced(array, addition.old);
    Optional<BlockDevice> held = members.find(path);
    if (held.isPresent() && old == null && array.hasReturned(held.get())) {
      return List.of(path + " has come back by itself.");
    }
    if (held.isPresent()) {
      takeBack(array, held.get(), old);
    }
    Optional<Path> made = path.vacancy();
    if (made.isPresent()) {
      Overwriting.makeFile(made.get(), addition.sizeBytes);
    }
    BlockDevice device = members.openNew(loop, path, partition -> wasMember(array, partition));
    List<String> notes = new ArrayList<>();
    try {
      boolean former = array.checkNew(device, old);
      if (made.isEmpty() && !former) {
        Overwriting.clear(loop, path, device, addition.backupParent, notes::add);
      }
      beforeAdding.accept(path);
      members.liftTimeLimits();
      array.add(device, old);
    } catch (IOException refusal) {
      if (array.status().members().stream()
          .noneMatch(member -> device.name().equals(member.path()))) {
        members.release(device);
        if (made.isPresent()) {
          Files.deleteIfExists(made.get());
        }
      }
      throw refusal;
    }
    return notes;
  }

  /**
   * Takes in what is at a path if it is a member that was merely absent. Anything else is only
   * read.
   */
  synchronized void takeBackAbsent(Location path) throws IOException {
    RaidArray array = Futures.join(opened);
    if (members.find(path).isPresent() || !bears(path, array.status().uuid())) {
      return;
    }
    BlockDevice device = members.openNew(loop, path, partition -> wasMember(array, partition));
    boolean back = false;
    try {
      members.liftTimeLimits();
      back = array.takeBack(device);
    } finally {
      if (back) {
        beforeAdding.accept(path);
      } else {
        members.release(device);
      }
    }
  }

  private boolean bears(Location path, UUID array) throws IOException {
    try (Disks disks = new Disks(Access.INSPECT, line -> {});
        BlockDevice disk = disks.open(path.disk())) {
      for (BlockDevice device : Raid.members(loop, disk)) {
        if (Raid.examine(loop, device).filter(report -> report.uuid().equals(array)).isPresent()) {
          return true;
        }
      }
      return false;
    } catch (RaidException damaged) {
      return false;
    }
  }

  public static boolean isWorking(ArrayStatus status, BlockDevice device) {
    return status.members().stream()
            .anyMatch(
                member ->
                    device.name().equals(member.path())
                        && member.state() != MemberStatus.State.FAILED
                        && member.state() != MemberStatus.State.STALE)
        || status.journals().stream()
            .anyMatch(
                journal ->
                    device.name().equals(journal.path())
                        && journal.state() == JournalStatus.State.ACTIVE);
  }

  private static boolean wasMember(RaidArray array, BlockDevice device) {
    try {
      return array.checkNew(device, null);
    } catch (IOException unfit) {
      return false;
    }
  }

  /** A member that has failed may come back, or a new disk in its place. */
  private static void takeBack(RaidArray array, BlockDevice device, @Nullable MemberRef old)
      throws IOException {
    ArrayStatus status = array.status();
    refuseJournal(status, device);
    boolean member = status.members().stream().anyMatch(one -> device.name().equals(one.path()));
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
    List<MemberStatus> missing =
        array.status().members().stream()
            .filter(member -> member.state() == MemberStatus.State.MISSING)
            .toList();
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

  private static void refuseJournal(ArrayStatus status, BlockDevice device) throws IOException {
    if (status.journals().stream().anyMatch(journal -> device.name().equals(journal.path()))) {
      throw new IOException(
          device.name()
              + " is a journal of this array, and no member. Nothing was changed. See: weft journal --help");
    }
  }
}

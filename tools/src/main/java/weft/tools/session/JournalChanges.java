package weft.tools.session;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.JournalStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.RaidException;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.members.Overwriting;

/** Turns the paths of {@code weft journal} into devices, in the process that has the array. */
public final class JournalChanges {
  /** A journal that the array has: as the user called it, and that word as an absolute path. */
  public record Old(String word, String path) {}

  private final Loop loop;
  private final OpenMembers members;
  private final CompletableFuture<RaidArray> opened;
  private final Consumer<Location> beforeAdding;

  JournalChanges(
      Loop loop,
      OpenMembers members,
      CompletableFuture<RaidArray> opened,
      Consumer<Location> beforeAdding) {
    this.loop = loop;
    this.members = members;
    this.opened = opened;
    this.beforeAdding = beforeAdding;
  }

  /** Gives lines for the user. */
  synchronized List<String> add(Changes.Addition addition) throws IOException {
    RaidArray array = Futures.join(opened);
    Location path = Location.of(addition.path());
    Optional<BlockDevice> held = members.find(path);
    if (held.isPresent()) {
      takeBack(array, held.get());
    }
    Optional<Path> made = path.vacancy();
    if (made.isPresent()) {
      Overwriting.makeFile(made.get(), addition.sizeBytes());
    }
    BlockDevice device = members.openNew(loop, path, partition -> wasJournal(array, partition));
    List<String> notes = new ArrayList<>();
    try {
      Overwriting.refuseSmallJournal(device);
      array.checkJournal(device);
      Overwriting.refuseVolatileJournal(path, members.locations(any -> true));
      if (made.isEmpty() && !wasJournal(array, device)) {
        Overwriting.clear(loop, path, device, addition.backupParent(), notes::add);
      }
      beforeAdding.accept(path);
      members.liftTimeLimits();
      array.addJournal(device);
    } catch (IOException refusal) {
      if (find(array, device).isEmpty()) {
        members.release(device);
        if (made.isPresent()) {
          Files.deleteIfExists(made.get());
        }
      }
      throw refusal;
    }
    return notes;
  }

  synchronized boolean remove(Old old) throws IOException {
    RaidArray array = Futures.join(opened);
    JournalStatus journal = resolve(array, old);
    array.removeJournal(journal.uuid());
    members.devices().stream()
        .filter(device -> device.name().equals(journal.path()))
        .forEach(members::release);
    return true;
  }

  /** A journal that has failed or was removed may come back, or a new device in its place. */
  private void takeBack(RaidArray array, BlockDevice device) throws IOException {
    Optional<JournalStatus> journal = find(array, device);
    if (journal.isPresent() && journal.get().state() == JournalStatus.State.FAILED) {
      array.removeJournal(journal.get().uuid());
    } else if (journal.isPresent() || !wasJournal(array, device)) {
      throw new IOException(
          device.name()
              + " is part of this array already. Nothing was written. Name another device.");
    }
    members.release(device);
  }

  /**
   * Whether it bears this array's label. The array is open, so it needs nothing from such a device.
   */
  private boolean wasJournal(RaidArray array, BlockDevice device) {
    try {
      Optional<MemberReport> label = Raid.examine(loop, device).filter(MemberReport::isJournal);
      return label.isPresent() && label.get().uuid().equals(array.status().uuid());
    } catch (IOException unreadable) {
      return false;
    }
  }

  /**
   * A device that is dead has no path any more, but people still call it by the one that it had.
   */
  private JournalStatus resolve(RaidArray array, Old old) throws IOException {
    List<JournalStatus> journals = array.status().journals();
    Location path = Location.of(old.path);
    Optional<BlockDevice> held = members.find(path);
    Optional<JournalStatus> named =
        held.isPresent()
            ? find(array, held.get())
            : journals.stream()
                .filter(one -> one.uuid().toString().equalsIgnoreCase(old.word))
                .findFirst();
    boolean gone =
        old.word.equals("missing") || (held.isEmpty() && !path.exists() && !isUuid(old.word));
    return named
        .or(() -> journals.stream().filter(one -> gone && one.path() == null).findFirst())
        .orElseThrow(
            () ->
                new RaidException(
                    old.word
                        + " is no journal of this array. Nothing was changed. weft status shows its journals."));
  }

  private static boolean isUuid(String word) {
    return word.matches("\\p{XDigit}{8}-[-\\p{XDigit}]+");
  }

  private static Optional<JournalStatus> find(RaidArray array, BlockDevice device)
      throws IOException {
    return array.status().journals().stream()
        .filter(journal -> device.name().equals(journal.path()))
        .findFirst();
  }
}

package weft.tools.session;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.raid.RaidArray;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.members.Overwriting;

/**
 * New devices on their way into an open array. All are opened and checked before any is erased.
 * Unless they join, closing releases them and removes the files that were made for them.
 */
final class Intake implements AutoCloseable {
  /** Tells whether a device may join, and throws if not. */
  interface Check {
    /** True if it belonged to the array before, and so needs no erasing. */
    boolean isFormer(BlockDevice device) throws IOException;
  }

  /** Gives the devices to the array. */
  interface Join {
    void run() throws IOException;
  }

  private record Newcomer(Location path, BlockDevice device, @Nullable String backupParent) {}

  private final RaidArray array;
  private final OpenMembers members;
  private final Consumer<Location> remember;
  private final List<Path> madeFiles = new ArrayList<>();
  private final List<Newcomer> opened = new ArrayList<>();
  private final List<Newcomer> toErase = new ArrayList<>();
  private boolean joined;

  Intake(RaidArray array, OpenMembers members, Consumer<Location> remember) {
    this.array = array;
    this.members = members;
    this.remember = remember;
  }

  /**
   * Makes the file if there is none, opens it and checks it.
   *
   * @param former picks the partition to use, on a disk that had one in this array
   */
  BlockDevice open(Changes.Addition addition, Predicate<BlockDevice> former, Check check)
      throws IOException {
    Location path = Location.of(addition.path());
    Optional<Path> vacancy = path.vacancy();
    if (vacancy.isPresent()) {
      Overwriting.makeFile(vacancy.get(), addition.sizeBytes());
      madeFiles.add(vacancy.get());
    }
    Newcomer newcomer = new Newcomer(path, members.openNew(path, former), addition.backupParent());
    opened.add(newcomer);
    if (!check.isFormer(newcomer.device) && vacancy.isEmpty()) {
      toErase.add(newcomer);
    }
    return newcomer.device;
  }

  /** Erases what is in the way, and lets the devices join. Gives lines for the user. */
  List<String> finish(Join join) throws IOException {
    List<String> notes = new ArrayList<>();
    for (Newcomer one : toErase) {
      Overwriting.clear(members.loop(), one.path, one.device, one.backupParent, notes::add);
    }
    opened.forEach(one -> remember.accept(one.path));
    members.liftTimeLimits();
    join.run();
    joined = true;
    return notes;
  }

  @Override
  public void close() throws IOException {
    if (joined) {
      return;
    }
    // A failure may come after a device has got its place. If the array cannot say, all stay.
    Set<String> placed = Changes.paths(array.status());
    opened.stream()
        .map(Newcomer::device)
        .filter(one -> !placed.contains(one.name()))
        .forEach(members::release);
    for (Path file : madeFiles) {
      if (!placed.contains(file.toString())) {
        Files.deleteIfExists(file);
      }
    }
  }
}

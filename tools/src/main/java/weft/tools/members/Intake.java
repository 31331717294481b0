package weft.tools.members;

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
import weft.tools.guard.Backup;
import weft.tools.guard.Signatures;

/**
 * New devices on their way into an array. All are opened and checked before any is erased. Unless
 * they join, closing releases them and removes the files that were made for them.
 */
public final class Intake implements AutoCloseable {
  /** Throws if a device may not join. */
  public interface Check {
    /** True if it belonged to the array before, and so needs no erasing. */
    boolean isFormer(BlockDevice device) throws IOException;
  }

  /** The names of the devices that the array has now. */
  public interface Placed {
    Set<String> names() throws IOException;
  }

  private final OpenMembers members;
  private final Placed placed;
  private final List<Path> madeFiles = new ArrayList<>();
  private final List<BlockDevice> opened = new ArrayList<>();
  private final List<Backup.Source> toErase = new ArrayList<>();
  private boolean joined;

  public Intake(OpenMembers members, Placed placed) {
    this.members = members;
    this.placed = placed;
  }

  /**
   * Opens a device and checks it.
   *
   * @param fileBytes the size of the file to make if there is none, or null to make none
   * @param former picks the partition to use, on a disk that had one in this array
   */
  public BlockDevice open(
      Location path, @Nullable Long fileBytes, Predicate<BlockDevice> former, Check check)
      throws IOException {
    Optional<Path> vacancy = path.vacancy();
    if (vacancy.isPresent()) {
      Overwriting.makeFile(vacancy.get(), fileBytes);
      madeFiles.add(vacancy.get());
    }
    BlockDevice device = members.openNew(path, former);
    opened.add(device);
    if (!check.isFormer(device) && vacancy.isEmpty()) {
      toErase.add(Overwriting.inspect(path, device));
    }
    return device;
  }

  /** Refuses devices that are not blank. Given a folder for a backup, it saves and erases them. */
  public void clear(@Nullable Path backupParent, Consumer<String> say) throws IOException {
    if (backupParent == null) {
      Overwriting.refuseOccupied(members.loop(), toErase);
    } else if (!toErase.isEmpty()) {
      Overwriting.save(say, backupParent, toErase);
      for (Backup.Source member : toErase) {
        Signatures.erase(member.device(), member.signatures());
      }
    }
  }

  /** Call it once the array has taken them. */
  public void keep() {
    joined = true;
  }

  @Override
  public void close() throws IOException {
    if (joined) {
      return;
    }
    // A failure may come after a device has got its place. If the array cannot say, all stay.
    Set<String> names = placed.names();
    opened.stream().filter(one -> !names.contains(one.name())).forEach(members::release);
    for (Path file : madeFiles) {
      if (!names.contains(file.toString())) {
        Files.deleteIfExists(file);
      }
    }
  }
}

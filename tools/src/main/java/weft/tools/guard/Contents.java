package weft.tools.guard;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import weft.disk.BlockDevice;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.tools.guard.Signature.Kind;

/** What a device that is not blank holds. With no signature, that is data of no known format. */
public record Contents(List<Signature> signatures) {
  /**
   * Empty if the device is blank. Encrypted data has no signature, so samples must be blank too.
   *
   * @param unwritten whether it is a new volume, whose bytes with no signature are only what the
   *     disks came with
   */
  public static Optional<Contents> of(BlockDevice device, boolean unwritten) throws IOException {
    List<Signature> found = Signatures.find(device);
    boolean blank = found.isEmpty() && (unwritten || Samples.areFree(device));
    return blank ? Optional.empty() : Optional.of(new Contents(found));
  }

  /** The same for a volume that is attached. */
  public static Optional<Contents> of(Path device, boolean unwritten) throws IOException {
    try (FileDevice volume = FileDevice.open(device, Access.INSPECT)) {
      return of(volume, unwritten);
    }
  }

  public boolean has(Kind... kinds) {
    return signatures.stream().map(Signature::kind).anyMatch(List.of(kinds)::contains);
  }

  public boolean hasFileSystem() {
    return has(Kind.EXT, Kind.XFS, Kind.BTRFS, Kind.OTHER_FILE_SYSTEM);
  }

  /** Words that complete "it holds ...". */
  @Override
  public String toString() {
    return signatures.isEmpty()
        ? "data that weft does not recognise"
        : Signatures.describe(signatures);
  }
}

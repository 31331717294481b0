package weft.tools.members;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.disk.timeout.TimeLimitedDevice;
import weft.raid.Raid;
import weft.raid.Rescue;
import weft.raid.model.MemberReport;
import weft.tools.guard.Samples;
import weft.tools.guard.Signatures;

/** Whether a volume holds anything that a new file system would destroy. */
public final class BlankVolume {
  private static final int SAMPLE_BYTES = 1 << 20;
  private static final Duration GLANCE = Duration.ofSeconds(2);

  private BlankVolume() {}

  /**
   * A quick look at the start of each member's data, good enough for advice. In doubt it says no.
   */
  public static boolean startsWithZeros(Loop loop, List<BlockDevice> members) {
    ByteBuffer sample = ByteBuffer.allocate(SAMPLE_BYTES);
    try {
      for (BlockDevice member : members) {
        TimeLimitedDevice limited = new TimeLimitedDevice(loop, member, GLANCE);
        Optional<MemberReport> report = Raid.examine(loop, limited);
        if (report.isEmpty()
            || Rescue.earlier(loop, limited).isPresent()
            || !(report.get().isJournal()
                || isZero(limited, report.get().dataOffsetBytes() & -4096, sample))) {
          return false;
        }
      }
      return true;
    } catch (IOException unreadable) {
      return false;
    }
  }

  /**
   * What a volume holds, in words that complete "it holds ...". Encrypted data has no signature, so
   * its start, its end and places between must be blank too.
   *
   * @param unwritten whether nobody has written since the array was made, so that bytes with no
   *     signature are only what the disks came with
   */
  public static Optional<String> contents(BlockDevice volume, boolean unwritten)
      throws IOException {
    String known = Signatures.describe(Signatures.find(volume));
    if (!known.isEmpty()) {
      return Optional.of(known);
    }
    return unwritten || Samples.areFree(volume) ? Optional.empty() : Optional.of(Samples.UNKNOWN);
  }

  /** The same for a volume that is attached. */
  public static Optional<String> contents(Path device, boolean unwritten) throws IOException {
    try (FileDevice volume = FileDevice.open(device, Access.INSPECT)) {
      return contents(volume, unwritten);
    }
  }

  private static boolean isZero(BlockDevice device, long offset, ByteBuffer sample)
      throws IOException {
    int length =
        (int) Math.min(sample.capacity(), (device.sizeBytes() - offset) & -device.sectorBytes());
    Futures.join(device.read(offset, sample.slice(0, length)));
    return IntStream.range(0, length / Long.BYTES)
        .allMatch(index -> sample.getLong(index * Long.BYTES) == 0);
  }
}

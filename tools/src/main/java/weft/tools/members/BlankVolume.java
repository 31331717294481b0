package weft.tools.members;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.timeout.TimeLimitedDevice;
import weft.raid.Raid;
import weft.raid.Rescue;
import weft.raid.model.MemberReport;

/** Guesses whether a volume is still blank, so that a server can advise making a file system. */
public final class BlankVolume {
  private static final int SAMPLE_BYTES = 1 << 20;
  private static final Duration GLANCE = Duration.ofSeconds(2);

  private BlankVolume() {}

  /** Reads only the start of each member's data. In doubt it says no. */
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

  private static boolean isZero(BlockDevice device, long offset, ByteBuffer sample)
      throws IOException {
    int length =
        (int) Math.min(sample.capacity(), (device.sizeBytes() - offset) & -device.sectorBytes());
    Futures.join(device.read(offset, sample.slice(0, length)));
    return IntStream.range(0, length / Long.BYTES)
        .allMatch(index -> sample.getLong(index * Long.BYTES) == 0);
  }
}

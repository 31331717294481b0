package weft.raid.rescue.read;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.ByteRanges;

/** A member's data in one shape. Offsets count from the start of that data. */
public final class Source {
  /** How far a member is trusted, the best first. A read takes no worse than it must. */
  public enum Trust {
    CURRENT,
    /** The array cannot do without it. */
    STALE,
    /** It is stale too, and only fills the gaps in others. */
    LAST_RESORT
  }

  final Trust trust;
  private final BlockDevice device;
  private final long startBytes;
  private final List<ByteRanges> invalid;

  /** {@code invalid} counts from the device's start. It is what must not be read. */
  public Source(BlockDevice device, long startBytes, List<ByteRanges> invalid, Trust trust) {
    this.trust = trust;
    this.device = device;
    this.startBytes = startBytes;
    this.invalid = invalid.stream().filter(ranges -> !ranges.isEmpty()).toList();
  }

  boolean has(long offsetBytes) {
    return invalid.stream().noneMatch(ranges -> ranges.contains(startBytes + offsetBytes));
  }

  /** For at least so many bytes, {@link #has} stays as it is. */
  long steadyBytes(long offsetBytes) {
    long at = startBytes + offsetBytes;
    return invalid.stream()
        .mapToLong(ranges -> ranges.nextEdge(at) - at)
        .min()
        .orElse(Long.MAX_VALUE);
  }

  /** At any alignment. */
  CompletableFuture<byte[]> read(long offsetBytes, int lengthBytes) {
    int sector = device.sectorBytes();
    long at = startBytes + offsetBytes;
    int skip = (int) (at % sector);
    byte[] sectors = new byte[(skip + lengthBytes + sector - 1) / sector * sector];
    return device
        .read(at - skip, ByteBuffer.wrap(sectors))
        .thenApply(
            none ->
                sectors.length == lengthBytes
                    ? sectors
                    : Arrays.copyOfRange(sectors, skip, skip + lengthBytes));
  }
}

package weft.raid.md.format;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;

/**
 * The superblock of md's write-intent bitmap. weft does not keep the bitmap, so before it writes it
 * marks it stale, and Linux then trusts none of it.
 */
public final class BitmapHeader {
  public static final int BYTES = 512;

  private static final int MAGIC_VALUE = 0x6d746962;
  private static final int VERSION = 4;
  private static final int SYNC_SECTORS = 40;
  private static final int STATE = 48;
  private static final int CHUNK_BYTES = 52;
  private static final int NODES = 68;
  private static final int STALE = 0x2;
  private static final int LOCKLESS = 6;

  private final ByteBuffer sector;

  /** Takes the whole sector that the header starts. */
  public BitmapHeader(ByteBuffer sector) {
    this.sector = sector.slice().order(ByteOrder.LITTLE_ENDIAN);
  }

  /** Why the array cannot even be read, or null. */
  public @Nullable String obstacle() {
    if (valid() && (version() == 5 || sector.getInt(NODES) != 0)) {
      return "a cluster";
    }
    return valid() && (version() > LOCKLESS || version() < 3)
        ? "a bitmap of an unknown version"
        : null;
  }

  /** Why the array cannot be written, or null. */
  public @Nullable String writeObstacle() {
    if (!valid()) {
      return "a damaged bitmap";
    }
    return version() == LOCKLESS ? "a lockless bitmap" : null;
  }

  /** The bytes that the bitmap takes, its header included. */
  public long lengthBytes() {
    long chunkSectors = Math.max(1, Integer.toUnsignedLong(sector.getInt(CHUNK_BYTES)) / 512);
    return BYTES + (Long.divideUnsigned(sector.getLong(SYNC_SECTORS), chunkSectors) >>> 3);
  }

  /** The sector to write back, at least so long. Its event count must never rise. */
  public ByteBuffer stale(int leastBytes) {
    ByteBuffer out =
        Buffers.aligned(Math.max(leastBytes, sector.capacity()))
            .put(0, sector, 0, sector.capacity());
    return out.putInt(STATE, out.getInt(STATE) | STALE);
  }

  private boolean valid() {
    return sector.getInt(0) == MAGIC_VALUE;
  }

  private int version() {
    return sector.getInt(VERSION);
  }
}

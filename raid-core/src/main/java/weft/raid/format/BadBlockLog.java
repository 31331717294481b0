package weft.raid.format;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.raid.layout.RowSet;

/**
 * md's list of a member's sectors that hold no valid data. An entry is a u64: the first sector in
 * the top 54 bits and the length in the low 10, both shifted. All ones ends the list.
 */
public final class BadBlockLog {
  private static final int SECTOR = 512;
  private static final int ROW_SECTORS = BLOCK_BYTES / SECTOR;
  private static final int MAX_ENTRY_ROWS = 64;
  private static final int LENGTH_BITS = 10;

  private BadBlockLog() {}

  /** The rows that the list touches. */
  public static RowSet decode(ByteBuffer log, Superblock member) throws FormatException {
    ByteBuffer in = log.slice().order(ByteOrder.LITTLE_ENDIAN);
    int shift = member.badBlockShift();
    long dataSector = member.dataOffsetBytes() / SECTOR;
    RowSet rows = new RowSet();
    while (in.hasRemaining()) {
      long entry = in.getLong();
      if (entry == -1) {
        break;
      }
      long start = entry >>> LENGTH_BITS;
      FormatException.check(
          shift < 32 && start >>> (52 - shift) == 0, "its bad block list cannot be");
      long first = Math.max(0, (start << shift) - dataSector);
      long end = ((start + (entry & ((1 << LENGTH_BITS) - 1))) << shift) - dataSector;
      if (first < end) {
        rows.add(first / ROW_SECTORS, (end + ROW_SECTORS - 1) / ROW_SECTORS);
      }
    }
    return rows;
  }

  /** The list with no shift, or null if the member has no room for it. */
  public static @Nullable ByteBuffer encode(RowSet rows, Superblock member) {
    ByteBuffer out = Buffers.aligned(member.badBlockLogBytes());
    for (Map.Entry<Long, Long> range : rows.ranges().entrySet()) {
      for (long row = range.getKey(); row < range.getValue(); row += MAX_ENTRY_ROWS) {
        if (!out.hasRemaining()) {
          return null;
        }
        long sector = member.dataOffsetBytes() / SECTOR + row * ROW_SECTORS;
        out.putLong(
            (sector << LENGTH_BITS)
                | (Math.min(MAX_ENTRY_ROWS, range.getValue() - row) * ROW_SECTORS));
      }
    }
    while (out.hasRemaining()) {
      out.putLong(-1);
    }
    return out.clear();
  }

  /** Where the next list goes. weft's members have two places, so that a cut cannot tear it. */
  public static long nextOffsetBytes(Superblock member) {
    long now = member.badBlockLogOffsetBytes();
    long other = Superblock.BAD_BLOCK_LOG_BYTES - BLOCK_BYTES;
    if (member.has(Feature.BITMAP) || member.dataOffsetBytes() < PrivateArea.MIN_END_BYTES) {
      return now;
    }
    return now == other
        ? Superblock.BAD_BLOCK_LOG_BYTES
        : now == Superblock.BAD_BLOCK_LOG_BYTES ? other : now;
  }
}

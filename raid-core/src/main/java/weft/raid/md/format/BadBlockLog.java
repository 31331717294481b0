package weft.raid.md.format;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.raid.md.layout.RowSet;

/**
 * md's list of a member's sectors that hold no valid data. An entry is a u64: the first sector in
 * the top 54 bits and the length in the low 10, both shifted. All ones ends the list.
 */
public final class BadBlockLog {
  private static final int SECTOR = 512;
  private static final int ROW_SECTORS = BLOCK_BYTES / SECTOR;

  /** The longest entry that Linux takes, in units of 2^shift sectors. */
  private static final int MAX_LENGTH = 512;

  private static final int LENGTH_BITS = 10;

  /** A list as it lies on a member. */
  public record Encoded(ByteBuffer bytes, int shift) {
    /** Whether it may name more rows than are bad, so that a {@link RowList} goes with it. */
    public boolean crowded() {
      int middle = bytes.capacity() / 2;
      return shift > 0 || bytes.getLong(middle) != -1;
    }

    public int checksum() {
      return Checksums.of(bytes, 0, bytes.capacity()) + shift;
    }
  }

  private BadBlockLog() {}

  public static Encoded of(ByteBuffer log, Superblock member) {
    return new Encoded(log, member.badBlockShift());
  }

  /** The rows that the list touches. */
  public static RowSet decode(ByteBuffer log, Superblock member) throws FormatException {
    RowSet rows = decode(log, member, member.dataOffsetBytes());
    if (isShifted(member)) {
      long firstOld = Support.geometry(member).firstOldRow();
      RowSet moved = decode(log, member, member.dataOffsetBytes() + member.shiftBytes());
      moved.remove(firstOld, Long.MAX_VALUE);
      rows.remove(0, firstOld);
      rows.addAll(moved);
    }
    return rows;
  }

  /** The blocks that the list touches, counted from the member's start. */
  public static RowSet blocks(ByteBuffer log, Superblock member) throws FormatException {
    return decode(log, member, 0);
  }

  /** Whether the rows that a reshape has passed lie at another offset than the rest. */
  private static boolean isShifted(Superblock member) {
    return member.shiftBytes() != 0 && Support.obstacle(member, true).isEmpty();
  }

  private static RowSet decode(ByteBuffer log, Superblock member, long dataOffsetBytes)
      throws FormatException {
    ByteBuffer in = log.slice().order(ByteOrder.LITTLE_ENDIAN);
    int shift = member.badBlockShift();
    long dataSector = dataOffsetBytes / SECTOR;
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

  /**
   * A list of at least these rows, for a member that has a place for one. If they are too many, it
   * also names the good rows in ever longer gaps between them. Their blocks can still be recovered
   * from parity.
   */
  public static Encoded encode(RowSet rows, Superblock member) {
    if (!isShifted(member)) {
      return encode(rows, member, member.dataOffsetBytes());
    }
    long firstOld = Support.geometry(member).firstOldRow();
    long gap = -member.shiftBytes() / BLOCK_BYTES;
    RowSet places = new RowSet();
    rows.ranges()
        .forEach(
            (first, end) ->
                places.add(
                    first < firstOld ? first : first + gap, end <= firstOld ? end : end + gap));
    return encode(places, member, member.dataOffsetBytes() + member.shiftBytes());
  }

  private static Encoded encode(RowSet rows, Superblock member, long dataOffsetBytes) {
    for (int doublings = 0; ; doublings++) {
      int shift = Math.max(0, doublings - 3);
      ByteBuffer out = Buffers.aligned(member.badBlockLogBytes());
      if (cover(
          rows,
          dataOffsetBytes / SECTOR,
          (((1L << doublings) - 1) * ROW_SECTORS) >> shift,
          shift,
          out)) {
        while (out.hasRemaining()) {
          out.putLong(-1);
        }
        return new Encoded(out.clear(), shift);
      }
    }
  }

  /** False if the entries do not fit. */
  private static boolean cover(
      RowSet rows, long dataSector, long longestGap, int shift, ByteBuffer out) {
    long start = 0;
    long end = 0;
    for (Map.Entry<Long, Long> range : rows.ranges().entrySet()) {
      long last = (dataSector + range.getValue() * ROW_SECTORS - 1) >> shift;
      for (long at = Math.max(end, (dataSector + range.getKey() * ROW_SECTORS) >> shift);
          at <= last;
          at = end) {
        if (out.position() > 0 && at - end <= longestGap && at < start + MAX_LENGTH) {
          out.position(out.position() - Long.BYTES);
        } else if (out.hasRemaining()) {
          start = at;
        } else {
          return false;
        }
        end = Math.min(last + 1, start + MAX_LENGTH);
        out.putLong((start << LENGTH_BITS) | (end - start));
      }
    }
    return true;
  }

  /** A place for the list on a member that mdadm left without one, or 0 if there is no room. */
  public static long newOffsetBytes(Superblock member, @Nullable BitmapHeader bitmap) {
    long offset = Math.min(member.dataOffsetBytes() & -BLOCK_BYTES, 1 << 20) - BLOCK_BYTES;
    long used =
        bitmap == null
            ? member.offsetBytes() + Superblock.BYTES
            : member.bitmapOffsetBytes() + bitmap.lengthBytes();
    return member.offsetBytes() <= Superblock.OFFSET_BYTES && offset >= used ? offset : 0;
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

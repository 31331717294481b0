package weft.raid.meta;

import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Uuids;
import weft.raid.md.format.FormatException;
import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.raid.md.layout.RowSet;

/**
 * A set of one member's rows, kept in the gap below its private area. It is little-endian.
 *
 * <pre>
 *  0 magic "weftrows"   8 u32 bytes in all   12 u32 CRC32C of all that follows
 * 16 member UUID       32 u64 version       40 u32 checksum of the bad block log that it refines
 * 44 for each range, its distance from the last and its length, in bytes of seven bits, low first
 * </pre>
 *
 * @param version tells the newer of two. It is at least the member's event count
 */
public record RowList(RowSet rows, long version, int logChecksum) {
  public static final int MAX_BYTES = 124 << 10;

  /**
   * Where the exact contents of a crowded bad block log go, by turns so that a cut cannot tear
   * them.
   */
  public static final List<Long> BAD_BLOCK_OFFSETS = List.of(640L << 10, 768L << 10);

  /** Where the rows go that last gave read errors, so that a restart knows what is lost. */
  public static final long READ_ERROR_OFFSET = 896L << 10;

  private static final long MAGIC = 0x73776f7274666577L;
  private static final int FIXED_BYTES = 44;

  /** Whether those places, and the {@link ScrubRecord}'s, are clear of all that Linux uses. */
  public static boolean hasRoom(Superblock member, @Nullable BitmapHeader bitmap) {
    return hasRoom(member, bitmap, ScrubRecord.OFFSET_BYTES);
  }

  /** The same for everything from an offset up to them. */
  static boolean hasRoom(Superblock member, @Nullable BitmapHeader bitmap, long first) {
    long log = member.badBlockLogOffsetBytes();
    return PrivateArea.roomEndBytes(member) > 0
        && (bitmap == null || member.bitmapOffsetBytes() + bitmap.lengthBytes() <= first)
        && (log + member.badBlockLogBytes() <= first || log >= READ_ERROR_OFFSET + MAX_BYTES);
  }

  /** The bytes to read for the list that starts with this block, or 0 if none does. */
  public static int lengthBytes(ByteBuffer block) {
    ByteBuffer in = block.slice(0, FIXED_BYTES).order(ByteOrder.LITTLE_ENDIAN);
    int length = in.getInt(8);
    return in.getLong(0) == MAGIC && length >= FIXED_BYTES && length <= MAX_BYTES
        ? (length + BLOCK_BYTES - 1) & -BLOCK_BYTES
        : 0;
  }

  /** Reads a whole number of blocks, as many as {@link #lengthBytes} asked for. */
  public static RowList decode(ByteBuffer bytes, Superblock member) throws FormatException {
    FormatException.check(lengthBytes(bytes) == bytes.capacity(), PrivateArea.ABSENT);
    ByteBuffer in = bytes.slice().order(ByteOrder.LITTLE_ENDIAN);
    in.limit(in.getInt(8));
    FormatException.check(in.getInt(12) == Checksums.of(in, 16, in.limit()), PrivateArea.DAMAGED);
    FormatException.check(Uuids.get(in, 16).equals(member.memberUuid()), PrivateArea.FOREIGN);
    RowSet rows = new RowSet();
    in.position(FIXED_BYTES);
    for (long end = 0; in.hasRemaining(); ) {
      long first = end + number(in);
      end = first + number(in);
      FormatException.check(first < end && end >>> 52 == 0, PrivateArea.DAMAGED);
      rows.add(first, end);
    }
    return new RowList(rows, in.getLong(32), in.getInt(40));
  }

  /** Whole blocks. If the rows are too many, the last range also takes in all that is left. */
  public ByteBuffer encode(Superblock member) {
    ByteBuffer out = Buffers.aligned(MAX_BYTES).putLong(0, MAGIC);
    Uuids.put(out, 16, member.memberUuid());
    out.position(32).putLong(version).putInt(logChecksum);
    long end = 0;
    for (Map.Entry<Long, Long> range : rows.ranges().entrySet()) {
      if (range.getKey() >= end) {
        put(out, range.getKey() - end);
        end =
            out.remaining() < 4 * Long.BYTES
                ? requireNonNull(rows.ranges().lastEntry()).getValue()
                : range.getValue();
        put(out, end - range.getKey());
      }
    }
    out.putInt(8, out.position()).putInt(12, Checksums.of(out, 16, out.position()));
    return out.slice(0, lengthBytes(out));
  }

  private static void put(ByteBuffer out, long number) {
    long rest = number;
    for (; rest >= 0x80; rest >>>= 7) {
      out.put((byte) (rest | 0x80));
    }
    out.put((byte) rest);
  }

  private static long number(ByteBuffer in) throws FormatException {
    long number = 0;
    for (int shift = 0; ; shift += 7) {
      FormatException.check(in.hasRemaining() && shift < 56, PrivateArea.DAMAGED);
      byte next = in.get();
      number |= (next & 0x7fL) << shift;
      if (next >= 0) {
        return number;
      }
    }
  }
}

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
 * the top 54 bits and the length in the low 10. All ones ends the list.
 *
 * <p>The superblock's {@code bblog_shift} scales both. Earlier wefts set it for long lists, but
 * Linux mishandles it, so it is only read.
 */
public final class BadBlockLog {
  private static final int SECTOR = 512;
  private static final int ROW_SECTORS = BLOCK_BYTES / SECTOR;

  /** The longest entry that Linux takes, in sectors. */
  private static final int MAX_LENGTH = 512;

  private static final int LENGTH_BITS = 10;

  /** The {@link Encoded#fenceRow} of a list that names every bad row. */
  public static final long NO_FENCE = Long.MAX_VALUE;

  /**
   * A list as it lies on a member.
   *
   * @param fenceRow the first bad row that did not fit. Linux must use none of the member from
   *     there on, so its superblock says that a rebuild has come no further
   */
  public record Encoded(ByteBuffer bytes, long fenceRow) {
    /** Whether it may differ from the rows that are bad, so that a {@link RowList} goes with it. */
    public boolean crowded() {
      return bytes.getLong(bytes.capacity() / 2) != -1;
    }

    /** For that list. One that covers a fence says that the member is whole in spite of it. */
    public int checksum() {
      int plain = Checksums.of(bytes, 0, bytes.capacity());
      return fenceRow == NO_FENCE ? plain : plain + 256 + (int) (fenceRow % (1 << 30));
    }
  }

  private BadBlockLog() {}

  /** The rows that the list touches. */
  public static RowSet decode(ByteBuffer log, Superblock member) throws FormatException {
    return rows(log, member, member.badBlockShift());
  }

  /**
   * The rows that Linux may have taken for those of a shifted list, and so left out of its writes.
   * Linux 6.1 ignores the shift. Later ones apply it, and store the result as if they had not, so
   * that the entries move up at each assembly.
   */
  public static RowSet misplaced(ByteBuffer log, Superblock member) throws FormatException {
    RowSet rows = new RowSet();
    for (int shift = 0; shift < Long.SIZE - LENGTH_BITS; shift += member.badBlockShift()) {
      rows.addAll(rows(log, member, -shift));
    }
    rows.remove(member.usedBytes() / BLOCK_BYTES, Long.MAX_VALUE);
    return rows;
  }

  private static RowSet rows(ByteBuffer log, Superblock member, int shift) throws FormatException {
    RowSet rows = decode(log, shift, member.dataOffsetBytes());
    if (movesOffset(member)) {
      long firstOld = Support.geometry(member).firstOldRow();
      RowSet moved = decode(log, shift, member.dataOffsetBytes() + member.shiftBytes());
      moved.remove(firstOld, Long.MAX_VALUE);
      rows.remove(0, firstOld);
      rows.addAll(moved);
    }
    return rows;
  }

  /** The blocks that the list touches, counted from the member's start. */
  public static RowSet blocks(ByteBuffer log, Superblock member) throws FormatException {
    return decode(log, member.badBlockShift(), 0);
  }

  /** Whether the rows that a reshape has passed lie at another offset than the rest. */
  private static boolean movesOffset(Superblock member) {
    return member.shiftBytes() != 0 && Support.obstacle(member, true).isEmpty();
  }

  private static RowSet decode(ByteBuffer log, int shift, long dataOffsetBytes)
      throws FormatException {
    ByteBuffer in = log.slice().order(ByteOrder.LITTLE_ENDIAN);
    long dataSector = dataOffsetBytes / SECTOR;
    RowSet rows = new RowSet();
    while (in.hasRemaining()) {
      long entry = in.getLong();
      if (entry == -1) {
        break;
      }
      long start = entry >>> LENGTH_BITS;
      long length = entry & ((1 << LENGTH_BITS) - 1);
      FormatException.check(
          shift <= 0 || (shift < 32 && start >>> (52 - shift) == 0),
          "its bad block list cannot be");
      long first = Math.max(0, scaled(start, shift) - dataSector);
      long end = (length == 0 ? 0 : -scaled(-(start + length), shift)) - dataSector;
      if (first < end) {
        rows.add(first / ROW_SECTORS, (end + ROW_SECTORS - 1) / ROW_SECTORS);
      }
    }
    return rows;
  }

  /** It rounds down. */
  private static long scaled(long sectors, int shift) {
    return shift < 0 ? sectors >> -shift : sectors << shift;
  }

  /**
   * A list of these rows, for a member that has a place for one. If they are too many, it also
   * names the good rows in ever longer gaps between them, whose blocks can still be recovered from
   * parity. If that is not enough, it names the first rows, and has a fence.
   */
  public static Encoded encode(RowSet rows, Superblock member) {
    if (!movesOffset(member)) {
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
    Encoded list = encode(places, member, member.dataOffsetBytes() + member.shiftBytes());
    return list.fenceRow == NO_FENCE || list.fenceRow < firstOld
        ? list
        : new Encoded(list.bytes, Math.max(firstOld, list.fenceRow - gap));
  }

  private static Encoded encode(RowSet rows, Superblock member, long dataOffsetBytes) {
    for (int gapRows = 0; gapRows * ROW_SECTORS < MAX_LENGTH; gapRows = 2 * gapRows + 1) {
      Encoded list = cover(rows, member, dataOffsetBytes / SECTOR, gapRows * ROW_SECTORS);
      if (list.fenceRow == NO_FENCE) {
        return list;
      }
    }
    return cover(rows, member, dataOffsetBytes / SECTOR, 0);
  }

  private static Encoded cover(RowSet rows, Superblock member, long dataSector, int longestGap) {
    ByteBuffer out = Buffers.aligned(member.badBlockLogBytes());
    long start = 0;
    long end = 0;
    for (Map.Entry<Long, Long> range : rows.ranges().entrySet()) {
      long limit = dataSector + range.getValue() * ROW_SECTORS;
      for (long at = dataSector + range.getKey() * ROW_SECTORS; at < limit; at = end) {
        if (out.position() > 0 && at - end <= longestGap && at < start + MAX_LENGTH) {
          out.position(out.position() - Long.BYTES);
        } else if (out.hasRemaining()) {
          start = at;
        } else {
          return new Encoded(out.clear(), (at - dataSector) / ROW_SECTORS);
        }
        end = Math.min(limit, start + MAX_LENGTH);
        out.putLong((start << LENGTH_BITS) | (end - start));
      }
    }
    while (out.hasRemaining()) {
      out.putLong(-1);
    }
    return new Encoded(out.clear(), NO_FENCE);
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
    if (member.has(Feature.BITMAP) || member.dataOffsetBytes() < 2 << 20) {
      return now;
    }
    return now == other
        ? Superblock.BAD_BLOCK_LOG_BYTES
        : now == Superblock.BAD_BLOCK_LOG_BYTES ? other : now;
  }
}

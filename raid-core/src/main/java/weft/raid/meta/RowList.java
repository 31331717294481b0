package weft.raid.meta;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.Map;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.layout.RowSet;

/**
 * A set of rows: a u64 event count, a u32 that says what it belongs to, and for each range its
 * distance from the last and its length, in bytes of seven bits, low first.
 *
 * @param events of the superblock that it goes with, or 0
 */
public record RowList(RowSet rows, long events, int belongsTo) {
  public RowList(RowSet rows) {
    this(rows, 0, 0);
  }

  public static RowList decode(ByteBuffer in) throws FormatException {
    RowList list = new RowList(new RowSet(), in.getLong(), in.getInt());
    for (long end = 0; in.hasRemaining(); ) {
      long first = end + number(in);
      end = first + number(in);
      FormatException.check(first < end && end >>> 52 == 0, Condition.DAMAGED);
      list.rows.add(first, end);
    }
    return list;
  }

  /**
   * If the rows are too many for a record of this kind, the last range also takes in all that is
   * left.
   */
  public ByteBuffer encode(RecordKind kind) {
    ByteBuffer out =
        Envelope.newBody(Math.min(kind.maxBodyBytes(), 64 + 16 * rows.ranges().size()))
            .putLong(events)
            .putInt(belongsTo);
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
    return out.flip();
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
      FormatException.check(shift < 56, Condition.DAMAGED);
      byte next = in.get();
      number |= (next & 0x7fL) << shift;
      if (next >= 0) {
        return number;
      }
    }
  }
}

package weft.raid.meta;

import java.nio.ByteBuffer;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;

/**
 * How far one member has been zeroed beyond the array's end, for a growth into larger members. It
 * is three u64.
 *
 * @param fromRows it counts only while the array has this many rows
 */
public record EnlargementRecord(long fromRows, long toRows, long zeroedRows) {
  public static EnlargementRecord decode(ByteBuffer in) throws FormatException {
    EnlargementRecord found = new EnlargementRecord(in.getLong(), in.getLong(), in.getLong());
    FormatException.check(
        found.fromRows > 0
            && found.fromRows <= found.zeroedRows
            && found.zeroedRows <= found.toRows
            && found.toRows >>> 44 == 0,
        Condition.DAMAGED);
    return found;
  }

  public ByteBuffer encode() {
    return Envelope.newBody(24).putLong(fromRows).putLong(toRows).putLong(zeroedRows).flip();
  }
}

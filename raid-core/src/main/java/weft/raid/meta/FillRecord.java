package weft.raid.meta;

import weft.raid.md.format.Superblock;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Uuids;
import weft.raid.md.format.FormatException;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import weft.disk.Buffers;

/**
 * How far one member has been zeroed beyond the array's end, for a growth into larger members. It
 * fills one little-endian sector, so it cannot tear.
 *
 * <pre>
 *  0 magic "weftfill"   8 u32 CRC32C of bytes 16 to 55
 * 16 member UUID       32 u64 rows now   40 u64 rows to come   48 u64 zeroed up to this row
 * </pre>
 *
 * @param fromRows it counts only while the array has this many rows
 */
public record FillRecord(long fromRows, long toRows, long zeroedRows) {
  public static final int OFFSET_BYTES = 488 << 10;

  private static final long MAGIC = 0x6c6c696674666577L;
  private static final int BYTES = 56;

  public static FillRecord decode(ByteBuffer block, Superblock member) throws FormatException {
    ByteBuffer in = block.slice(0, BYTES).order(ByteOrder.LITTLE_ENDIAN);
    FormatException.check(in.getLong(0) == MAGIC, PrivateArea.ABSENT);
    FormatException.check(in.getInt(8) == Checksums.of(in, 16, BYTES), PrivateArea.DAMAGED);
    FormatException.check(Uuids.get(in, 16).equals(member.memberUuid()), PrivateArea.FOREIGN);
    FillRecord found = new FillRecord(in.getLong(32), in.getLong(40), in.getLong(48));
    FormatException.check(
        found.fromRows > 0
            && found.fromRows <= found.zeroedRows
            && found.zeroedRows <= found.toRows
            && found.toRows >>> 44 == 0,
        PrivateArea.DAMAGED);
    return found;
  }

  /** The block to write at {@link #OFFSET_BYTES}. */
  public ByteBuffer encode(Superblock member) {
    ByteBuffer out = Buffers.aligned(BLOCK_BYTES).putLong(0, MAGIC);
    Uuids.put(out, 16, member.memberUuid());
    out.putLong(32, fromRows).putLong(40, toRows).putLong(48, zeroedRows);
    return out.putInt(8, Checksums.of(out, 16, BYTES));
  }
}

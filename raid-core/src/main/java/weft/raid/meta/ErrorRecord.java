package weft.raid.meta;

import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Uuids;
import weft.raid.md.format.FormatException;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.raid.model.MemberStatus;

/**
 * The errors of each disk that has had any. Every member has a copy, since a disk that fails a
 * write cannot record that. It is one little-endian block:
 *
 * <pre>
 *  0 magic "wefterrs"   12 u32 CRC32C of bytes 16 to 4095   16 array UUID
 * 32 u64 sequence       40 u32 disks, each a u64 id, u64 read errors and u64 write errors
 * </pre>
 *
 * @param sequence tells the newest copy, and by its lowest bit the place
 * @param byDisk by {@link Superblock#diskId}, the one with the latest error last
 */
public record ErrorRecord(long sequence, Map<Long, MemberStatus.Errors> byDisk) {
  public static final List<Long> OFFSETS_BYTES = List.of(480L << 10, 484L << 10);

  /** The block below them, which only has to change. */
  public static final long HEARTBEAT_OFFSET_BYTES = 476L << 10;

  public static final int MAX_DISKS = 128;
  public static final ErrorRecord NONE = new ErrorRecord(0, Map.of());

  private static final long MAGIC = 0x7372726574666577L;
  private static final int CHECKED = 16;

  public static boolean hasRoom(Superblock member, @Nullable BitmapHeader bitmap) {
    return RowList.hasRoom(member, bitmap, HEARTBEAT_OFFSET_BYTES);
  }

  public MemberStatus.Errors of(Superblock member) {
    return byDisk.getOrDefault(member.diskId(), MemberStatus.Errors.NONE);
  }

  public long offsetBytes() {
    return OFFSETS_BYTES.get((int) (sequence & 1));
  }

  public static ErrorRecord decode(ByteBuffer block, Superblock member) throws FormatException {
    ByteBuffer in = block.slice(0, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN);
    FormatException.check(in.getLong(0) == MAGIC, PrivateArea.ABSENT);
    FormatException.check(
        in.getInt(12) == Checksums.of(in, CHECKED, BLOCK_BYTES) && in.getInt(40) <= MAX_DISKS,
        PrivateArea.DAMAGED);
    FormatException.check(Uuids.get(in, 16).equals(member.uuid()), PrivateArea.FOREIGN);
    Map<Long, MemberStatus.Errors> byDisk = new LinkedHashMap<>();
    for (int left = in.position(40).getInt(); left > 0; left--) {
      byDisk.put(in.getLong(), new MemberStatus.Errors(in.getLong(), in.getLong()));
    }
    return new ErrorRecord(in.getLong(32), byDisk);
  }

  public ByteBuffer encode(Superblock member) {
    ByteBuffer out = Buffers.aligned(BLOCK_BYTES).putLong(0, MAGIC);
    Uuids.put(out, 16, member.uuid());
    out.position(32).putLong(sequence).putInt(byDisk.size());
    byDisk.forEach(
        (id, errors) -> out.putLong(id).putLong(errors.reads()).putLong(errors.writes()));
    return out.clear().putInt(12, Checksums.of(out, CHECKED, BLOCK_BYTES));
  }
}

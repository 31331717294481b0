package weft.raid.meta;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Optional;
import weft.disk.Buffers;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Superblock;

/**
 * A member's superblock once more, in its private area, where a new partition table does not reach.
 * It is one little-endian block:
 *
 * <pre>
 * 0 magic "weftcopy"   8 u32 CRC32C of bytes 12 to 4095   16 the superblock
 * </pre>
 */
public final class SuperblockCopy {
  public static final int OFFSET_BYTES = (1 << 20) + 16384;

  private static final long MAGIC = 0x79706f6374666577L;
  private static final int CHECKED = 12;
  private static final int START = 16;
  private static final int LENGTH = BLOCK_BYTES - START;

  private SuperblockCopy() {}

  public static boolean hasMagic(ByteBuffer block) {
    return block.slice().order(ByteOrder.LITTLE_ENDIAN).getLong(0) == MAGIC;
  }

  /** The block to write at {@link #OFFSET_BYTES}. */
  public static ByteBuffer encode(Superblock own) {
    ByteBuffer out = Buffers.aligned(BLOCK_BYTES).putLong(0, MAGIC);
    return out.put(START, own.encode(), 0, LENGTH)
        .putInt(8, Checksums.of(out, CHECKED, BLOCK_BYTES));
  }

  /** Empty unless it is whole. The member may have become shorter since. */
  public static Optional<Superblock> decode(ByteBuffer block) {
    ByteBuffer in = block.slice(0, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN);
    if (!hasMagic(in) || in.getInt(8) != Checksums.of(in, CHECKED, BLOCK_BYTES)) {
      return Optional.empty();
    }
    ByteBuffer bytes = ByteBuffer.allocate(Superblock.BYTES).put(0, in, START, LENGTH);
    return Superblock.atStart(bytes, Superblock.OFFSET_BYTES)
        .or(() -> Superblock.atStart(bytes, 0));
  }
}

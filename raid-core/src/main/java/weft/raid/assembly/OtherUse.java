package weft.raid.assembly;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.partition.PartitionTable;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaRoot;
import weft.raid.meta.SuperblockCopy;

/** A sign that a disk has been used for something else, although its superblock has survived. */
public enum OtherUse {
  NONE(""),
  /** Its first block, which md leaves alone, has changed. */
  NEW_START("a new partition table or file system lies at its start"),
  /** weft wrote its superblock, and nothing else of weft's is left. Some arrays never had more. */
  NO_AREA("its private area is gone");

  private static final int BOOT_SIGNATURE = 510;

  private final String sign;

  OtherUse(String sign) {
    this.sign = sign;
  }

  /**
   * Whether it rules a member out, among others of which weft has given every one an area, or not.
   */
  public boolean counts(boolean allHadAreas) {
    return this == NEW_START || (this == NO_AREA && allHadAreas);
  }

  String describe(String name) {
    return "%s seems to have been put to another use: %s.".formatted(name, sign);
  }

  static OtherUse of(
      Loop loop, BlockDevice device, Superblock own, MemberArea area, boolean areaAbsent)
      throws IOException {
    if (hasNewStart(loop, device, own, area)) {
      return NEW_START;
    }
    ByteBuffer copy =
        areaAbsent && own.stamp() != 0
            ? Retries.bytes(loop, device, SuperblockCopy.OFFSET_BYTES, BLOCK_BYTES)
            : null;
    return copy == null || SuperblockCopy.hasMagic(copy) ? NONE : NO_AREA;
  }

  /** mdadm leaves whatever was there, so that counts only if the root knows what it was. */
  private static boolean hasNewStart(Loop loop, BlockDevice device, Superblock own, MemberArea area)
      throws IOException {
    int before = area.startChecksum();
    ByteBuffer start =
        own.offsetBytes() == Superblock.OFFSET_BYTES && (before != 0 || own.laidOutByWeft())
            ? Retries.bytes(loop, device, 0, BLOCK_BYTES)
            : null;
    if (start == null || isBlank(start) || AreaRoot.startChecksum(start) == before) {
      return false;
    }
    // A boot loader, or the empty table that Windows offers to write, takes none of the data.
    return !isBootSector(start) || !PartitionTable.read(loop, device, any -> true).isEmpty();
  }

  static boolean isBootSector(ByteBuffer block) {
    return block.get(BOOT_SIGNATURE) == 0x55 && block.get(BOOT_SIGNATURE + 1) == (byte) 0xaa;
  }

  static boolean isBlank(ByteBuffer bytes) {
    return bytes.equals(ByteBuffer.allocate(bytes.remaining()));
  }
}

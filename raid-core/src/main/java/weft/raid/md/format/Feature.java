package weft.raid.md.format;

/** The bits of a superblock's feature map. */
public enum Feature {
  BITMAP(0x1),
  RECOVERY(0x2),
  RESHAPE(0x4),
  BAD_BLOCKS(0x8),
  REPLACEMENT(0x10),
  RESHAPE_BACKWARDS(0x20),
  NEW_OFFSET(0x40),
  RECOVERY_BITMAP(0x80),
  CLUSTERED(0x100),
  JOURNAL(0x200),
  PPL(0x400),
  MULTIPLE_PPLS(0x800),
  RAID0_LAYOUT(0x1000);

  private final int bit;

  Feature(int bit) {
    this.bit = bit;
  }

  int bit() {
    return bit;
  }
}

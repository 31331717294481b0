package weft.raid.md.format;

/**
 * Where a {@link Superblock} has its fields, by the names in Linux, and the bits that weft adds.
 */
final class SuperblockFields {
  static final int MAGIC = 0;
  static final int MAJOR_VERSION = 4;
  static final int FEATURE_MAP = 8;
  static final int PAD0 = 12;
  static final int SET_UUID = 16;
  static final int SET_NAME = 32;
  static final int CTIME = 64;
  static final int LEVEL = 72;
  static final int LAYOUT = 76;
  static final int SIZE = 80;
  static final int CHUNK = 88;
  static final int RAID_DISKS = 92;
  static final int BITMAP_OFFSET = 96;
  static final int NEW_LEVEL = 100;
  static final int RESHAPE_POSITION = 104;
  static final int DELTA_DISKS = 112;
  static final int NEW_LAYOUT = 116;
  static final int NEW_CHUNK = 120;
  static final int NEW_OFFSET = 124;
  static final int DATA_OFFSET = 128;
  static final int DATA_SIZE = 136;
  static final int SUPER_OFFSET = 144;
  static final int RECOVERY_OFFSET = 152;
  static final int DEV_NUMBER = 160;
  static final int DEVICE_UUID = 168;
  static final int BBLOG_SHIFT = 185;
  static final int BBLOG_SIZE = 186;
  static final int BBLOG_OFFSET = 188;
  static final int UTIME = 192;
  static final int EVENTS = 200;
  static final int RESYNC_OFFSET = 208;
  static final int CHECKSUM = 216;
  static final int MAX_DEV = 220;
  static final int BLOCK_SIZE = 224;
  static final int PAD3 = 228;
  static final int DEV_ROLES = 256;

  /**
   * Linux runs a mirror whatever its journal bit says. So on the disk a mirror has this bit of its
   * data size instead. Linux refuses a member that claims so much, until {@code mdadm
   * --update=devicesize} resets the size.
   */
  static final long MIRROR_HAS_LOG = 1L << 56;

  /**
   * Earlier wefts take that bit for damage and leave the member out, so they would serve a stale
   * half. A degraded mirror therefore has this bit, and the flag of a backward reshape: they refuse
   * the whole array for that, and Linux ignores it.
   */
  static final long DEGRADED_MIRROR_HAS_LOG = 1L << 50;

  /**
   * Added to the microseconds of an update. Every other writer puts its own time there, and so
   * drops the mark.
   */
  static final int KEEPS_AREA = 1_000_000;

  static final int DEV_FLAGS = 184;
  static final int WRITE_MOSTLY = 0x01;

  /** Linux uses only the two lowest of those flags, and keeps the others as they are. */
  static final int RETIRED = 0x80;

  static final int SECTOR = 512;

  private SuperblockFields() {}
}

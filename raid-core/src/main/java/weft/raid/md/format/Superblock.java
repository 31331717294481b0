package weft.raid.md.format;

import static weft.raid.md.format.SuperblockFields.BBLOG_OFFSET;
import static weft.raid.md.format.SuperblockFields.BBLOG_SHIFT;
import static weft.raid.md.format.SuperblockFields.BBLOG_SIZE;
import static weft.raid.md.format.SuperblockFields.BITMAP_OFFSET;
import static weft.raid.md.format.SuperblockFields.BLOCK_SIZE;
import static weft.raid.md.format.SuperblockFields.CHECKSUM;
import static weft.raid.md.format.SuperblockFields.CHUNK;
import static weft.raid.md.format.SuperblockFields.CTIME;
import static weft.raid.md.format.SuperblockFields.DATA_OFFSET;
import static weft.raid.md.format.SuperblockFields.DATA_SIZE;
import static weft.raid.md.format.SuperblockFields.DEGRADED_MIRROR_HAS_LOG;
import static weft.raid.md.format.SuperblockFields.DELTA_DISKS;
import static weft.raid.md.format.SuperblockFields.DEVICE_UUID;
import static weft.raid.md.format.SuperblockFields.DEV_FLAGS;
import static weft.raid.md.format.SuperblockFields.DEV_NUMBER;
import static weft.raid.md.format.SuperblockFields.DEV_ROLES;
import static weft.raid.md.format.SuperblockFields.EVENTS;
import static weft.raid.md.format.SuperblockFields.FEATURE_MAP;
import static weft.raid.md.format.SuperblockFields.KEEPS_AREA;
import static weft.raid.md.format.SuperblockFields.LAYOUT;
import static weft.raid.md.format.SuperblockFields.LEVEL;
import static weft.raid.md.format.SuperblockFields.MAGIC;
import static weft.raid.md.format.SuperblockFields.MAJOR_VERSION;
import static weft.raid.md.format.SuperblockFields.MAX_DEV;
import static weft.raid.md.format.SuperblockFields.MIRROR_HAS_LOG;
import static weft.raid.md.format.SuperblockFields.NEW_CHUNK;
import static weft.raid.md.format.SuperblockFields.NEW_LAYOUT;
import static weft.raid.md.format.SuperblockFields.NEW_LEVEL;
import static weft.raid.md.format.SuperblockFields.NEW_OFFSET;
import static weft.raid.md.format.SuperblockFields.PAD0;
import static weft.raid.md.format.SuperblockFields.PAD3;
import static weft.raid.md.format.SuperblockFields.RAID_DISKS;
import static weft.raid.md.format.SuperblockFields.RECOVERY_OFFSET;
import static weft.raid.md.format.SuperblockFields.RESHAPE_POSITION;
import static weft.raid.md.format.SuperblockFields.RESYNC_OFFSET;
import static weft.raid.md.format.SuperblockFields.RETIRED;
import static weft.raid.md.format.SuperblockFields.SECTOR;
import static weft.raid.md.format.SuperblockFields.SET_NAME;
import static weft.raid.md.format.SuperblockFields.SET_UUID;
import static weft.raid.md.format.SuperblockFields.SIZE;
import static weft.raid.md.format.SuperblockFields.SUPER_OFFSET;
import static weft.raid.md.format.SuperblockFields.UTIME;
import static weft.raid.md.format.SuperblockFields.WRITE_MOSTLY;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.Optional;
import java.util.UUID;
import java.util.random.RandomGenerator;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.raid.md.layout.Geometry;

/**
 * A Linux md superblock of version 1.x. It is little-endian, and counts in 512-byte sectors.
 *
 * <p>It keeps the bytes that it was read from, so fields that weft does not use are written back as
 * they were. An instance never changes; {@link SuperblockEditor} makes the next.
 */
public final class Superblock {
  /** Where version 1.2 lies. Version 1.1 is at 0, and 1.0 at {@link #endOffsetBytes}. */
  public static final int OFFSET_BYTES = 4096;

  public static final int BYTES = 4096;
  public static final int ROLE_SPARE = 0xffff;
  public static final int ROLE_FAULTY = 0xfffe;
  public static final int ROLE_JOURNAL = 0xfffd;

  /** Synology's kernel adds this to the slot of an in-sync member that has had errors. */
  private static final int HAD_ERRORS = 0x8000;

  /** The resync offset of a clean array. */
  public static final long IN_SYNC = -1;

  /** Where a new member's bad block log goes: past anything that mdadm puts at 8 KiB. */
  public static final int BAD_BLOCK_LOG_BYTES = (1 << 20) + 4096;

  static final int MAGIC_VALUE = 0xa92b4efc;
  private static final int MAX_ROLES = 1920;

  /** With this many roles a superblock fills one sector, so it cannot tear. */
  public static final int NEW_ROLES = 128;

  final ByteBuffer bytes;

  private final boolean old;

  Superblock(ByteBuffer bytes, boolean old) {
    this.bytes = bytes;
    this.old = old;
  }

  public static long endOffsetBytes(long deviceBytes) {
    return (deviceBytes - 2 * BYTES) & -BYTES;
  }

  /** Whether the bytes start as a superblock does, damaged or not. */
  public static boolean hasMagic(ByteBuffer block) {
    return copyOf(block).getInt(MAGIC) == MAGIC_VALUE;
  }

  /** Checks what the kernel checks. The exception's message says what is wrong, in a phrase. */
  public static Superblock decode(ByteBuffer block, long placeBytes, long deviceBytes)
      throws FormatException {
    ByteBuffer bytes = copyOf(block);
    Superblock found = new Superblock(bytes, false);
    FormatException.check(bytes.getInt(MAJOR_VERSION) == 1, "its version is unknown");
    FormatException.check(
        found.roleCount() > 0 && found.roleCount() <= MAX_ROLES, "its role table cannot be");
    FormatException.check(bytes.getInt(CHECKSUM) == checksum(bytes), "its checksum is wrong");
    long log = bytes.getLong(DATA_SIZE) & (MIRROR_HAS_LOG | DEGRADED_MIRROR_HAS_LOG);
    if (found.level() == 1 && log != 0) {
      bytes.putLong(DATA_SIZE, bytes.getLong(DATA_SIZE) & ~log);
      new SuperblockEditor(bytes)
          .feature(Feature.JOURNAL, true)
          .feature(Feature.RESHAPE_BACKWARDS, false);
    }
    FormatException.check(
        bytes.getLong(SUPER_OFFSET) == placeBytes / SECTOR, "it is in the wrong place");
    for (int field : new int[] {SIZE, DATA_OFFSET, DATA_SIZE, RECOVERY_OFFSET}) {
      boolean unused = field == RECOVERY_OFFSET && !found.has(Feature.RECOVERY);
      FormatException.check(unused || bytes.getLong(field) >>> 52 == 0, "a size in it cannot be");
    }
    FormatException.check(
        found.events() >= 0 && found.devNumber() >= 0 && found.devNumber() < found.roleCount(),
        "a count in it cannot be");
    FormatException.check(found.clearOfData(placeBytes, BYTES), "its data would overlap it");
    FormatException.check(
        found.badBlockLogBytes() == 0
            || found.holds(found.badBlockLogOffsetBytes(), found.badBlockLogBytes(), deviceBytes),
        "its bad block list is in the wrong place");
    FormatException.check(
        !found.has(Feature.BITMAP) || found.holds(found.bitmapOffsetBytes(), SECTOR, deviceBytes),
        "its bitmap is in the wrong place");
    return found.endBytes() <= deviceBytes ? found : found.endingAt(deviceBytes);
  }

  /** As {@link #decode}, for version 1.1 or 1.2 on a member of any size. Empty if it is none. */
  public static Optional<Superblock> atStart(ByteBuffer block, long placeBytes) {
    try {
      return hasMagic(block)
          ? Optional.of(decode(block, placeBytes, Long.MAX_VALUE))
          : Optional.empty();
    } catch (FormatException damaged) {
      return Optional.empty();
    }
  }

  /**
   * A member that has lost only its unused end is whole. Linux agrees once this is written back.
   */
  public Superblock endingAt(long deviceBytes) throws FormatException {
    SuperblockEditor shorter = edit();
    long left = Math.max(0, deviceBytes - dataOffsetBytes());
    shorter.bytes.putLong(DATA_SIZE, Math.min(dataBytes(), left) / SECTOR);
    FormatException.check(
        usedBytes() == shorter.build().usedBytes()
            && usedBytes() + Math.max(0, shiftBytes()) <= left,
        "the member is shorter than it says, as if cut off. To read what it has, serve it with --read-only");
    return shorter.build();
  }

  /** Where the member ends, by its own word. */
  public long endBytes() {
    return dataOffsetBytes() + dataBytes();
  }

  /** An array's identity, for the rest to be filled in. */
  public static SuperblockEditor blank(UUID uuid, String name, Instant now) {
    ByteBuffer bytes = ByteBuffer.allocate(BYTES).order(ByteOrder.LITTLE_ENDIAN);
    bytes.putInt(MAGIC, MAGIC_VALUE).putInt(MAJOR_VERSION, 1).putInt(MAX_DEV, NEW_ROLES);
    Uuids.put(bytes, SET_UUID, uuid);
    bytes.put(SET_NAME, name.getBytes(StandardCharsets.UTF_8)).putLong(CTIME, now.getEpochSecond());
    // At zero events a new kernel would fill in a field that older ones reject.
    return new SuperblockEditor(bytes).events(1).updated(now, 0);
  }

  /** Whether it was read from version 0.90. */
  public boolean old() {
    return old;
  }

  public String version() {
    return old
        ? "0.90"
        : offsetBytes() == 0 ? "1.1" : offsetBytes() == OFFSET_BYTES ? "1.2" : "1.0";
  }

  /** Where it lies on its member. */
  public long offsetBytes() {
    return bytes.getLong(SUPER_OFFSET) * SECTOR;
  }

  public long bitmapOffsetBytes() {
    return offsetBytes() + (long) bytes.getInt(BITMAP_OFFSET) * SECTOR;
  }

  /** The volume's logical block size, as kernels from 6.19 record it, or 0. */
  public int blockBytes() {
    return bytes.getInt(BLOCK_SIZE);
  }

  public Instant created() {
    return Instant.ofEpochSecond(bytes.getLong(CTIME) & ((1L << 40) - 1));
  }

  /**
   * Whether weft's first release made the array, which served it with sectors of 512 bytes on any
   * disks. Later ones give members no UUID of version 4.
   */
  public boolean keepsSmallSectors() {
    return bytes.getLong(CTIME) >>> 40 == 0 && memberUuid().version() == 4 && laidOutByWeft();
  }

  /**
   * Whether weft made this member, and so zeroed its start. Only weft puts the bad block log there.
   */
  public boolean laidOutByWeft() {
    long log = badBlockLogOffsetBytes();
    return log == BAD_BLOCK_LOG_BYTES || log == BAD_BLOCK_LOG_BYTES - BLOCK_BYTES;
  }

  /**
   * A UUID for another member of the same array, which {@link #keepsSmallSectors} if this one does.
   */
  public UUID newMemberUuid(RandomGenerator random) {
    UUID any = Uuids.random(random);
    return keepsSmallSectors() ? any : memberUuidFrom(any);
  }

  /** As {@link #newMemberUuid}, for a disk that has been a member before. */
  public UUID newMemberUuid(RandomGenerator random, Superblock former) {
    return new UUID(newMemberUuid(random).getMostSignificantBits(), former.diskId());
  }

  /** The same bits as version 8, for a member of a new array. */
  public static UUID memberUuidFrom(UUID any) {
    return new UUID(
        (any.getMostSignificantBits() & ~0xf000L) | 0x8000, any.getLeastSignificantBits());
  }

  /** For a member that comes back. A new UUID disowns the records that it wrote before it left. */
  public Superblock renewed(RandomGenerator random, int devNumber) {
    return edit()
        .member(
            devNumber, newMemberUuid(random, this), offsetBytes(), dataOffsetBytes(), dataBytes())
        .build();
  }

  /**
   * The time for the next update. Assembly tells the members of a copy by it, so it never falls.
   */
  public Instant nextUpdate(Instant now) {
    return now.getEpochSecond() < updated().getEpochSecond() ? updated().plusNanos(1000) : now;
  }

  public SuperblockEditor edit() {
    return new SuperblockEditor(copyOf(bytes));
  }

  /** The block to write at {@link #offsetBytes}. */
  public ByteBuffer encode() {
    ByteBuffer out = Buffers.aligned(BYTES).put(0, bytes, 0, BYTES);
    if (level() == 1 && has(Feature.JOURNAL) && stamp() != 0) {
      boolean degraded =
          IntStream.of(roles()).filter(this::isSlot).distinct().count() < raidDisks();
      new SuperblockEditor(out)
          .feature(Feature.JOURNAL, false)
          .feature(Feature.RESHAPE_BACKWARDS, degraded);
      out.putLong(
          DATA_SIZE,
          out.getLong(DATA_SIZE) | (degraded ? DEGRADED_MIRROR_HAS_LOG : MIRROR_HAS_LOG));
    }
    return old ? out : out.putInt(CHECKSUM, checksum(out));
  }

  /**
   * As {@link #encode}, but only the sectors that it fills: md may keep a bitmap just behind them.
   */
  public ByteBuffer encode(int sectorBytes) {
    return encode()
        .limit((DEV_ROLES + 2 * roleCount() + sectorBytes - 1) / sectorBytes * sectorBytes);
  }

  public int features() {
    return bytes.getInt(FEATURE_MAP);
  }

  public boolean has(Feature feature) {
    return (features() & feature.bit()) != 0;
  }

  /** Whether fields that today's kernels keep at zero are zero. */
  public boolean paddingIsZero() {
    return bytes.getInt(PAD0) == 0
        && IntStream.range(PAD3, DEV_ROLES).allMatch(i -> bytes.get(i) == 0);
  }

  public UUID uuid() {
    return Uuids.get(bytes, SET_UUID);
  }

  public UUID memberUuid() {
    return Uuids.get(bytes, DEVICE_UUID);
  }

  /** The array's name, without the host that mdadm puts before it. */
  public String name() {
    int length = 0;
    while (length < 32 && bytes.get(SET_NAME + length) != 0) {
      length++;
    }
    String whole = StandardCharsets.UTF_8.decode(bytes.slice(SET_NAME, length)).toString();
    return whole.substring(whole.indexOf(':') + 1);
  }

  public int level() {
    return bytes.getInt(LEVEL);
  }

  public int layout() {
    return bytes.getInt(LAYOUT);
  }

  public long chunkBytes() {
    return Integer.toUnsignedLong(bytes.getInt(CHUNK)) * SECTOR;
  }

  public int raidDisks() {
    return bytes.getInt(RAID_DISKS);
  }

  /** What the array uses of this member. RAID-0 and linear arrays use all its whole chunks. */
  public long usedBytes() {
    long bytesUsed = level() <= 0 ? dataBytes() : bytes.getLong(SIZE) * SECTOR;
    return chunkBytes() == 0 || level() == 1 ? bytesUsed : bytesUsed / chunkBytes() * chunkBytes();
  }

  /**
   * A reshape under way. The superblock's own count of members is the new one, and its layout and
   * chunk the old.
   *
   * @param positionSectors the sector of the volume below which all has the new shape, or if it
   *     runs backwards the old
   */
  public record Reshape(
      int level,
      int layout,
      long chunkBytes,
      int addedDisks,
      long positionSectors,
      boolean backwards) {}

  public @Nullable Reshape reshape() {
    return has(Feature.RESHAPE)
        ? new Reshape(
            bytes.getInt(NEW_LEVEL),
            bytes.getInt(NEW_LAYOUT),
            Integer.toUnsignedLong(bytes.getInt(NEW_CHUNK)) * SECTOR,
            bytes.getInt(DELTA_DISKS),
            bytes.getLong(RESHAPE_POSITION) & -4,
            bytes.getInt(DELTA_DISKS) < 0
                || (bytes.getInt(DELTA_DISKS) == 0 && has(Feature.RESHAPE_BACKWARDS)))
        : null;
  }

  /**
   * Whether the last rows below the reshape's position are so far only in the members' scratch
   * space. weft says so with an odd position, which Linux refuses.
   */
  public boolean awaitsBackup() {
    return has(Feature.RESHAPE) && (bytes.getLong(RESHAPE_POSITION) & 1) != 0;
  }

  /** How far a reshape moves this member's data offset. Linux lowers it, and weft leaves it. */
  public long shiftBytes() {
    return has(Feature.RESHAPE) && has(Feature.NEW_OFFSET)
        ? (long) bytes.getInt(NEW_OFFSET) * SECTOR
        : 0;
  }

  /** Where a row lies on this member. */
  public long rowOffsetBytes(Geometry geometry, long row) {
    return dataOffsetBytes()
        + (row < geometry.firstOldRow() ? shiftBytes() : 0)
        + row * BLOCK_BYTES;
  }

  public long dataOffsetBytes() {
    return bytes.getLong(DATA_OFFSET) * SECTOR;
  }

  public long dataBytes() {
    return bytes.getLong(DATA_SIZE) * SECTOR;
  }

  public long recoveryOffsetBytes() {
    return bytes.getLong(RECOVERY_OFFSET) * SECTOR;
  }

  public long badBlockLogOffsetBytes() {
    return offsetBytes() + (long) bytes.getInt(BBLOG_OFFSET) * SECTOR;
  }

  /** The room for the bad block log, which may be none. Linux reads at most a block of it. */
  public int badBlockLogBytes() {
    int sectors = Short.toUnsignedInt(bytes.getShort(BBLOG_SIZE));
    return bytes.getInt(BBLOG_OFFSET) == 0 ? 0 : Math.min(sectors * SECTOR, BLOCK_BYTES);
  }

  /** Only earlier wefts set it. */
  public int badBlockShift() {
    return Byte.toUnsignedInt(bytes.get(BBLOG_SHIFT));
  }

  public int devNumber() {
    return bytes.getInt(DEV_NUMBER);
  }

  /** Whether md reads from this member of a mirror only at need, and may let writes to it lag. */
  public boolean writeMostly() {
    return level() == 1 && (bytes.get(DEV_FLAGS) & WRITE_MOSTLY) != 0;
  }

  /** Whether weft has taken it out of its array, and Linux has not used it since. */
  public boolean retired() {
    return (bytes.get(DEV_FLAGS) & RETIRED) != 0 && stamp() != 0;
  }

  /** What stays the same when a member comes back under a new UUID. */
  public long diskId() {
    return memberUuid().getLeastSignificantBits();
  }

  public Instant updated() {
    long time = bytes.getLong(UTIME);
    return Instant.ofEpochSecond(time & ((1L << 40) - 1), stamp() * 1000L);
  }

  /** The microseconds of the last update. Linux writes none, and weft never writes zero. */
  public int stamp() {
    return (int) (bytes.getLong(UTIME) >>> 40) % KEEPS_AREA;
  }

  /**
   * Whether the last update came from a weft that has kept private area 2 in step with the data.
   */
  public boolean keepsArea() {
    return bytes.getLong(UTIME) >>> 40 >= KEEPS_AREA;
  }

  public long events() {
    return bytes.getLong(EVENTS);
  }

  /** Parity is trusted below this many bytes of each member; {@link #IN_SYNC} for all. */
  public long resyncOffsetBytes() {
    long sectors = bytes.getLong(RESYNC_OFFSET);
    return sectors == IN_SYNC ? IN_SYNC : sectors >>> 52 == 0 ? sectors * SECTOR : 0;
  }

  public boolean dirty() {
    return level() > 0 && resyncOffsetBytes() != IN_SYNC;
  }

  /** The slot or other role of each device number. */
  public int[] roles() {
    return IntStream.range(0, roleCount()).map(this::roleOf).toArray();
  }

  public int roleOf(int devNumber) {
    int role = storedRole(devNumber);
    return hadErrors(devNumber) ? role - HAD_ERRORS : role;
  }

  /** Whether the member is in sync, but Synology's kernel has marked it for its errors. */
  public boolean hadErrors(int devNumber) {
    int role = storedRole(devNumber);
    return role >= HAD_ERRORS && role < ROLE_JOURNAL && isSlot(role - HAD_ERRORS);
  }

  /** Whether Linux gives the role a meaning. */
  public boolean isKnown(int role) {
    return isSlot(role) || role >= ROLE_JOURNAL;
  }

  private int storedRole(int devNumber) {
    return devNumber < roleCount()
        ? Short.toUnsignedInt(bytes.getShort(DEV_ROLES + 2 * devNumber))
        : ROLE_SPARE;
  }

  /** This member's role, by its own table. */
  public int role() {
    return roleOf(devNumber());
  }

  /** While an array shrinks, the members that will leave it still have slots. */
  public int slots() {
    Reshape reshape = reshape();
    return reshape == null ? raidDisks() : Math.max(raidDisks(), raidDisks() - reshape.addedDisks);
  }

  public boolean isSlot(int role) {
    return role < Math.min(slots(), 0xff00);
  }

  private boolean holds(long offset, int length, long deviceBytes) {
    boolean clearOfItself =
        offset + length <= offsetBytes() || offset >= offsetBytes() + DEV_ROLES + 2L * roleCount();
    return offset >= 0
        && offset + length <= deviceBytes
        && clearOfItself
        && clearOfData(offset, length);
  }

  private boolean clearOfData(long offset, int length) {
    return offset + length <= dataOffsetBytes()
        || offset >= dataOffsetBytes() + Math.min(dataBytes(), usedBytes());
  }

  private int roleCount() {
    return bytes.getInt(MAX_DEV);
  }

  static ByteBuffer copyOf(ByteBuffer block) {
    return ByteBuffer.allocate(BYTES).order(ByteOrder.LITTLE_ENDIAN).put(0, block, 0, BYTES);
  }

  static int checksum(ByteBuffer bytes) {
    int length = DEV_ROLES + 2 * bytes.getInt(MAX_DEV);
    long sum = length % 4 == 0 ? 0 : Short.toUnsignedInt(bytes.getShort(length - 2));
    for (int at = 0; at + 4 <= length; at += 4) {
      sum += at == CHECKSUM ? 0 : Integer.toUnsignedLong(bytes.getInt(at));
    }
    return (int) ((sum & 0xffffffffL) + (sum >>> 32));
  }
}

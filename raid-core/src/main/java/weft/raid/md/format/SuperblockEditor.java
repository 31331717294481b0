package weft.raid.md.format;

import static weft.raid.md.format.Superblock.IN_SYNC;
import static weft.raid.md.format.Superblock.ROLE_SPARE;
import static weft.raid.md.format.Superblock.checksum;
import static weft.raid.md.format.SuperblockFields.BBLOG_OFFSET;
import static weft.raid.md.format.SuperblockFields.BBLOG_SHIFT;
import static weft.raid.md.format.SuperblockFields.BBLOG_SIZE;
import static weft.raid.md.format.SuperblockFields.BITMAP_OFFSET;
import static weft.raid.md.format.SuperblockFields.CHECKSUM;
import static weft.raid.md.format.SuperblockFields.CHUNK;
import static weft.raid.md.format.SuperblockFields.DATA_OFFSET;
import static weft.raid.md.format.SuperblockFields.DATA_SIZE;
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
import static weft.raid.md.format.SuperblockFields.MAX_DEV;
import static weft.raid.md.format.SuperblockFields.NEW_CHUNK;
import static weft.raid.md.format.SuperblockFields.NEW_LAYOUT;
import static weft.raid.md.format.SuperblockFields.NEW_LEVEL;
import static weft.raid.md.format.SuperblockFields.NEW_OFFSET;
import static weft.raid.md.format.SuperblockFields.RAID_DISKS;
import static weft.raid.md.format.SuperblockFields.RECOVERY_OFFSET;
import static weft.raid.md.format.SuperblockFields.RESHAPE_POSITION;
import static weft.raid.md.format.SuperblockFields.RESYNC_OFFSET;
import static weft.raid.md.format.SuperblockFields.RETIRED;
import static weft.raid.md.format.SuperblockFields.SECTOR;
import static weft.raid.md.format.SuperblockFields.SIZE;
import static weft.raid.md.format.SuperblockFields.SUPER_OFFSET;
import static weft.raid.md.format.SuperblockFields.UTIME;
import static weft.raid.md.format.SuperblockFields.WRITE_MOSTLY;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.time.Instant;
import java.time.temporal.ChronoField;
import java.util.UUID;

/** Makes the next {@link Superblock} from a copy of one. */
public final class SuperblockEditor {
  final ByteBuffer bytes;

  SuperblockEditor(ByteBuffer bytes) {
    this.bytes = bytes;
  }

  public SuperblockEditor shape(int level, int layout, int slots, long chunkBytes, long usedBytes) {
    bytes.putInt(LEVEL, level).putInt(LAYOUT, layout).putInt(RAID_DISKS, slots);
    bytes.putInt(CHUNK, (int) (chunkBytes / SECTOR)).putLong(SIZE, usedBytes / SECTOR);
    return this;
  }

  /** Starts a reshape onto the last slots of its {@link #shape}. */
  public SuperblockEditor beginReshape(int addedDisks) {
    bytes
        .putInt(NEW_LEVEL, bytes.getInt(LEVEL))
        .putInt(NEW_LAYOUT, bytes.getInt(LAYOUT))
        .putInt(NEW_CHUNK, bytes.getInt(CHUNK))
        .putInt(DELTA_DISKS, addedDisks);
    return reshapedUpTo(0, false).feature(Feature.RESHAPE, true);
  }

  /** Records any reshape. The {@link #shape} must have the new count of members already. */
  public SuperblockEditor reshape(Superblock.Reshape reshape, long shiftBytes) {
    bytes
        .putInt(NEW_LEVEL, reshape.level())
        .putInt(NEW_LAYOUT, reshape.layout())
        .putInt(NEW_CHUNK, (int) (reshape.chunkBytes() / SECTOR))
        .putInt(DELTA_DISKS, reshape.addedDisks())
        .putLong(RESHAPE_POSITION, reshape.positionSectors())
        .putInt(NEW_OFFSET, (int) (shiftBytes / SECTOR));
    return feature(Feature.RESHAPE, true)
        .feature(Feature.RESHAPE_BACKWARDS, reshape.backwards())
        .feature(Feature.NEW_OFFSET, shiftBytes != 0);
  }

  /** The position, in blocks of the volume. See also {@link Superblock#awaitsBackup}. */
  public SuperblockEditor reshapedUpTo(long block, boolean awaitsBackup) {
    bytes.putLong(RESHAPE_POSITION, block * (BLOCK_BYTES / SECTOR) + (awaitsBackup ? 1 : 0));
    return this;
  }

  /** Puts the position of a reshape two sectors off its stripe, which Linux refuses. */
  public SuperblockEditor keepLinuxAway(boolean away) {
    bytes.putLong(RESHAPE_POSITION, (bytes.getLong(RESHAPE_POSITION) & ~2) | (away ? 2 : 0));
    return this;
  }

  public SuperblockEditor endReshape() {
    bytes.putInt(LAYOUT, bytes.getInt(NEW_LAYOUT));
    return feature(Feature.RESHAPE, false);
  }

  public SuperblockEditor usedBytes(long usedBytes) {
    bytes.putLong(SIZE, usedBytes / SECTOR);
    return this;
  }

  /** Takes over another member's word on the array's shape and size, and on any reshape. */
  public SuperblockEditor shapeOf(Superblock other) {
    Superblock own = new Superblock(bytes, false);
    if (own.has(Feature.NEW_OFFSET) && !other.has(Feature.RESHAPE)) {
      long shift = own.shiftBytes() / SECTOR;
      bytes
          .putLong(DATA_OFFSET, bytes.getLong(DATA_OFFSET) + shift)
          .putLong(DATA_SIZE, bytes.getLong(DATA_SIZE) - shift);
      feature(Feature.NEW_OFFSET, false);
    }
    if (other.usedBytes() > own.usedBytes()) {
      bytes.putLong(DATA_SIZE, Math.max(own.dataBytes(), other.usedBytes()) / SECTOR);
      feature(Feature.BITMAP, false); // Linux would need more room for it than it may have.
    }
    bytes.put(LEVEL, other.bytes, LEVEL, BITMAP_OFFSET - LEVEL);
    if (other.has(Feature.RESHAPE)) {
      bytes.put(NEW_LEVEL, other.bytes, NEW_LEVEL, NEW_OFFSET - NEW_LEVEL);
    }
    return feature(Feature.RESHAPE, other.has(Feature.RESHAPE));
  }

  /** Gives it an empty bad block log. */
  public SuperblockEditor reserveBadBlockLog(long offsetBytes) {
    bytes.putShort(BBLOG_SIZE, (short) (BLOCK_BYTES / SECTOR));
    return badBlockLog(offsetBytes, false);
  }

  /** Makes it the superblock of a new member. */
  public SuperblockEditor member(
      int devNumber, UUID uuid, long placeBytes, long dataOffsetBytes, long dataBytes) {
    bytes.putLong(SUPER_OFFSET, placeBytes / SECTOR);
    bytes.putInt(DEV_NUMBER, devNumber).put(BBLOG_SHIFT, (byte) 0);
    Uuids.put(bytes, DEVICE_UUID, uuid);
    bytes.putLong(DATA_OFFSET, dataOffsetBytes / SECTOR).putLong(DATA_SIZE, dataBytes / SECTOR);
    return recovery(false, 0)
        .retired(false)
        .feature(Feature.REPLACEMENT, false)
        .feature(Feature.BAD_BLOCKS, false);
  }

  public SuperblockEditor retired(boolean set) {
    return flag(RETIRED, set);
  }

  public SuperblockEditor writeMostly(boolean set) {
    return flag(WRITE_MOSTLY, set);
  }

  private SuperblockEditor flag(int bit, boolean set) {
    bytes.put(DEV_FLAGS, (byte) ((bytes.get(DEV_FLAGS) & ~bit) | (set ? bit : 0)));
    return this;
  }

  public SuperblockEditor devNumber(int devNumber) {
    bytes.putInt(DEV_NUMBER, devNumber);
    return this;
  }

  public SuperblockEditor feature(Feature feature, boolean set) {
    bytes.putInt(
        FEATURE_MAP, (bytes.getInt(FEATURE_MAP) & ~feature.bit()) | (set ? feature.bit() : 0));
    return this;
  }

  public SuperblockEditor recovery(boolean underWay, long offsetBytes) {
    bytes.putLong(RECOVERY_OFFSET, offsetBytes / SECTOR);
    // A rebuild that followed the stale bitmap would skip what weft has written.
    return feature(Feature.RECOVERY, underWay).feature(Feature.RECOVERY_BITMAP, false);
  }

  /** Keeps Linux off the member from this row on. See {@link BadBlockLog.Encoded#fenceRow}. */
  public SuperblockEditor fence(long row) {
    Superblock own = new Superblock(bytes, false);
    return row == BadBlockLog.NO_FENCE
            || (own.has(Feature.RECOVERY) && own.recoveryOffsetBytes() / BLOCK_BYTES < row)
        ? this
        : recovery(true, row * BLOCK_BYTES);
  }

  public SuperblockEditor badBlockLog(long offsetBytes, boolean hasEntries) {
    bytes
        .putInt(BBLOG_OFFSET, (int) (offsetBytes / SECTOR - bytes.getLong(SUPER_OFFSET)))
        .put(BBLOG_SHIFT, (byte) 0);
    return feature(Feature.BAD_BLOCKS, hasEntries);
  }

  public SuperblockEditor events(long events) {
    bytes.putLong(EVENTS, events);
    return this;
  }

  /** With a stamp of 0 it takes the time's own microseconds. */
  public SuperblockEditor updated(Instant time, int stamp) {
    long micros = stamp == 0 ? Math.max(1, time.get(ChronoField.MICRO_OF_SECOND)) : stamp;
    bytes.putLong(UTIME, time.getEpochSecond() | (micros << 40));
    return this;
  }

  /** Comes after the time has been set. See {@link Superblock#keepsArea}. */
  public SuperblockEditor keepsArea(boolean set) {
    long time = bytes.getLong(UTIME);
    long micros = (time >>> 40) % KEEPS_AREA + (set ? KEEPS_AREA : 0);
    bytes.putLong(UTIME, (time & ((1L << 40) - 1)) | (micros << 40));
    return this;
  }

  /** Takes over what one update gave another member: its count, time, state and shape. */
  public SuperblockEditor catchUpWith(Superblock ahead) {
    bytes
        .putLong(UTIME, ahead.bytes.getLong(UTIME))
        .putLong(RESYNC_OFFSET, ahead.bytes.getLong(RESYNC_OFFSET));
    return shapeOf(ahead)
        .retired(false)
        .events(ahead.events())
        .feature(Feature.JOURNAL, ahead.has(Feature.JOURNAL));
  }

  public SuperblockEditor resyncOffsetBytes(long offset) {
    bytes.putLong(RESYNC_OFFSET, offset == IN_SYNC ? IN_SYNC : offset / SECTOR);
    return this;
  }

  /** Sets the role table; device numbers beyond the array become unused. */
  public SuperblockEditor roles(int[] roles) {
    int count = Math.max(roles.length, bytes.getInt(MAX_DEV));
    bytes.putInt(MAX_DEV, count);
    for (int i = 0; i < count; i++) {
      bytes.putShort(DEV_ROLES + 2 * i, (short) (i < roles.length ? roles[i] : ROLE_SPARE));
    }
    return this;
  }

  public Superblock build() {
    return new Superblock(Superblock.copyOf(bytes).putInt(CHECKSUM, checksum(bytes)), false);
  }

  Superblock buildOld() {
    bytes.putLong(UTIME, bytes.getLong(UTIME) & ((1L << 40) - 1));
    return new Superblock(Superblock.copyOf(bytes), true);
  }
}

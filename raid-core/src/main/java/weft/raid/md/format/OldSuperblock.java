package weft.raid.md.format;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.UUID;
import java.util.stream.IntStream;

/**
 * md's superblock of version 0.90, in either byte order. It is read into the form of 1.x, and never
 * written.
 */
public final class OldSuperblock {
  private static final int RESERVED_BYTES = 64 << 10;
  private static final int DISKS = 27;

  // The bits of a member's state.
  private static final int FAULTY = 1;
  private static final int ACTIVE = 2;
  private static final int IN_SYNC = 4;

  // In words of four bytes.
  private static final int MINOR_VERSION = 2;
  private static final int CTIME = 6;
  private static final int LEVEL = 7;
  private static final int SIZE = 8;
  private static final int RAID_DISKS = 10;
  private static final int MD_MINOR = 11;
  private static final int UTIME = 32;
  private static final int STATE = 33;
  private static final int CHECKSUM = 38;
  private static final int EVENTS = 39;
  private static final int CHECKPOINT_EVENTS = 41;
  private static final int CHECKPOINT = 43;
  private static final int RESHAPE_POSITION = 44;
  private static final int NEW_LEVEL = 46;
  private static final int DELTA_DISKS = 47;
  private static final int NEW_LAYOUT = 48;
  private static final int NEW_CHUNK = 49;
  private static final int LAYOUT = 64;
  private static final int CHUNK = 65;
  private static final int DISK_TABLE = 128;
  private static final int DISK_WORDS = 32;
  private static final int THIS_DISK = 992;

  private final ByteBuffer bytes;

  private OldSuperblock(ByteBuffer block) {
    ByteBuffer little = block.slice().order(ByteOrder.LITTLE_ENDIAN);
    bytes =
        little.getInt(0) == Superblock.MAGIC_VALUE ? little : little.order(ByteOrder.BIG_ENDIAN);
  }

  /** Negative on a device that is too small. */
  public static long offsetBytes(long deviceBytes) {
    return (deviceBytes & -RESERVED_BYTES) - RESERVED_BYTES;
  }

  public static boolean hasMagic(ByteBuffer block) {
    OldSuperblock old = new OldSuperblock(block);
    return old.word(0) == Superblock.MAGIC_VALUE && old.word(1) == 0;
  }

  public static Superblock decode(ByteBuffer block, long deviceBytes) throws FormatException {
    return new OldSuperblock(block).convert(offsetBytes(deviceBytes));
  }

  private Superblock convert(long place) throws FormatException {
    long sum =
        IntStream.range(0, Superblock.BYTES / 4)
            .filter(at -> at != CHECKSUM)
            .mapToLong(this::unsigned)
            .sum();
    FormatException.check(
        fold(((sum & 0xffffffffL) + (sum >>> 32)) & 0xffffffffL) == fold(unsigned(CHECKSUM)),
        "its checksum is wrong");
    FormatException.check(
        word(MINOR_VERSION) == 90 || word(MINOR_VERSION) == 91, "its version is unknown");
    int number = word(THIS_DISK);
    long events = bytes.getLong(4 * EVENTS);
    FormatException.check(
        number >= 0 && number < DISKS && events >= 0 && word(CHUNK) % 512 == 0,
        "a count in it cannot be");
    UUID uuid = new UUID(unsigned(5) << 32 | unsigned(13), unsigned(14) << 32 | unsigned(15));
    long checkpoint =
        bytes.getLong(4 * CHECKPOINT_EVENTS) == events ? unsigned(CHECKPOINT) * 512 : 0;
    SuperblockEditor converted =
        Superblock.blank(uuid, "md" + unsigned(MD_MINOR), Instant.ofEpochSecond(unsigned(CTIME)))
            .shape(
                word(LEVEL), word(LAYOUT), word(RAID_DISKS), unsigned(CHUNK), unsigned(SIZE) * 1024)
            // It has no UUID of its own. Two with one number and one event count are copies.
            .member(number, new UUID(number, events), place, 0, place)
            .roles(IntStream.range(0, DISKS).map(this::role).toArray())
            .events(events)
            .updated(Instant.ofEpochSecond(unsigned(UTIME)), 0)
            .resyncOffsetBytes((word(STATE) & 1) != 0 ? Superblock.IN_SYNC : checkpoint);
    if (reshaping()) {
      converted
          .reshape(
              new Superblock.Reshape(
                  word(NEW_LEVEL),
                  word(NEW_LAYOUT),
                  unsigned(NEW_CHUNK),
                  word(DELTA_DISKS),
                  bytes.getLong(4 * RESHAPE_POSITION),
                  word(DELTA_DISKS) < 0),
              0)
          .recovery((state(number) & IN_SYNC) == 0, 0);
    }
    return converted.buildOld();
  }

  private boolean reshaping() {
    return word(MINOR_VERSION) == 91;
  }

  private int state(int number) {
    return word(DISK_TABLE + number * DISK_WORDS + 4);
  }

  /** One that is active and not in sync holds the rows that a reshape has moved. */
  private int role(int number) {
    int slot = word(DISK_TABLE + number * DISK_WORDS + 3);
    if ((state(number) & FAULTY) != 0) {
      return Superblock.ROLE_FAULTY;
    }
    boolean holds = (state(number) & (reshaping() ? IN_SYNC | ACTIVE : IN_SYNC)) != 0;
    int slots = word(RAID_DISKS) - (reshaping() ? Math.min(0, word(DELTA_DISKS)) : 0);
    return holds && slot >= 0 && slot < slots ? slot : Superblock.ROLE_SPARE;
  }

  /** Linux compares only 16 bits, because its processors once summed differently. */
  private static long fold(long sum) {
    long half = (sum & 0xffff) + (sum >>> 16);
    return (half & 0xffff) + (half >>> 16);
  }

  private int word(int at) {
    return bytes.getInt(4 * at);
  }

  private long unsigned(int at) {
    return Integer.toUnsignedLong(word(at));
  }
}

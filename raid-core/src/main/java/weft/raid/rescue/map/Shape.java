package weft.raid.rescue.map;

import java.util.Arrays;
import java.util.Optional;
import java.util.Set;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Support;
import weft.raid.md.layout.Zones;

/**
 * An array's shape, as a superblock gives it. Fields that its level does not use are zero.
 *
 * @param usedBytes of each member
 */
public record Shape(int level, int layout, int slots, long chunkBytes, long usedBytes) {
  /** md's number for a linear array. */
  public static final int LINEAR = -1;

  /** Q tells no more apart. */
  private static final int MAX_SLOTS = 256;

  private static final long MAX_CHUNK_BYTES = 1L << 30;

  /** 8 PiB, so that no product with a count of slots overflows. */
  private static final long MAX_MEMBER_BYTES = 1L << 53;

  /** What the array has, or will have when its reshape ends. */
  public static Shape after(Superblock own) {
    Superblock.Reshape reshape = own.reshape();
    return reshape == null
        ? before(own)
        : of(own, reshape.layout(), own.raidDisks(), reshape.chunkBytes());
  }

  /** What it has, or had when its reshape began. */
  public static Shape before(Superblock own) {
    Superblock.Reshape reshape = own.reshape();
    return of(
        own,
        own.layout(),
        own.raidDisks() - (reshape == null ? 0 : reshape.addedDisks()),
        own.chunkBytes());
  }

  private static Shape of(Superblock own, int layout, int slots, long chunkBytes) {
    int level = own.level();
    return new Shape(
        level,
        level >= 5 ? layout : 0,
        slots,
        level == 1 ? 0 : chunkBytes,
        level > 0 ? own.usedBytes() : 0);
  }

  /** Why a member's array cannot be mapped, as a phrase. */
  public static Optional<String> obstacle(Superblock own) {
    if (own.usedBytes() == 0 || own.usedBytes() > Math.min(own.dataBytes(), MAX_MEMBER_BYTES)) {
      return Optional.of("a size that does not fit the member");
    }
    if (own.reshape() != null
        && (own.level() < 4 || own.dataOffsetBytes() + own.shiftBytes() < 0)) {
      return Optional.of("a reshape that cannot be");
    }
    return Support.readObstacle(own).or(before(own)::obstacle).or(after(own)::obstacle);
  }

  private Optional<String> obstacle() {
    if (!Set.of(LINEAR, 0, 1, 4, 5, 6, 10).contains(level)) {
      return Optional.of("RAID level " + level);
    }
    if (slots < (level == 6 ? 4 : level >= 4 ? 2 : 1) || slots > MAX_SLOTS) {
      return Optional.of(slots + " members");
    }
    boolean chunkFits =
        level >= 4
            ? Long.bitCount(chunkBytes) == 1 && chunkBytes >= 4096 && chunkBytes <= usedBytes
            : level != 0 || chunkBytes > 0;
    if (!chunkFits || chunkBytes > MAX_CHUNK_BYTES) {
      return Optional.of("a chunk of " + chunkBytes + " bytes");
    }
    boolean known =
        level == 10 ? Raid10Map.isKnown(layout, slots) : ParityMap.isKnown(level, layout);
    return known ? Optional.empty() : Optional.of("RAID-%d layout %d".formatted(level, layout));
  }

  /** Whether its map depends on the size of each member, all of which it needs. */
  public boolean needsEveryMember() {
    return level <= 0;
  }

  /** The map of a level with redundancy. */
  public AddressMap map() {
    return switch (level) {
      case 1 -> new MirrorMap(slots, usedBytes);
      case 10 -> new Raid10Map(this);
      default -> new ParityMap(this);
    };
  }

  /** The map of one that {@link #needsEveryMember}, from what it uses of each. */
  public AddressMap map(long[] memberBytes, boolean alternate) {
    return level == LINEAR
        ? new LinearMap(memberBytes)
        : new Raid0Map(zones(memberBytes, alternate), chunkBytes, slots);
  }

  /** Whether it is a RAID-0 whose two layouts differ. */
  public boolean isAmbiguous(long[] memberBytes) {
    return level == 0 && zones(memberBytes, false).ambiguous();
  }

  private Zones zones(long[] memberBytes, boolean alternate) {
    return new Zones(
        Arrays.stream(memberBytes).map(bytes -> bytes / chunkBytes).toArray(), alternate);
  }
}

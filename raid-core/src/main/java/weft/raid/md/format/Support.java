package weft.raid.md.format;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.Arrays;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.Striping;
import weft.raid.model.Layout;
import weft.raid.model.Level;

/** Which md arrays weft can serve safely. */
public final class Support {
  private static final String RESHAPE = "a reshape under way";

  /** A mirror has no chunks. The engine works on it in strips of the default chunk's size. */
  private static final int MIRROR_STRIP_BLOCKS = 32;

  /**
   * The most rows that a reshape keeps in the scratch space at a time. The smallest has room for
   * them.
   */
  public static final int MAX_BACKUP_ROWS = 32;

  /** md adds this to a RAID-5's layout when it gives it a last member for Q. */
  public static final int Q_LAST = 16;

  private Support() {}

  /** What stands in the way of serving this member, as a phrase; empty if nothing does. */
  public static Optional<String> obstacle(Superblock member, boolean hasArea) {
    // weft's log sets md's journal bit too, but has no journal device.
    boolean ownLog =
        (hasArea || member.stamp() != 0)
            && Arrays.stream(member.roles()).noneMatch(role -> role == Superblock.ROLE_JOURNAL);
    Level level = Level.of(member.level()).orElse(null);
    if (level == null) {
      return Optional.of("RAID level " + member.level());
    }
    for (Feature feature : Feature.values()) {
      String what =
          member.has(feature) && !(feature == Feature.JOURNAL && ownLog)
              ? unsupported(feature)
              : null;
      if (what != null) {
        return Optional.of(what);
      }
    }
    if (readObstacle(member).isPresent()) {
      return readObstacle(member);
    }
    if (member.has(Feature.RESHAPE) && level != Level.RAID5 && level != Level.RAID6) {
      return Optional.of(RESHAPE);
    }
    if (level == Level.RAID1) {
      return mirrorObstacle(member);
    }
    if (level.parities() > 0 && !isKnown(level, member.layout())) {
      return Optional.of(level + " layout " + member.layout());
    }
    if (member.raidDisks() < Math.max(1, 2 * level.parities())
        || member.raidDisks() > Level.MAX_MEMBERS) {
      return Optional.of(Integer.toUnsignedString(member.raidDisks()) + " members");
    }
    long chunk = member.chunkBytes();
    if (chunk == 0
        || chunk % BLOCK_BYTES != 0
        || chunk > 128 << 20
        || (level.parities() > 0 && Long.bitCount(chunk) != 1)) {
      return Optional.of("a chunk of " + chunk + " bytes");
    }
    if (member.usedBytes() == 0
        || member.usedBytes() > Math.min(member.dataBytes(), Long.MAX_VALUE / 64)) {
      return Optional.of("a size that does not fit the member");
    }
    return reshapeObstacle(member, level);
  }

  /** What stands in the way even of a rescue, whatever the array's shape. */
  public static Optional<String> readObstacle(Superblock member) {
    int known = Arrays.stream(Feature.values()).mapToInt(Feature::bit).sum();
    if ((member.features() & ~known) != 0 || !member.paddingIsZero()) {
      return Optional.of("a feature that is newer than this weft");
    }
    int block = member.blockBytes();
    return block == 0 || (Integer.bitCount(block) == 1 && block >= 512 && block <= BLOCK_BYTES)
        ? Optional.empty()
        : Optional.of("a block size of " + Integer.toUnsignedString(block));
  }

  private static boolean isKnown(Level level, int layout) {
    return level == Level.RAID5
        ? layout >>> 2 == 0
        : layout == Layout.LEFT_SYMMETRIC.ordinal() || (layout - Q_LAST) >>> 2 == 0;
  }

  /** weft knows only the reshapes that add members, and keep the chunk. */
  private static Optional<String> reshapeObstacle(Superblock member, Level level) {
    Superblock.Reshape reshape = member.reshape();
    if (reshape == null) {
      return member.has(Feature.NEW_OFFSET) ? Optional.of(RESHAPE) : Optional.empty();
    }
    long rowSectors = (long) (member.raidDisks() - level.parities()) * BLOCK_BYTES / 512;
    long moved = reshape.positionSectors() / rowSectors;
    if (reshape.level() != member.level()
        || reshape.chunkBytes() != member.chunkBytes()
        || !isKnown(level, reshape.layout())
        || reshape.addedDisks() <= 0
        || member.raidDisks() - reshape.addedDisks() < 2 * level.parities()
        || reshape.positionSectors() < 0
        || reshape.positionSectors() % rowSectors != 0
        || moved > rows(member)
        || member.shiftBytes() > 0
        || member.shiftBytes() % BLOCK_BYTES != 0
        || member.dataOffsetBytes() + member.shiftBytes() < 0) {
      return Optional.of(RESHAPE);
    }
    Geometry geometry = geometry(member);
    boolean fitsBackups =
        moved % Math.min(MAX_BACKUP_ROWS, geometry.stripBlocks()) == 0
            && (moved > 0 || !member.awaitsBackup());
    // Early on, Linux overwrites rows that its recorded position still needs, and a crash leaves no
    // sign.
    boolean fitsLinux =
        geometry.linuxCanReshape() && moved % geometry.stripBlocks() == 0 && !member.awaitsBackup();
    boolean sure = (member.stamp() != 0 && member.shiftBytes() == 0) ? fitsBackups : fitsLinux;
    return sure ? Optional.empty() : Optional.of("a reshape that Linux has only just begun");
  }

  /**
   * Whether two members agree on all but the position of a reshape. Those of a RAID-0 may differ in
   * size.
   */
  public static boolean sameShape(Superblock one, Superblock other) {
    Geometry first = geometry(one);
    Geometry second = geometry(other);
    return first.striping().equals(second.striping())
        && first.reshaping() == second.reshaping()
        && (one.level() == 0 || first.rows() == second.rows());
  }

  private static Optional<String> mirrorObstacle(Superblock member) {
    if (member.raidDisks() < Level.RAID1.minMembers()
        || member.raidDisks() > Level.RAID1.maxMembers()) {
      return Optional.of(
          "%s mirrored members".formatted(Integer.toUnsignedString(member.raidDisks())));
    }
    return member.usedBytes() == 0 || rows(member) * BLOCK_BYTES > member.dataBytes()
        ? Optional.of("a size whose last 4 KiB do not fit the member")
        : Optional.empty();
  }

  /** A mirror may end within a block. */
  private static long rows(Superblock member) {
    return (member.usedBytes() + BLOCK_BYTES - 1) / BLOCK_BYTES;
  }

  /** What allows only reading, or null. */
  public static @Nullable String writeObstacle(Superblock member) {
    if (member.old()) {
      return "metadata 0.90";
    }
    return member.has(Feature.PPL) || member.has(Feature.MULTIPLE_PPLS)
        ? "a partial parity log"
        : null;
  }

  /** The shape of an array that has no {@link #obstacle}. */
  public static Geometry geometry(Superblock member) {
    Superblock.Reshape reshape = member.reshape();
    Striping striping =
        striping(member, reshape == null ? member.layout() : reshape.layout(), member.raidDisks());
    Geometry whole = new Geometry(striping, rows(member));
    return reshape == null
        ? whole
        : whole.reshapedFrom(
            striping(member, member.layout(), member.raidDisks() - reshape.addedDisks()),
            reshape.positionSectors() / (BLOCK_BYTES / 512) / striping.dataSlots());
  }

  private static Striping striping(Superblock member, int layout, int slots) {
    Level level = Level.of(member.level()).orElseThrow();
    return new Striping(
        level,
        member.level() >= 5 ? Layout.values()[layout % Q_LAST] : Layout.LEFT_SYMMETRIC,
        slots,
        level == Level.RAID1 ? MIRROR_STRIP_BLOCKS : (int) (member.chunkBytes() / BLOCK_BYTES),
        level == Level.RAID6 && layout >= Q_LAST);
  }

  private static @Nullable String unsupported(Feature feature) {
    return switch (feature) {
      case RESHAPE_BACKWARDS -> RESHAPE;

      case CLUSTERED -> "a cluster";
      case JOURNAL -> "md's journal";

      case RESHAPE,
          NEW_OFFSET,
          BITMAP,
          RECOVERY_BITMAP,
          PPL,
          MULTIPLE_PPLS,
          RECOVERY,
          REPLACEMENT,
          BAD_BLOCKS,
          RAID0_LAYOUT ->
          null;
    };
  }
}

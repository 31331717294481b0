package weft.raid.md.format;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.Arrays;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import weft.raid.md.layout.Geometry;
import weft.raid.model.Layout;
import weft.raid.model.Level;

/** Which md arrays weft can serve safely. */
public final class Support {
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
    int unknown = member.features();
    for (Feature feature : Feature.values()) {
      unknown &= ~feature.bit();
      String what =
          member.has(feature) && !(feature == Feature.JOURNAL && ownLog)
              ? unsupported(feature)
              : null;
      if (what != null) {
        return Optional.of(what);
      }
    }
    if (unknown != 0 || !member.paddingIsZero()) {
      return Optional.of("a feature that is newer than this weft");
    }
    if (member.blockBytes() != 0
        && (Integer.bitCount(member.blockBytes()) != 1
            || member.blockBytes() < 512
            || member.blockBytes() > BLOCK_BYTES)) {
      return Optional.of("a block size of " + Integer.toUnsignedString(member.blockBytes()));
    }
    boolean known =
        level == Level.RAID5
            ? member.layout() >>> 2 == 0
            : member.layout() == Layout.LEFT_SYMMETRIC.ordinal();
    if (level.parities() > 0 && !known) {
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
    return Optional.empty();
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
    return new Geometry(
        Level.of(member.level()).orElseThrow(),
        member.level() == 5 ? Layout.values()[member.layout()] : Layout.LEFT_SYMMETRIC,
        member.raidDisks(),
        (int) (member.chunkBytes() / BLOCK_BYTES),
        member.usedBytes() / BLOCK_BYTES);
  }

  private static @Nullable String unsupported(Feature feature) {
    return switch (feature) {
      case RESHAPE, RESHAPE_BACKWARDS, NEW_OFFSET -> "a reshape under way";

      case CLUSTERED -> "a cluster";
      case JOURNAL -> "md's journal";

      case BITMAP,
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

package weft.raid.model;

import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * The shape of a new array. The constructor throws {@link IllegalArgumentException}, with a message
 * for the user, for a shape that cannot be.
 *
 * @param chunkBytes a power of two from 4 KiB to 4 MiB. A mirror has no chunks, and ignores it
 * @param name at most 32 bytes of UTF-8
 * @param assumeClean take the members' parity on trust, with no first sync
 * @param uuid null for a random one. Otherwise the members' UUIDs follow from it
 * @param created the time for the superblocks, or null for now
 */
public record CreateOptions(
    Level level,
    int chunkBytes,
    String name,
    boolean assumeClean,
    Layout layout,
    @Nullable UUID uuid,
    @Nullable Instant created) {
  /** The smallest member of a new array. */
  public static final long MIN_MEMBER_BYTES = 16L << 20;

  public CreateOptions(Level level, int chunkBytes, String name, boolean assumeClean) {
    this(level, chunkBytes, name, assumeClean, Layout.LEFT_SYMMETRIC, null, null);
  }

  public CreateOptions {
    if (new UUID(0, 0).equals(uuid)) {
      throw new IllegalArgumentException("The UUID must not be all zeros.");
    }
    if (created != null && created.getEpochSecond() >>> 32 != 0) {
      throw new IllegalArgumentException("The time of creation must lie between 1970 and 2106.");
    }
    if (level != Level.RAID5 && layout != Layout.LEFT_SYMMETRIC) {
      throw new IllegalArgumentException("Only RAID-5 has a choice of layout.");
    }
    if (Integer.bitCount(chunkBytes) != 1 || chunkBytes < 4096 || chunkBytes > 4 << 20) {
      throw new IllegalArgumentException("The chunk must be a power of two from 4K to 4M.");
    }
    int length = name.getBytes(StandardCharsets.UTF_8).length;
    if (length == 0
        || length > 32
        || name.chars().anyMatch(c -> c == '/' || c == ':' || Character.isISOControl(c))) {
      throw new IllegalArgumentException(
          "The name must take 1 to 32 bytes, with no '/', ':' or control character.");
    }
  }

  /** Throws {@link IllegalArgumentException} unless the level can have these slots. */
  public void checkSlots(int slots, int missing) {
    if (slots < level.minMembers() || slots > level.maxMembers()) {
      throw new IllegalArgumentException(
          "%s takes %d to %d members, not %d."
              .formatted(level, level.minMembers(), level.maxMembers(), slots));
    }
    if (missing > level.parities(slots)) {
      throw new IllegalArgumentException(
          "%s can have %d missing members, not %d."
              .formatted(level, level.parities(slots), missing));
    }
  }
}

package weft.raid.model;

import java.time.Instant;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * What one member says of itself and its array. Nothing in it has been compared with other members.
 *
 * @param name as on the disk: escape it before showing it
 * @param slot null unless it claims one
 * @param slots one letter for each slot, as this member last saw them: A for held, a dot for empty
 * @param privateArea "present", or what is wrong with it
 * @param unsupported why {@code Raid.open} refuses this member, or null. A rescue may still read it
 * @param journals those that it knows the array to have, but for any that have failed
 * @param badBlocks what its bad block list names, in bytes from the start of its data
 */
public record MemberReport(
    String path,
    String metadata,
    String name,
    UUID uuid,
    UUID memberUuid,
    int level,
    int layout,
    int chunkBytes,
    int raidDisks,
    Role role,
    @Nullable Integer slot,
    String slots,
    long events,
    Instant updated,
    boolean dirty,
    long dataOffsetBytes,
    long dataBytes,
    String privateArea,
    @Nullable Calibration calibration,
    @Nullable String unsupported,
    List<UUID> journals,
    @Nullable Reshape reshape,
    List<ArrayStatus.Range> badBlocks) {
  /** What the member says that it is to its array. */
  public enum Role {
    ACTIVE,
    REBUILDING,
    SPARE,
    FAULTY,
    JOURNAL,
    UNKNOWN
  }

  /**
   * A reshape under way. The report's own layout and chunk are the old ones, and its count of
   * members is the new one.
   *
   * @param positionBytes in the volume, as recorded. After a crash the reshape may be further on
   */
  public record Reshape(
      int oldRaidDisks, int newLayout, long newChunkBytes, long positionBytes, boolean backwards) {}

  /** The {@link #metadata} of one of weft's journals, which knows only which array it is for. */
  public static final String JOURNAL_METADATA = "weft-journal";

  /** Whether it is one of weft's journals, and no member. */
  public boolean isJournal() {
    return metadata.equals(JOURNAL_METADATA);
  }

  /** Whether a slot was held when this member was last written. */
  public boolean seesHeld(int slotIndex) {
    return slotIndex < slots.length() && slots.charAt(slotIndex) != '.';
  }
}

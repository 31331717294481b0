package weft.raid.model;

import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * An array at one moment.
 *
 * @param dirty whether the superblocks say that writes may be under way or parity is out of sync
 * @param isProtected whether flushed data survives a power cut together with a lost member
 * @param members one for each slot, in order, then any that hold no slot
 * @param activity null unless the array is open
 */
public record ArrayStatus(
    String name,
    UUID uuid,
    Level level,
    int chunkBytes,
    long sizeBytes,
    boolean dirty,
    boolean isProtected,
    State state,
    List<MemberStatus> members,
    @Nullable Task task,
    @Nullable Calibration calibration,
    @Nullable Activity activity) {

  /** How much redundancy is left. */
  public enum State {
    HEALTHY,
    DEGRADED,
    FAILED
  }

  /** Background work, in bytes of one member. Its kind is "resync". */
  public record Task(String kind, long doneBytes, long totalBytes) {}

  /** The cache now, and counts since the array opened. */
  public record Activity(
      long cacheBytes,
      long dirtyBytes,
      long readBytes,
      long writtenBytes,
      long filledBytes,
      long requestsSaved,
      long prefetchUsedBytes,
      long prefetchWastedBytes) {}
}

package weft.raid.model;

import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * One journal of an array. Two journals hold the same, so their amounts are the same.
 *
 * @param path the device's name, or null if it is missing
 * @param seeks whether it answered like a hard disk when it was added
 * @param capacityBytes the room for clients' data, as far as the cache can index it
 * @param usedBytes the part of that which live records take
 * @param dirtyBytes the data in those records that the members lack; null unless the array is open
 */
public record JournalStatus(
    UUID uuid,
    @Nullable String path,
    State state,
    boolean seeks,
    long capacityBytes,
    long usedBytes,
    @Nullable Long dirtyBytes) {
  /** The smallest device that is worth having as a journal. */
  public static final long MIN_BYTES = 64L << 20;

  /** What the journal is to the array. */
  public enum State {
    ACTIVE,
    /** It was removed, or has missed what a crashed array needs. */
    STALE,
    FAILED,
    MISSING
  }
}

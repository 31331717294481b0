package weft.raid.model;

import org.jspecify.annotations.Nullable;

/**
 * Something that the owner of an array should hear of.
 *
 * @param member the name of the device that it is about, or null
 * @param message what happened, for a person. It may quote names from disks
 */
public record ArrayEvent(Kind kind, @Nullable String member, String message) {
  /** What happened. */
  public enum Kind {
    /** A member or a journal has failed, or the array has started without a journal of its own. */
    MEMBER_FAILED,
    /** A member has had several errors, although it may still work. */
    MEMBER_AILING,
    /** The array has lost redundancy, or has started without it. */
    DEGRADED,
    ARRAY_FAILED,
    REBUILD_STARTED,
    REBUILD_FINISHED,
    SCRUB_FINISHED,
    /** A scrub has ended, and found rows that disagreed with their parity. */
    MISMATCH,
    /** A block could be neither read nor recovered. */
    DATA_LOST,
    /** The file system behind a member is full. */
    NO_SPACE,
    /** The volume has its new size. */
    GROWTH_FINISHED
  }
}

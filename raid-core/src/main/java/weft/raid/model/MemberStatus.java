package weft.raid.model;

import org.jspecify.annotations.Nullable;

/**
 * A member's place in its array.
 *
 * @param slot null for a member that holds none
 * @param path the device's name, or null if it is missing
 * @param load null unless an open array uses the member
 */
public record MemberStatus(
    @Nullable Integer slot,
    @Nullable String path,
    State state,
    @Nullable Load load,
    Errors errors) {
  /**
   * The requests that a disk has failed since it first joined the array. Flushes count as writes.
   */
  public record Errors(long reads, long writes) {
    public static final Errors NONE = new Errors(0, 0);

    /** One bad sector fails a long read, and then the read of its own block. This is more. */
    public static final int AILING = 4;

    public long total() {
      return reads + writes;
    }

    public boolean ailing() {
      return total() >= AILING;
    }
  }

  /** The same, with these errors. */
  public MemberStatus with(Errors counted) {
    return new MemberStatus(slot, path, state, load, counted);
  }

  /** Counts since the array opened, and the requests in flight now. */
  public record Load(
      long readBytes, long writtenBytes, long errors, double busySeconds, int inFlight) {}

  /** What the member is to the array. */
  public enum State {
    ACTIVE,
    REBUILDING,
    SPARE,
    /** It missed writes. */
    STALE,
    FAILED,
    MISSING;

    /** Whether the device is there, but the array no longer uses it. */
    public boolean isDropped() {
      return this == STALE || this == FAILED;
    }
  }
}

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
    @Nullable Integer slot, @Nullable String path, State state, @Nullable Load load) {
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
    MISSING
  }
}

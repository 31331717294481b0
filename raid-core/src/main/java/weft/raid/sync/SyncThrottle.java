package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

/** When background work may take its next step: within the user's rate, and after the clients. */
final class SyncThrottle {
  private static final double SECOND = 1e9;

  /** Beside busy clients the work rests this many times as long as its last step took. */
  private static final int REST_FACTOR = 5;

  /** However busy the clients are, the work takes two steps a second. */
  private static final long MAX_REST_NANOS = 500_000_000;

  /** A few requests earn only a short rest, so a light load does not hold up a rebuild. */
  private static final long REST_NANOS_PER_REQUEST = 20_000_000;

  private long bytesPerSecond = Long.MAX_VALUE;
  private long startedNanos;
  private long startedBytes;
  private long restedNanos;
  private long seenRequests;
  private boolean yielding;

  SyncThrottle(long nowNanos) {
    startedNanos = nowNanos;
    restedNanos = nowNanos;
  }

  void limit(long rate) {
    bytesPerSecond = rate;
  }

  boolean paused() {
    return bytesPerSecond == 0;
  }

  /** Steps shrink at a low rate, so that the work stays smooth. */
  long maxRows() {
    return Math.max(1, bytesPerSecond / 4 / BLOCK_BYTES);
  }

  /** Whether steps should go one at a time. */
  boolean yielding() {
    return yielding;
  }

  /** How long until the next step may start. */
  long waitNanos(long nowNanos) {
    if (bytesPerSecond == 0) {
      return (long) SECOND;
    }
    long earnedNanos = startedNanos + (long) (startedBytes * SECOND / bytesPerSecond);
    return Math.max(earnedNanos - nowNanos, restedNanos - nowNanos);
  }

  void started(long nowNanos, long bytes) {
    startedNanos = nowNanos;
    startedBytes = bytes;
  }

  /** Hears of a step's end, and of how many requests the members have had from clients in all. */
  void ended(long nowNanos, long tookNanos, long requests) {
    long rest =
        Math.min(
            REST_FACTOR * tookNanos, Math.abs(requests - seenRequests) * REST_NANOS_PER_REQUEST);
    yielding = requests != seenRequests;
    seenRequests = requests;
    restedNanos = Math.max(restedNanos, nowNanos + Math.min(rest, MAX_REST_NANOS));
  }
}

package weft.raid.write;

/**
 * Gives the room that a batch frees to writers little by little, over the time until the next batch
 * ends. Given all at once, it would be gone in a moment, and they would stand still for the rest.
 */
final class Throttle {

  /** A batch that took longer has met a fault, and says nothing of the next. */
  private static final long MAX_INTERVAL_NANOS = 1_000_000_000;

  /** A twentieth is left when the next batch is due, in case it is late. */
  private static final double STEEPNESS = 3;

  private double intervalNanos;
  private long endedNanos;
  private double withheld;

  /** Hears that a batch has ended. */
  void freed(int blocks, long beganNanos, long nowNanos) {
    withheld = withheld(nowNanos) + (double) blocks;
    long interval =
        Math.min(nowNanos - beganNanos, withheld > blocks ? nowNanos - endedNanos : Long.MAX_VALUE);
    double nanos = (double) Math.min(MAX_INTERVAL_NANOS, interval);
    // The batches of a group end in a burst, so the long pauses weigh more.
    intervalNanos += (nanos - intervalNanos) * Math.min(1, nanos / Math.max(1, intervalNanos) / 4);
    endedNanos = nowNanos;
  }

  /** Lets all the room go at once. False if it withheld none. */
  boolean release(long nowNanos) {
    boolean any = withheld(nowNanos) > 0;
    withheld = 0;
    return any;
  }

  /** The blocks of free room that writers may not have yet. */
  int withheld(long nowNanos) {
    if (withheld == 0 || intervalNanos < 1) {
      return 0;
    }
    int left = (int) (withheld * Math.exp(STEEPNESS * (endedNanos - nowNanos) / intervalNanos));
    withheld = left == 0 ? 0 : withheld;
    return left;
  }
}

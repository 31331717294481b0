package weft.raid.write;

import weft.disk.Loop;
import weft.raid.cache.DeferredWrites;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.member.Members;

/** Tries deferred writes again, ever more rarely, since a bad sector can take seconds to fail. */
final class DeferredRetry {
  private static final long SECOND = 1_000_000_000;

  /** The interval doubles up to about a minute. */
  private static final int MAX_INTERVAL_SECONDS = 64;

  /**
   * In a row that has all its members, a write waits only this long for the errors to pass. Then it
   * goes in place, as under md, where it may be what heals the sector.
   */
  private static final long PATIENCE_NANOS = 60 * SECOND;

  private final Loop loop;
  private final Members members;
  private final MatrixStripeCache cache;
  private final DeferredWrites deferred;

  private boolean ticking;
  private boolean lastTry;
  private boolean writersWait;
  private int intervalSeconds;
  private int waitedSeconds;
  private long degradedMask;

  DeferredRetry(Loop loop, Members members, MatrixStripeCache cache) {
    this.loop = loop;
    this.members = members;
    this.cache = cache;

    deferred = cache.deferred();
  }

  /** Hears that a batch has ended. */
  void review() {
    if (!ticking && !deferred.isEmpty()) {
      ticking = true;
      intervalSeconds = 1;
      waitedSeconds = 0;
      loop.schedule(SECOND, this::tick);
    }
  }

  /** Hears that the array is stopping, so that no write can wait any longer. */
  void lastTry() {
    lastTry = true;
  }

  /** While writers wait for room, it tries every second. */
  void writersWait(boolean waiting) {
    writersWait = waiting;
  }

  boolean overdue(long block) {
    return lastTry || deferred.ageNanos(block, loop.nanoTime()) >= PATIENCE_NANOS;
  }

  private void tick() {
    ticking = !deferred.isEmpty();
    if (!ticking) {
      return;
    }
    loop.schedule(SECOND, this::tick);
    if (++waitedSeconds >= intervalSeconds
        || writersWait
        || degradedMask != members.degradedMask()) {
      waitedSeconds = 0;
      intervalSeconds = Math.min(MAX_INTERVAL_SECONDS, 2 * intervalSeconds);
      degradedMask = members.degradedMask();
      cache.retryDeferred(loop.nanoTime());
      cache.bands().drain(loop, () -> {});
    }
  }
}

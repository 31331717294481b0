package weft.raid.write.destage;

import java.util.function.BooleanSupplier;
import weft.raid.cache.DeferredWrites;
import weft.raid.write.batch.Parts;

/** Tries deferred writes again, ever more rarely, since a bad sector can take seconds to fail. */
final class DeferredRetry {
  private static final long SECOND = 1_000_000_000;
  private static final int MAX_INTERVAL_SECONDS = 64;

  /**
   * In a row that has all its members, a write waits only this long for the errors to pass. Then it
   * goes in place, as under md, where it may be what heals the sector.
   */
  private static final long PATIENCE_NANOS = 60 * SECOND;

  private final Parts parts;
  private final DeferredWrites deferred;
  private final Runnable drain;
  private final BooleanSupplier writersWait;
  private boolean ticking;
  private boolean lastTry;
  private int intervalSeconds;
  private int waitedSeconds;
  private long degradedMask;

  DeferredRetry(Parts parts, Runnable drain, BooleanSupplier writersWait) {
    this.parts = parts;
    this.drain = drain;
    this.writersWait = writersWait;
    deferred = parts.cache().deferred();
  }

  /** Hears that a batch has ended. */
  void review() {
    if (!ticking && !deferred.isEmpty()) {
      ticking = true;
      intervalSeconds = 1;
      waitedSeconds = 0;
      parts.loop().schedule(SECOND, this::tick);
    }
  }

  /** Hears that the array is stopping, so that no write can wait any longer. */
  void lastTry() {
    lastTry = true;
  }

  boolean overdue(long block) {
    return lastTry || deferred.ageNanos(block, parts.loop().nanoTime()) >= PATIENCE_NANOS;
  }

  private void tick() {
    ticking = !deferred.isEmpty() && !parts.members().halted();
    if (!ticking) {
      return;
    }
    parts.loop().schedule(SECOND, this::tick);
    if (++waitedSeconds >= intervalSeconds
        || writersWait.getAsBoolean()
        || degradedMask != parts.members().degradedMask()) {
      waitedSeconds = 0;
      intervalSeconds = Math.min(MAX_INTERVAL_SECONDS, 2 * intervalSeconds);
      degradedMask = parts.members().degradedMask();
      parts.cache().retryDeferred(parts.loop().nanoTime());
      drain.run();
    }
  }
}

package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.function.BooleanSupplier;
import weft.disk.Loop;
import weft.raid.member.Member;
import weft.raid.member.Members;

/**
 * Runs the steps of a {@link Growth} one after another, within the user's rate and after the
 * clients.
 */
final class GrowthRunner implements Runner {
  /** 64 MiB of each member. A client that wants those very blocks waits about a second. */
  private static final long IDLE_STEP_ROWS = 16_384;

  /**
   * Beside clients, 4 MiB. Each step ends with two flushes, so smaller ones would gain them little.
   */
  private static final long BUSY_STEP_ROWS = 1024;

  private static final long MAX_SLEEP_NANOS = 100_000_000;

  /** A disk can take seconds over a bad sector, and serves nobody else meanwhile. */
  private static final long BLOCKED_REST_NANOS = 10_000_000_000L;

  private final Loop loop;
  private final Members members;
  private final Growth growth;
  private final SyncThrottle throttle;
  private final BooleanSupplier arrayStops;
  private final Runnable onEnd;
  private long retryNanos;
  private boolean busy;
  private boolean waking;
  private boolean stopping;

  GrowthRunner(
      Loop loop,
      Members members,
      Growth growth,
      SyncThrottle throttle,
      BooleanSupplier arrayStops,
      Runnable onEnd) {
    this.loop = loop;
    this.members = members;
    this.growth = growth;
    this.throttle = throttle;
    this.arrayStops = arrayStops;
    this.onEnd = onEnd;
    retryNanos = loop.nanoTime();
  }

  @Override
  public void advance() {
    if (busy) {
      return;
    }
    // A clean stop leaves a reshape where Linux can take it over.
    boolean urgent =
        arrayStops.getAsBoolean()
            && !members.geometry().linuxCanReshape()
            && !growth.blocked()
            && members.working().stream().allMatch(one -> one.state().whole());
    long now = loop.nanoTime();
    long wait = urgent ? 0 : Math.max(retryNanos - now, throttle.waitNanos(now));
    if (!growth.underWay() || (stopping && !urgent)) {
      busy = true;
      growth.recordProgress(() -> loop.execute(onEnd));
    } else if (wait <= 0) {
      step(now);
    } else if (!waking) {
      waking = true;
      loop.schedule(
          Math.min(wait, MAX_SLEEP_NANOS),
          () -> {
            waking = false;
            advance();
          });
    }
  }

  @Override
  public void stop() {
    stopping = true;
    advance();
  }

  private void step(long began) {
    long before = growth.doneRows();
    busy = true;
    growth.step(
        Math.min(throttle.maxRows(), throttle.yielding() ? BUSY_STEP_ROWS : IDLE_STEP_ROWS),
        () ->
            loop.execute(
                () -> {
                  long now = loop.nanoTime();
                  throttle.started(began, Math.max(0, growth.doneRows() - before) * BLOCK_BYTES);
                  throttle.ended(
                      now,
                      now - began,
                      members.working().stream().mapToLong(Member::foregroundRequests).sum());
                  retryNanos = now + (growth.blocked() ? BLOCKED_REST_NANOS : 0);
                  busy = false;
                  advance();
                }));
  }
}

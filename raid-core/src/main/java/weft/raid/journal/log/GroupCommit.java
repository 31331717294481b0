package weft.raid.journal.log;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import weft.disk.Loop;
import weft.raid.member.Waiters;

/**
 * Runs one {@link FlushRound} or {@link JournalRound} at a time, for all who asked before it began.
 *
 * <p>Clients that flush in a loop come back just after their answers. A round waits a moment for
 * them, or they would settle into two groups that each get every second round.
 */
final class GroupCommit {

  /** About one rotation of a fast platter, which is what a further round would cost. */
  private static final long MAX_LINGER_NANOS = 4_000_000;

  /** Timers are too coarse to be worth it on members that answer sooner. */
  private static final long MIN_LINGER_NANOS = 500_000;

  private final Loop loop;

  /** Starts a round, and calls back when it has ended. */
  private final Consumer<Runnable> round;

  private final Waiters awaitIdle = new Waiters();
  private List<Runnable> waiting = new ArrayList<>();
  private boolean running;
  private int expected;
  private long rounds;

  GroupCommit(Loop loop, Consumer<Runnable> round) {
    this.loop = loop;
    this.round = round;
  }

  boolean idle() {
    return !running && waiting.isEmpty();
  }

  /** Calls back some time after the rounds that are running or asked for have ended. */
  void awaitIdle(Runnable then) {
    awaitIdle.add(then);
  }

  void add(Runnable then) {
    waiting.add(then);
    start();
  }

  private void start() {
    if (running || waiting.isEmpty() || waiting.size() < expected) {
      return;
    }
    running = true;
    rounds++;
    loop.execute(
        () -> {
          List<Runnable> served = waiting;
          waiting = new ArrayList<>();
          long began = loop.nanoTime();
          round.accept(() -> end(served, loop.nanoTime() - began));
        });
  }

  private void end(List<Runnable> served, long tookNanos) {
    running = false;
    long ended = rounds;
    long linger = Math.min(MAX_LINGER_NANOS, tookNanos);
    expected = linger < MIN_LINGER_NANOS ? 0 : served.size() + waiting.size();
    if (expected > 1) {
      loop.schedule(
          linger,
          () -> {
            expected = rounds == ended ? 0 : expected;
            start();
          });
    }
    served.forEach(Runnable::run);
    start();
    if (idle()) {
      awaitIdle.wake(loop);
    }
  }
}

package weft.disk.sim;

import java.io.IOException;
import java.time.Instant;
import java.util.PriorityQueue;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;
import weft.disk.Futures;
import weft.disk.Loop;

/**
 * A loop with a virtual clock, run by the one thread that waits on it. Tasks run in order of time,
 * then of submission, so a run depends on nothing but its seeds.
 *
 * <p>What a task throws reaches the caller that is running the loop, and so does what a callback of
 * {@link Futures#after} throws.
 */
public final class SimLoop implements Loop {
  /** Arrays keep periodic timers, so a stuck one never runs out of tasks. */
  private static final long HANG_NANOS = TimeUnit.HOURS.toNanos(1);

  private record Task(long dueNanos, long sequence, Runnable body) implements Comparable<Task> {
    @Override
    public int compareTo(Task other) {
      int byTime = Long.compare(dueNanos, other.dueNanos);
      return byTime != 0 ? byTime : Long.compare(sequence, other.sequence);
    }
  }

  private final PriorityQueue<Task> tasks = new PriorityQueue<>();
  private final Instant start;
  private final SplittableRandom random;
  private long nowNanos;
  private long submitted;
  private boolean running;
  private @Nullable Throwable reported;

  public SimLoop() {
    this(0, Instant.parse("2025-01-01T00:00:00Z"));
  }

  /** Its random numbers follow from the seed, and its time of day begins at the start. */
  public SimLoop(long seed, Instant start) {
    this.start = start;
    random = new SplittableRandom(seed);
  }

  @Override
  public Instant now() {
    return start.plusNanos(nowNanos);
  }

  @Override
  public RandomGenerator random() {
    return random;
  }

  @Override
  public long nanoTime() {
    return nowNanos;
  }

  /** True only while a task runs. */
  @Override
  public boolean inLoop() {
    return running;
  }

  @Override
  public void execute(Runnable task) {
    schedule(0, task);
  }

  @Override
  public void schedule(long delayNanos, Runnable task) {
    long delay = Math.min(Math.max(0, delayNanos), Long.MAX_VALUE - nowNanos);
    tasks.add(new Task(nowNanos + delay, submitted++, task));
  }

  /** Runs tasks until the future is done, as {@link #runUntil} does. */
  @Override
  public <T> T await(CompletableFuture<T> future) throws IOException {
    runUntil(future::isDone);
    return Futures.join(future);
  }

  /**
   * Runs tasks until the condition holds.
   *
   * @throws IllegalStateException if no task is left, or an hour of virtual time passes
   */
  public void runUntil(BooleanSupplier condition) {
    if (!run(condition, nowNanos + HANG_NANOS)) {
      throw new IllegalStateException(
          tasks.isEmpty() ? "hang: no task is left" : "hang: an hour of virtual time has passed");
    }
  }

  /** Moves the clock on, running every task that falls due. */
  public void runFor(long nanos) {
    long endNanos = nowNanos + Math.max(0, nanos);
    run(() -> false, endNanos);
    nowNanos = endNanos;
  }

  /** Forgets everything pending, as a power cut does. Cut the power of this loop's disks too. */
  public void discardTasks() {
    tasks.clear();
  }

  private boolean run(BooleanSupplier condition, long deadlineNanos) {
    if (running) {
      throw new IllegalStateException("a loop cannot wait for itself");
    }
    Thread thread = Thread.currentThread();
    Thread.UncaughtExceptionHandler usual = thread.getUncaughtExceptionHandler();
    thread.setUncaughtExceptionHandler(
        (where, bug) -> reported = reported == null ? bug : reported);
    try {
      while (!condition.getAsBoolean()) {
        Task next = tasks.peek();
        if (next == null || next.dueNanos > deadlineNanos) {
          return false;
        }
        step(tasks.remove());
      }
      return true;
    } finally {
      thread.setUncaughtExceptionHandler(usual);
    }
  }

  private void step(Task task) {
    nowNanos = task.dueNanos;
    reported = null;
    running = true;
    try {
      task.body.run();
    } finally {
      running = false;
    }
    if (reported instanceof Error error) {
      throw error;
    }
    if (reported instanceof RuntimeException bug) {
      throw bug;
    }
  }
}

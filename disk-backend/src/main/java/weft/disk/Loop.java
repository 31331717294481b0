package weft.disk;

import java.io.IOException;
import java.time.Instant;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import java.util.random.RandomGenerator;

/**
 * One thread, with its clock and its random numbers. An array keeps all its state on a loop, so the
 * same code runs on a server's network thread and, from a seed, in a simulation.
 */
public interface Loop extends Executor {
  /** A monotonic clock. */
  long nanoTime();

  /** The time of day. */
  default Instant now() {
    return Instant.now();
  }

  /** Numbers that nobody can guess, unless this is a simulation. */
  default RandomGenerator random() {
    return Entropy.SOURCE;
  }

  /** Whether the caller is the loop's thread. */
  boolean inLoop();

  /** Runs the task on the loop, after the delay. Any thread may call. */
  void schedule(long delayNanos, Runnable task);

  /** Waits for a result. It is for set-up code: a task on the loop must never call it. */
  default <T> T await(CompletableFuture<T> future) throws IOException {
    if (inLoop()) {
      throw new IllegalStateException("a loop cannot wait for itself");
    }
    return Futures.join(future);
  }

  /** Starts an operation on the loop and waits for its result, as {@link #await} does. */
  default <T> T call(Supplier<CompletableFuture<T>> operation) throws IOException {
    return await(Futures.done().thenComposeAsync(none -> operation.get(), this));
  }
}

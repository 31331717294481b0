package weft.disk;

import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** A loop on a daemon thread of its own, for programs that serve no network. */
public final class ThreadLoop implements Loop, AutoCloseable {
  private final ScheduledThreadPoolExecutor executor;
  private volatile @Nullable Thread thread;

  public ThreadLoop() {
    executor = new ScheduledThreadPoolExecutor(1, this::newThread, (late, closed) -> {});
  }

  private Thread newThread(Runnable body) {
    Thread made = new Thread(body, "weft-loop");
    made.setDaemon(true);
    thread = made;
    return made;
  }

  @Override
  public long nanoTime() {
    return System.nanoTime();
  }

  @Override
  public boolean inLoop() {
    return Thread.currentThread().equals(thread);
  }

  @Override
  public void execute(Runnable task) {
    schedule(0, task);
  }

  @Override
  @SuppressWarnings("FutureReturnValueIgnored") // Futures.after reports what the task throws.
  public void schedule(long delayNanos, Runnable task) {
    executor.schedule(
        () -> Futures.after(Futures.done(), none -> task.run()), delayNanos, TimeUnit.NANOSECONDS);
  }

  @Override
  public void close() {
    executor.shutdownNow();
  }
}

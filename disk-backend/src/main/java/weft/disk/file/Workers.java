package weft.disk.file;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;
import weft.disk.Futures;

/**
 * The threads that make one device's blocking calls, in the order of asking. No thread is shared,
 * so a stuck device holds up no other.
 */
final class Workers {

  /** The depth of a SATA disk's queue. */
  private static final int MOST_THREADS = 32;

  private static final int FEWEST_THREADS = 4;

  /** Shared out among the open devices, because each thread costs resident memory. */
  private static final int PROCESS_THREADS = 160;

  /** A worker only makes one system call, so a quarter of Java's default is plenty. */
  private static final long STACK_BYTES = 256 * 1024;

  private static final long IDLE_SECONDS = 30;
  private static final long CLOSE_WAIT_MILLIS = 500;
  private static final AtomicInteger OPEN_DEVICES = new AtomicInteger();

  private final String name;
  private final Runnable release;
  private final ThreadPoolExecutor pool;
  private final CountDownLatch released = new CountDownLatch(1);

  /** One for each job that has yet to end, and one until close. */
  private final AtomicInteger holds = new AtomicInteger(1);

  private boolean closed;

  /** {@code release} runs once, after {@link #close}, when no job is running any more. */
  Workers(String name, Runnable release) {
    this.name = name;
    this.release = release;
    pool =
        new ThreadPoolExecutor(
            1, 1, IDLE_SECONDS, TimeUnit.SECONDS, new LinkedBlockingQueue<>(), Workers::newThread);
    pool.allowCoreThreadTimeOut(true);
    OPEN_DEVICES.incrementAndGet();
  }

  private static Thread newThread(Runnable body) {
    Thread thread = new Thread(null, body, "weft-disk", STACK_BYTES);
    thread.setDaemon(true);
    return thread;
  }

  synchronized CompletableFuture<Void> submit(Action job) {
    if (closed) {
      return CompletableFuture.failedFuture(closedFailure());
    }
    resize(holds.getAndIncrement());
    Task task = new Task(job);
    pool.execute(task);
    return task.future;
  }

  /** Grows the pool only as far as jobs overlap, and keeps it within this device's share. */
  private void resize(int jobs) {
    int share =
        Math.max(FEWEST_THREADS, Math.min(MOST_THREADS, PROCESS_THREADS / OPEN_DEVICES.get()));
    int size = pool.getCorePoolSize();
    int wanted = Math.min(share, Math.max(size, jobs));
    if (wanted > size) {
      pool.setMaximumPoolSize(wanted);
      pool.setCorePoolSize(wanted);
    } else if (wanted < size) {
      pool.setCorePoolSize(wanted);
      pool.setMaximumPoolSize(wanted);
    }
  }

  /** Fails the jobs that have not begun, and waits a moment for those that have. */
  void close() {
    List<Runnable> waiting = new ArrayList<>();
    synchronized (this) {
      if (closed) {
        return;
      }
      closed = true;
      pool.getQueue().drainTo(waiting);
      pool.shutdown();
    }
    OPEN_DEVICES.decrementAndGet();
    dropHold();
    for (Runnable task : waiting) {
      ((Task) task).end(closedFailure());
    }
    try {
      released.await(CLOSE_WAIT_MILLIS, TimeUnit.MILLISECONDS);
    } catch (InterruptedException interrupted) {
      Thread.currentThread().interrupt();
    }
  }

  private DeviceException closedFailure() {
    return new DeviceException(Kind.CLOSED, name + " is closed");
  }

  private void dropHold() {
    if (holds.decrementAndGet() == 0) {
      release.run();
      released.countDown();
    }
  }

  /** Drops its hold before it answers, so that whoever has all answers can close and reopen. */
  private final class Task implements Runnable {
    private final CompletableFuture<Void> future = new CompletableFuture<>();
    private final Action job;

    Task(Action job) {
      this.job = job;
    }

    @Override
    public void run() {
      Throwable failure = null;
      try {
        job.run();
      } catch (DeviceException | RuntimeException | Error thrown) {
        failure = thrown;
      }
      end(failure);
    }

    void end(@Nullable Throwable failure) {
      dropHold();
      Futures.settle(future, failure);
    }
  }
}

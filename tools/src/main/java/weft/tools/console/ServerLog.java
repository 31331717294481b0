package weft.tools.console;

import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;

/** Lines from the engine's thread, which must not wait for a terminal or a full pipe. */
public final class ServerLog implements Consumer<String>, AutoCloseable {
  private static final int MAX_WAITING_LINES = 1024;

  private final Context context;
  private final AtomicLong dropped = new AtomicLong();
  private final ThreadPoolExecutor printer =
      new ThreadPoolExecutor(
          1,
          1,
          0,
          TimeUnit.SECONDS,
          new ArrayBlockingQueue<>(MAX_WAITING_LINES),
          (line, full) -> dropped.incrementAndGet());

  public ServerLog(Context context) {
    this.context = context;
  }

  @Override
  public void accept(String line) {
    printer.execute(
        () -> {
          context.say(line);
          long lost = dropped.getAndSet(0);
          if (lost > 0) {
            context.say(
                lost + " lines were dropped, because they came faster than they were read.");
          }
        });
  }

  @Override
  public void close() {
    printer.shutdown();
    try {
      printer.awaitTermination(5, TimeUnit.SECONDS);
    } catch (InterruptedException interrupted) {
      Thread.currentThread().interrupt();
    }
  }
}

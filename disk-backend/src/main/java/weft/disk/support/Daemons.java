package weft.disk.support;

import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadFactory;
import java.util.function.Supplier;

/** Threads that do not keep the process alive, for work that may hang. */
public final class Daemons {
  private Daemons() {}

  public static ThreadFactory named(String name) {
    return body -> {
      Thread thread = new Thread(body, name);
      thread.setDaemon(true);
      return thread;
    };
  }

  public static void start(String name, Runnable body) {
    named(name).newThread(body).start();
  }

  /** On a new thread, and not in Java's common pool, which an embedding program may have filled. */
  public static <T> CompletableFuture<T> supply(String name, Supplier<T> work) {
    return CompletableFuture.supplyAsync(work, body -> start(name, body));
  }
}

package weft.disk;

import java.io.IOException;
import java.util.Collection;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutionException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The few operations on futures that every layer needs. */
public final class Futures {
  private static final CompletableFuture<Void> DONE = CompletableFuture.allOf();

  private Futures() {}

  /** A shared future that has succeeded, so that a cache hit allocates nothing. */
  public static CompletableFuture<Void> done() {
    return DONE;
  }

  /** A future that has failed with a {@link DeviceException}. */
  public static <T> CompletableFuture<T> failed(DeviceException.Kind kind, String message) {
    return CompletableFuture.failedFuture(new DeviceException(kind, message));
  }

  /** Completes when every one has, even if some fail: until then, buffers may be in use. */
  public static CompletableFuture<Void> all(Collection<? extends CompletableFuture<?>> futures) {
    return CompletableFuture.allOf(futures.toArray(new CompletableFuture<?>[0]));
  }

  /** Calls {@code then} with null on success, or else with the failure's cause. */
  @SuppressWarnings("FutureReturnValueIgnored") // What the callback throws is reported here.
  public static void after(CompletableFuture<?> future, Consumer<@Nullable Throwable> then) {
    future.whenComplete(
        (result, failure) -> {
          try {
            then.accept(failure == null ? null : cause(failure));
          } catch (RuntimeException | Error bug) {
            Thread thread = Thread.currentThread();
            thread.getUncaughtExceptionHandler().uncaughtException(thread, bug);
          }
        });
  }

  /** Completes a future: normally if there is no failure. */
  public static void settle(CompletableFuture<Void> future, @Nullable Throwable failure) {
    if (failure == null) {
      future.complete(null);
    } else {
      future.completeExceptionally(failure);
    }
  }

  /** A failure without the wrappers that futures put around it. */
  public static Throwable cause(Throwable failure) {
    Throwable inner = failure.getCause();
    boolean wrapper =
        failure instanceof CompletionException || failure instanceof ExecutionException;
    return wrapper && inner != null ? cause(inner) : failure;
  }

  /** Blocks for the result, and throws the failure as itself. */
  public static <T> T join(CompletableFuture<T> future) throws IOException {
    try {
      return future.join();
    } catch (CompletionException wrapped) {
      Throwable cause = cause(wrapped);
      if (cause instanceof IOException expected) {
        throw expected;
      }
      throw wrapped;
    }
  }
}

package weft.nbd.server;

import io.netty.util.concurrent.EventExecutor;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/**
 * Starts one connection's requests on the device, and tracks those that have not ended. It keeps
 * their order against other connections' {@link LateWrites} and {@link LongChanges}.
 */
final class Dispatcher {
  /** Hears, on the loop, how a request ended that did not succeed at once. */
  interface Listener {
    void ended(Request request, Payload data, int pages, @Nullable Throwable failure);
  }

  /** A request that the device has, or that awaits its turn among the long changes. */
  private static final class Running {
    final long sinceCheck;

    Running(long sinceCheck) {
      this.sinceCheck = sinceCheck;
    }
  }

  private final BlockDevice device;
  private final EventExecutor loop;
  private final Listener listener;
  private final LateWrites lateWrites;
  private final LateWrites.Slot late;
  private final LongChanges longChanges;

  /** One object for each connection, since it also identifies the connection's long changes. */
  private final Executor tasks;

  /** The oldest comes first. */
  private final Set<Running> running = new LinkedHashSet<>();

  private long checks;

  Dispatcher(BlockDevice device, Service service, EventExecutor loop, Listener listener) {
    this.device = device;
    this.loop = loop;
    this.listener = listener;
    lateWrites = service.lateWrites;
    late = lateWrites.slot();
    longChanges = service.longChanges;
    tasks = task -> loop.execute(task);
  }

  /** Notes a request whose header has come, but which cannot start yet. */
  void defer(Request request) {
    if (request.changes()) {
      late.hold(request);
    }
  }

  /** Forgets the deferred request, which will never start. */
  @SuppressWarnings("FutureReturnValueIgnored") // Nobody waits for the change that covered it.
  void dropDeferred() {
    late.release();
  }

  /** Cancels the long changes that still await their turn. */
  void withdrawWaiting() {
    longChanges.withdraw(tasks);
  }

  /** Gives true if the request has succeeded at once. Otherwise the listener hears of its end. */
  boolean run(Request request, Payload data, int pages) {
    CompletableFuture<Void> done = late.release();
    if (done == null) {
      done = submit(request, data);
    }
    done = Commands.finish(request, done, device);
    if (done.isDone() && !done.isCompletedExceptionally()) {
      return true;
    }
    Running entry = new Running(checks);
    running.add(entry);
    Futures.after(
        done,
        failure -> {
          Runnable report =
              () -> {
                running.remove(entry);
                listener.ended(request, data, pages, failure);
              };
          if (loop.inEventLoop()) {
            report.run();
          } else {
            loop.execute(report);
          }
        });
    return false;
  }

  int running() {
    return running.size();
  }

  /** Counts one of the connection's periodic checks, in which waits are measured. */
  void countCheck() {
    checks++;
  }

  long longestWaitChecks() {
    return running.isEmpty() ? 0 : checks - running.iterator().next().sinceCheck;
  }

  private CompletableFuture<Void> submit(Request request, Payload data) {
    if (LongChanges.isLong(request)) {
      boolean quick = !request.has(Protocol.FLAG_NO_HOLE) && device.zeroesFast();
      return longChanges.add(request, quick, tasks, () -> start(request, data));
    }
    if (request.changes()) {
      longChanges.makeWayFor(request);
    }
    return start(request, data);
  }

  private CompletableFuture<Void> start(Request request, Payload data) {
    try {
      CompletableFuture<Void> done = Commands.start(request, data, device);
      if (request.changes()) {
        lateWrites.started(request, done);
      }
      return done;
    } catch (RuntimeException bug) {
      return CompletableFuture.failedFuture(bug);
    }
  }
}

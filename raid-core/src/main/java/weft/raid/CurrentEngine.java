package weft.raid;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.timeout.TimeLimitedDevice;
import weft.raid.engine.Engine;
import weft.raid.md.format.Superblock;
import weft.raid.model.ArrayEvent;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.setup.MirrorShrink;
import weft.raid.setup.ShapeChange;
import weft.raid.start.Startup;

/**
 * The engine that serves an open array. One is built for a number of slots, so a change in that
 * number replaces it. The clients' requests wait meanwhile.
 */
final class CurrentEngine {
  private final Loop loop;
  private final OpenOptions options;
  private volatile Startup.Started started;

  /** Null unless requests are to wait. */
  private @Nullable ArrayDeque<Runnable> waiting;

  private volatile long backgroundLimit = Long.MAX_VALUE;

  CurrentEngine(Loop loop, Startup.Started started, OpenOptions options) {
    this.loop = loop;
    this.started = started;
    this.options = options;
  }

  Engine get() {
    return started.engine();
  }

  long sizeBytes() {
    return started.assembly().sizeBytes();
  }

  /**
   * Starts a request, now or with the next engine. The lock keeps it ahead of a stop that follows.
   */
  synchronized <T> CompletableFuture<T> submit(Function<Engine, CompletableFuture<T>> request) {
    if (waiting == null) {
      return request.apply(get());
    }
    CompletableFuture<Engine> turn = new CompletableFuture<>();
    waiting.add(() -> turn.complete(get()));
    return turn.thenCompose(request);
  }

  void limitBackground(long bytesPerSecond) throws IOException {
    backgroundLimit = bytesPerSecond;
    loop.await(submit(engine -> engine.admin().limit(bytesPerSecond)));
  }

  /** Runs a command that keeps flushes waiting until the cache is written out. */
  <T> T withLittleDirty(Function<Engine, CompletableFuture<T>> command) throws IOException {
    CompletableFuture<Void> over = new CompletableFuture<>();
    try {
      loop.await(get().windDown(over));
      return loop.await(command.apply(get()));
    } finally {
      over.complete(null);
    }
  }

  /**
   * * Stops the array, records its new shape and starts it again. If it cannot stop, it goes on as
   * it was.
   */
  void reshape(ShapeChange change, List<BlockDevice> added) throws IOException {
    CompletableFuture<Void> over = new CompletableFuture<>();
    try {
      loop.await(get().windDown(over));
      holdAndReplace(change, added);
    } finally {
      over.complete(null);
    }
  }

  private void holdAndReplace(ShapeChange change, List<BlockDevice> added) throws IOException {
    synchronized (this) {
      waiting = new ArrayDeque<>();
    }
    try {
      loop.await(get().growth().quiet());
      loop.await(get().writeOut());
      loop.await(get().growth().check(change.dropsSlot()));
      replace(change, added);
      System.gc(); // Only this frees the old cache, whose memory the new one is about to need.
    } finally {
      loop.execute(this::release);
    }
  }

  private void replace(ShapeChange change, List<BlockDevice> added) throws IOException {
    try {
      loop.await(get().stop());
      if (change.dropsSlot()) {
        Map<BlockDevice, Superblock> copies = new LinkedHashMap<>();
        loop.await(get().growth().remainingCopies())
            .forEach(
                (device, own) ->
                    copies.put(new TimeLimitedDevice(loop, device, options.setUpTimeout()), own));
        MirrorShrink.run(loop, change, copies);
      } else {
        loop.await(get().growth().reshape(change::applyTo, added));
      }
    } finally {
      List<BlockDevice> devices = new ArrayList<>(loop.await(get().growth().devices()).keySet());
      devices.addAll(loop.await(get().journalDevices()));
      loop.await(get().shut());
      restart(devices);
    }
  }

  private void restart(List<BlockDevice> devices) throws IOException {
    try {
      started = Startup.rerun(loop, options, devices, backgroundLimit);
    } catch (IOException failure) {
      String message =
          "The array has stopped for its growth, and cannot start again: %s Mend that, stop the server, and serve it with the new members too."
              .formatted(failure.getMessage());
      alarm(ArrayEvent.Kind.ARRAY_FAILED, message);
      throw new RaidException(message);
    }
  }

  /** Both a line and an event. */
  void alarm(ArrayEvent.Kind kind, String message) {
    options.listener().accept(message);
    options.onEvent().accept(new ArrayEvent(kind, null, message));
  }

  /** In the order of their calls. Those that come meanwhile line up behind them. */
  private synchronized void release() {
    ArrayDeque<Runnable> queue = requireNonNull(waiting);
    while (!queue.isEmpty()) {
      queue.remove().run();
    }
    waiting = null;
  }
}

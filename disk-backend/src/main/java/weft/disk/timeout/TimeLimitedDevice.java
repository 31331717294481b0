package weft.disk.timeout;

import java.time.Duration;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.support.ForwardingDevice;

/**
 * Gives up on a device that stops answering, so that set-up code cannot wait for ever.
 *
 * <p>Once one request has timed out, all fail. The device may yet touch their buffers, so those
 * must not be used again.
 */
public final class TimeLimitedDevice extends ForwardingDevice {
  /** Time is counted in ticks, so that a process that was suspended blames no disk for it. */
  private static final int TICKS = 8;

  private final Loop loop;

  private final Duration limit;

  /** The requests in flight, each with the tick at which it began. */
  private final IdentityHashMap<CompletableFuture<?>, Long> running = new IdentityHashMap<>();

  private long ticks;
  private boolean ticking;
  private @Nullable DeviceException failure;
  private volatile boolean lifted;

  public TimeLimitedDevice(Loop loop, BlockDevice device, Duration limit) {
    super(device);
    this.loop = loop;
    this.limit = limit;
  }

  /** From now on requests may take any time, because somebody else watches them. */
  public void lift() {
    lifted = true;
  }

  /** Fails the requests in flight and all later ones, unless the limit has been lifted. */
  public void giveUp(String cause) {
    DeviceException given = new DeviceException(DeviceException.Kind.IO, name() + ": " + cause);
    List<CompletableFuture<?>> waiting;
    synchronized (this) {
      if (lifted) {
        return;
      }
      failure = given;
      waiting = List.copyOf(running.keySet());
    }
    waiting.forEach(request -> request.completeExceptionally(given));
  }

  /** Whether it has been given up. */
  public synchronized boolean silent() {
    return failure != null;
  }

  @Override
  protected CompletableFuture<Void> forward(long offsetBytes, long lengthBytes, Forwarded request) {
    if (lifted) {
      return request.start(inner, offsetBytes);
    }
    synchronized (this) {
      if (failure != null) {
        return CompletableFuture.failedFuture(failure);
      }
    }
    CompletableFuture<Void> answer = request.start(inner, offsetBytes).copy();
    watch(answer);
    Futures.after(answer, outcome -> forget(answer));
    return answer;
  }

  private synchronized void watch(CompletableFuture<?> answer) {
    running.put(answer, ticks);
    if (!ticking) {
      ticking = true;
      loop.schedule(limit.toNanos() / TICKS, this::tick);
    }
  }

  private synchronized void forget(CompletableFuture<?> answer) {
    running.remove(answer);
  }

  private void tick() {
    if (overdue()) {
      giveUp("it did not answer within " + Math.max(1, limit.toSeconds()) + " s");
    }
  }

  private synchronized boolean overdue() {
    ticks++;
    ticking = !running.isEmpty();
    if (ticking) {
      loop.schedule(limit.toNanos() / TICKS, this::tick);
    }
    return ticking && ticks - Collections.min(running.values()) > TICKS;
  }
}

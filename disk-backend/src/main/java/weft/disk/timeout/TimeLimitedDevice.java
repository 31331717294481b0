package weft.disk.timeout;

import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.ByteRanges;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.Remote;

/**
 * Gives up on a device that stops answering, so that set-up code cannot wait for ever.
 *
 * <p>Once one request has timed out, all fail. The device may yet touch their buffers, so those
 * must not be used again.
 */
public final class TimeLimitedDevice implements BlockDevice {
  /** Time is counted in ticks, so that a process that was suspended blames no disk for it. */
  private static final int TICKS = 8;

  private final Loop loop;
  private final BlockDevice device;
  private final Duration limit;

  /** The requests in flight, each with the tick at which it began. */
  private final IdentityHashMap<CompletableFuture<?>, Long> running = new IdentityHashMap<>();

  private long ticks;
  private boolean ticking;
  private @Nullable DeviceException failure;
  private volatile boolean lifted;

  public TimeLimitedDevice(Loop loop, BlockDevice device, Duration limit) {
    this.loop = loop;
    this.device = device;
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
  public String name() {
    return device.name();
  }

  @Override
  public long sizeBytes() {
    return device.sizeBytes();
  }

  @Override
  public CompletableFuture<Void> refreshSize() {
    return device.refreshSize();
  }

  @Override
  public CompletableFuture<Void> checkPresent(long neededBytes) {
    return device.checkPresent(neededBytes);
  }

  @Override
  public int sectorBytes() {
    return device.sectorBytes();
  }

  @Override
  public boolean readOnly() {
    return device.readOnly();
  }

  @Override
  public boolean zeroesFast() {
    return device.zeroesFast();
  }

  @Override
  public boolean zeroingUntried() {
    return device.zeroingUntried();
  }

  @Override
  public CompletableFuture<Void> tryFastZero(long offsetBytes, long lengthBytes) {
    return limited(() -> device.tryFastZero(offsetBytes, lengthBytes));
  }

  @Override
  public boolean takesHints() {
    return device.takesHints();
  }

  @Override
  public boolean immediate() {
    return device.immediate();
  }

  @Override
  public boolean rotational() {
    return device.rotational();
  }

  @Override
  public ByteRanges unread() {
    return device.unread();
  }

  @Override
  public Optional<Remote> remote() {
    return device.remote();
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    return limited(() -> device.read(offsetBytes, targets));
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return limited(() -> device.write(offsetBytes, sources));
  }

  @Override
  public CompletableFuture<Void> flush() {
    return limited(() -> device.flush());
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    return limited(() -> device.zero(offsetBytes, lengthBytes, mayPunch));
  }

  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    return limited(() -> device.trim(offsetBytes, lengthBytes));
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    return limited(() -> device.extents(offsetBytes, lengthBytes));
  }

  @Override
  public CompletableFuture<Void> hint(long offsetBytes, long lengthBytes) {
    return limited(() -> device.hint(offsetBytes, lengthBytes));
  }

  @Override
  public void close() {
    device.close();
  }

  private <T> CompletableFuture<T> limited(Supplier<CompletableFuture<T>> request) {
    if (lifted) {
      return request.get();
    }
    synchronized (this) {
      if (failure != null) {
        return CompletableFuture.failedFuture(failure);
      }
    }
    CompletableFuture<T> answer = request.get().copy();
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

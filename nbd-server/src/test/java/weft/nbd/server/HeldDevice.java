package weft.nbd.server;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;

/** A device in memory that records its calls, and can hold them until a test lets them finish. */
public final class HeldDevice implements BlockDevice {
  public final List<String> calls = new CopyOnWriteArrayList<>();
  public final byte[] bytes;
  volatile boolean readOnly;
  volatile boolean zeroesFast;
  volatile int sectorBytes = 1;
  volatile @Nullable DeviceException failure;

  private final List<Runnable> held = new ArrayList<>();
  private boolean holding;

  public HeldDevice(int sizeBytes) {
    bytes = new byte[sizeBytes];
  }

  public synchronized void hold() {
    holding = true;
  }

  public synchronized int held() {
    return held.size();
  }

  /** Finishes one held call, on the caller's thread. */
  public void finish(int index) {
    Runnable call;
    synchronized (this) {
      call = held.remove(index);
    }
    call.run();
  }

  /** Finishes every held call, and holds no more. */
  public synchronized void resume() {
    holding = false;
    while (!held.isEmpty()) {
      finish(0);
    }
  }

  /** Buffers are touched only at the end, so one that was released too early shows as bad data. */
  private synchronized CompletableFuture<Void> call(String name, Runnable work) {
    calls.add(name);
    CompletableFuture<Void> done = new CompletableFuture<>();
    held.add(
        () -> {
          if (failure == null) {
            work.run();
          }
          Futures.settle(done, failure);
        });
    if (!holding) {
      finish(0);
    }
    return done;
  }

  private CompletableFuture<Void> transfer(boolean write, long offset, ByteBuffer[] buffers) {
    return call(
        (write ? "write " : "read ") + offset + "+" + Buffers.remaining(buffers),
        () -> {
          int at = (int) offset;
          for (ByteBuffer buffer : buffers) {
            if (write) {
              buffer.get(buffer.position(), bytes, at, buffer.remaining());
            } else {
              buffer.put(buffer.position(), bytes, at, buffer.remaining());
            }
            at += buffer.remaining();
          }
        });
  }

  @Override
  public String name() {
    return "memory";
  }

  @Override
  public long sizeBytes() {
    return bytes.length;
  }

  @Override
  public int sectorBytes() {
    return sectorBytes;
  }

  @Override
  public boolean readOnly() {
    return readOnly;
  }

  @Override
  public CompletableFuture<Void> read(long offset, ByteBuffer... targets) {
    return transfer(false, offset, targets);
  }

  @Override
  public CompletableFuture<Void> write(long offset, ByteBuffer... sources) {
    return transfer(true, offset, sources);
  }

  @Override
  public CompletableFuture<Void> flush() {
    return call("flush", () -> {});
  }

  @Override
  public CompletableFuture<Void> zero(long offset, long length, boolean mayPunch) {
    return call(
        (mayPunch ? "punch " : "zero ") + offset + "+" + length,
        () -> Arrays.fill(bytes, (int) offset, (int) (offset + length), (byte) 0));
  }

  @Override
  public CompletableFuture<Void> trim(long offset, long length) {
    return call("trim " + offset + "+" + length, () -> {});
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offset, long length) {
    List<Extent> halves = List.of(new Extent(length / 2, true), new Extent(length / 2, false));
    return call("extents " + offset + "+" + length, () -> {})
        .thenApply(none -> length == 1 ? List.of(new Extent(1, false)) : halves);
  }

  @Override
  public boolean zeroesFast() {
    return zeroesFast;
  }

  @Override
  public void close() {
    throw new AssertionError("the server must not close its device");
  }
}

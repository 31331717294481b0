package weft.raid.member;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.format.Superblock;
import weft.raid.member.Request.Kind;
import weft.raid.memory.Frame;

/** One device of a running array: its queue, and what it has not flushed. */
public final class Member {
  /** The longest request, 1 MiB. */
  public static final int MAX_BLOCKS = 256;

  private final Loop loop;
  private final BlockDevice device;
  private final BiConsumer<Member, String> onFault;
  private final RequestQueue queue = new RequestQueue();
  private Superblock superblock;
  private boolean failed;

  // The count starts at one, because an earlier process may have left writes unflushed.
  private long writes = 1;
  private long flushedWrites;
  private long flushingWrites;
  private List<Done> flushing = new ArrayList<>();
  private List<Done> flushNext = new ArrayList<>();

  /** {@code onFault} hears of a write or flush that failed, before its caller does. */
  Member(Loop loop, BlockDevice device, Superblock superblock, BiConsumer<Member, String> onFault) {
    this.loop = loop;
    this.device = device;
    this.superblock = superblock;
    this.onFault = onFault;
  }

  public BlockDevice device() {
    return device;
  }

  public String name() {
    return device.name();
  }

  /** As last written. */
  public Superblock superblock() {
    return superblock;
  }

  public boolean failed() {
    return failed;
  }

  public boolean idle() {
    return queue.idle();
  }

  public Request read(long row, Frame[] frames, Priority priority, Done done) {
    long bytes = (long) frames.length * BLOCK_BYTES;
    return submit(
        Kind.READ, bytes, priority, () -> device.read(offset(row), buffers(frames)), done);
  }

  public void write(long row, Frame[] frames, Priority priority, Done done) {
    long bytes = (long) frames.length * BLOCK_BYTES;
    submit(Kind.WRITE, bytes, priority, () -> device.write(offset(row), buffers(frames)), done);
  }

  public void zero(long row, long rows, boolean mayPunch, Done done) {
    long bytes = rows * BLOCK_BYTES;
    submit(
        Kind.ZERO, bytes, Priority.DESTAGE, () -> device.zero(offset(row), bytes, mayPunch), done);
  }

  /** Describes rows from the first on. A member that cannot tell calls them data. */
  public void extents(long row, long rows, Consumer<List<Extent>> then) {
    List<Extent> found = new ArrayList<>();
    long bytes = rows * BLOCK_BYTES;
    submit(
        Kind.QUERY,
        0,
        Priority.DEMAND,
        () -> device.extents(offset(row), bytes).thenAccept(found::addAll),
        known -> then.accept(known ? found : List.of(new Extent(bytes, false))));
  }

  /** Writes outside the data, at an offset from the device's start. */
  public void writeMetadata(long offsetBytes, ByteBuffer bytes, Done done) {
    submit(Kind.WRITE, 0, Priority.DEMAND, () -> device.write(offsetBytes, bytes), done);
  }

  /** Moves a request that has not started to the front, because a client now waits for it. */
  public void promote(Request request) {
    queue.promote(request);
    dispatch();
  }

  /** Makes the writes that have ended durable. Callers that overlap share a flush. */
  public void flush(Done done) {
    if (flushedWrites == writes) {
      loop.execute(() -> done.accept(!failed));
    } else if (!flushing.isEmpty() && flushingWrites == writes) {
      flushing.add(done);
    } else {
      flushNext.add(done);
      startFlush();
    }
  }

  void store(Superblock next, Done done) {
    superblock = next;
    writeMetadata(Superblock.OFFSET_BYTES, next.encode(), written -> flush(done));
  }

  /** From now on its requests fail without reaching the device. */
  void markFailed() {
    failed = true;
  }

  private void startFlush() {
    if (!flushing.isEmpty() || flushNext.isEmpty()) {
      return;
    }
    flushing = flushNext;
    flushNext = new ArrayList<>();
    flushingWrites = writes;
    submit(
        Kind.FLUSH,
        0,
        Priority.DEMAND,
        device::flush,
        flushed -> {
          List<Done> waiters = flushing;
          flushing = new ArrayList<>();
          flushedWrites = flushed ? flushingWrites : flushedWrites;
          startFlush();
          waiters.forEach(waiter -> waiter.accept(flushed));
        });
  }

  private Request submit(
      Kind kind, long bytes, Priority priority, Supplier<CompletableFuture<?>> start, Done done) {
    Request request = new Request(kind, bytes, priority, start, done);
    queue.add(request);
    dispatch();
    return request;
  }

  private void dispatch() {
    for (Request next = queue.next(); next != null; next = queue.next()) {
      Request request = next;
      CompletableFuture<?> started =
          failed ? Futures.failed(DeviceException.Kind.IO, "it has failed") : request.start.get();
      Futures.after(started, failure -> loop.execute(() -> ended(request, failure)));
    }
  }

  private void ended(Request request, @Nullable Throwable failure) {
    queue.ended(request);
    if (request.kind == Kind.WRITE || request.kind == Kind.ZERO) {
      writes++;
    }
    if (failure != null && !failed && request.kind != Kind.READ && request.kind != Kind.QUERY) {
      onFault.accept(this, String.valueOf(failure.getMessage()));
    }
    dispatch();
    request.done.accept(failure == null);
  }

  private long offset(long row) {
    return superblock.dataOffsetBytes() + row * BLOCK_BYTES;
  }

  private static ByteBuffer[] buffers(Frame[] frames) {
    ByteBuffer[] buffers = new ByteBuffer[frames.length];
    for (int i = 0; i < frames.length; i++) {
      buffers[i] = frames[i].bytes();
    }
    return buffers;
  }
}

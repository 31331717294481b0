package weft.raid.member;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.format.Superblock;
import weft.raid.member.Request.Kind;
import weft.raid.memory.Frame;
import weft.raid.model.MemberStatus;

/** One device of a running array: its queue, its faults, and what it has not flushed. */
public final class Member {
  /** The longest request but for prefetch, 1 MiB. */
  public static final int MAX_BLOCKS = 256;

  private static final long NO_SPACE_RETRY_NANOS = 100_000_000;
  private static final Frame[] NO_FRAMES = {};

  /** Hears of trouble, before the request's caller does. */
  interface Watcher {
    void fault(Member member, String cause);

    /** As a fault, but the member has only stopped answering. */
    void silence(Member member, String cause);

    /** It is about to write to these rows. */
    void changing(Member member, long first, long end);

    /** A write found no room and will be tried again; or, with null, none is waiting any more. */
    void space(Member member, @Nullable String shortage);
  }

  private final Loop loop;
  private final BlockDevice device;
  private final Watcher watcher;
  private final Standing standing = new Standing();
  private final Meter meter = new Meter();
  private final Lag lag = new Lag();
  private final RequestQueue queue = new RequestQueue();
  private final List<Request> running = new ArrayList<>();
  private final Set<Request> needRoom = new HashSet<>();
  private Superblock superblock;
  private boolean failed;
  private long foregroundRequests;
  private long headRow;
  private double meanSeekRows;

  // The count starts at one, because an earlier process may have left writes unflushed.
  private long writes = 1;
  private long flushedWrites;
  private long flushingWrites;
  private List<Done> flushing = new ArrayList<>();
  private List<Done> flushNext = new ArrayList<>();

  Member(Loop loop, BlockDevice device, Superblock superblock, Watcher watcher) {
    this.loop = loop;
    this.device = device;
    this.superblock = superblock;
    this.watcher = watcher;
    standing.devNumber = superblock.devNumber();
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

  public Standing standing() {
    return standing;
  }

  public boolean failed() {
    return failed;
  }

  public boolean idle() {
    return queue.idle();
  }

  /** Whether clients' reads or destage want it. */
  public boolean busy() {
    return queue.busy();
  }

  /** How many requests it has been given that were not background work. */
  public long foregroundRequests() {
    return foregroundRequests;
  }

  /** A moving average of how far apart the reads were that did not follow on. */
  public long meanSeekBytes() {
    return (long) (meanSeekRows * BLOCK_BYTES);
  }

  public Request read(long row, Frame[] frames, Priority priority, Done done) {
    meanSeekRows += row == headRow ? 0 : (Math.abs(row - headRow) - meanSeekRows) / 16;
    headRow = row + frames.length;
    Request request =
        transfer(
            Kind.READ,
            frames,
            priority,
            () -> device.read(offset(row), Frame.buffers(frames)),
            done);
    request.row = row;
    return request;
  }

  public void write(long row, Frame[] frames, Priority priority, Done done) {
    writeAt(offset(row), frames, priority, changing(row, frames.length, done));
  }

  /**
   * Reads from a device that is {@link BlockDevice#immediate}. After a failure, {@link #read} finds
   * the cause.
   */
  public boolean readNow(long row, ByteBuffer[] targets) {
    CompletableFuture<Void> read = device.read(offset(row), targets);
    foregroundRequests++;
    meter.read(Buffers.remaining(targets));
    return read.isDone() && !read.isCompletedExceptionally();
  }

  /** Reads at an offset from the device's start. */
  public void readAt(long offsetBytes, Frame[] frames, Done done) {
    transfer(
        Kind.READ,
        frames,
        Priority.DEMAND,
        () -> device.read(offsetBytes, Frame.buffers(frames)),
        done);
  }

  /** Says that a range from the device's start is no longer needed. A failure is of no account. */
  public void trimAt(long offsetBytes, long lengthBytes, Done done) {
    command(Kind.QUERY, () -> device.trim(offsetBytes, lengthBytes), done);
  }

  /** Writes at an offset from the device's start. */
  public void writeAt(long offsetBytes, Frame[] frames, Priority priority, Done done) {
    transfer(
        Kind.WRITE, frames, priority, () -> device.write(offsetBytes, Frame.buffers(frames)), done);
  }

  /** Writes a buffer that is never used again, at an offset from the device's start. */
  public void writeMetadata(long offsetBytes, ByteBuffer bytes, Done done) {
    command(Kind.WRITE, () -> device.write(offsetBytes, bytes), done);
  }

  public void zero(long row, long rows, boolean mayPunch, Done done) {
    long bytes = rows * BLOCK_BYTES;
    submit(
        new Request(
            Kind.ZERO,
            bytes,
            NO_FRAMES,
            Priority.DESTAGE,
            () -> device.zero(offset(row), bytes, mayPunch),
            changing(row, rows, done)));
  }

  /** Says that rows will be read. A failure is of no account. */
  public void hint(long row, long rows, Done done) {
    submit(
        new Request(
            Kind.QUERY,
            0,
            NO_FRAMES,
            Priority.PREFETCH,
            () -> device.hint(offset(row), rows * BLOCK_BYTES),
            done));
  }

  /** Describes rows from the first on. A member that cannot tell calls them data. */
  public void extents(long row, long rows, Consumer<List<Extent>> then) {
    List<Extent> found = new ArrayList<>();
    long bytes = rows * BLOCK_BYTES;
    command(
        Kind.QUERY,
        () -> device.extents(offset(row), bytes).thenAccept(found::addAll),
        known ->
            then.accept(
                known && !standing.listed.intersects(row, row + rows)
                    ? found
                    : List.of(new Extent(bytes, false))));
  }

  /** Gives a request that has not started a client's priority, because one now waits for it. */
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
    writeMetadata(next.offsetBytes(), next.encode(device.sectorBytes()), written -> flush(done));
  }

  /** Calls back once the device is no longer in use. */
  void whenIdle(Runnable then) {
    if (idle()) {
      then.run();
    } else {
      loop.schedule(NO_SPACE_RETRY_NANOS / 10, () -> whenIdle(then));
    }
  }

  /** From now on its requests fail without reaching the device. */
  void markFailed() {
    failed = true;
  }

  Lag lag() {
    return lag;
  }

  boolean needsRoom() {
    return !needRoom.isEmpty();
  }

  MemberStatus.Load load() {
    return meter.load(loop.nanoTime());
  }

  /** Counts ticks and not time, so that a process that was suspended blames no disk for it. */
  void tick(int timeoutTicks) {
    if (!failed
        && running.isEmpty()
        && device.remote().filter(remote -> !remote.connected()).isPresent()) {
      probe(alive -> {}); // So that an idle array, too, learns that a node has gone.
    }
    running.forEach(request -> request.silentTicks++);
    if (running.isEmpty() || running.get(0).silentTicks <= timeoutTicks) {
      return;
    }
    meter.error();
    if (!failed) {
      watcher.silence(this, "it did not answer in time");
    }
    for (Request request : List.copyOf(running)) {
      Frame.abandon(request.frames);
      ended(request, null);
    }
  }

  private Done changing(long row, long rows, Done done) {
    watcher.changing(this, row, row + rows);
    Missed missed = standing.missed;
    return missed == null
        ? done
        : succeeded -> {
          missed.wrote(row, row + rows);
          done.accept(succeeded);
        };
  }

  private void probe(Done done) {
    ByteBuffer block = Buffers.aligned(Superblock.BYTES);
    command(Kind.PROBE, () -> device.read(superblock.offsetBytes(), block), done);
  }

  private void startFlush() {
    if (!flushing.isEmpty() || flushNext.isEmpty()) {
      return;
    }
    flushing = flushNext;
    flushNext = new ArrayList<>();
    flushingWrites = writes;
    Missed missed = standing.missed;
    if (missed != null) {
      missed.flushBegins();
    }
    command(
        Kind.FLUSH,
        device::flush,
        flushed -> {
          List<Done> waiters = flushing;
          flushing = new ArrayList<>();
          flushedWrites = flushed ? flushingWrites : flushedWrites;
          if (flushed && missed != null) {
            missed.flushed();
          }
          startFlush();
          waiters.forEach(waiter -> waiter.accept(flushed));
        });
  }

  private Request transfer(
      Kind kind,
      Frame[] frames,
      Priority priority,
      Supplier<CompletableFuture<?>> start,
      Done done) {
    foregroundRequests += priority == Priority.BACKGROUND ? 0 : 1;
    return submit(
        new Request(kind, (long) frames.length * BLOCK_BYTES, frames, priority, start, done));
  }

  private void command(Kind kind, Supplier<CompletableFuture<?>> start, Done done) {
    submit(new Request(kind, 0, NO_FRAMES, Priority.DEMAND, start, done));
  }

  private Request submit(Request request) {
    request.silentTicks = 0;
    queue.add(request);
    dispatch();
    return request;
  }

  private void dispatch() {
    for (Request next = queue.next(); next != null; next = queue.next()) {
      Request request = next;
      request.startNanos = loop.nanoTime();
      if (running.isEmpty()) {
        lag.heard(request.startNanos);
      }
      running.add(request);
      meter.started(request.startNanos);
      CompletableFuture<?> started = failed ? Futures.done() : request.start.get();
      Futures.after(started, failure -> loop.execute(() -> ended(request, failure)));
    }
  }

  private void ended(Request request, @Nullable Throwable failure) {
    if (!running.remove(request)) {
      Frame.reclaim(request.frames); // It had timed out.
      return;
    }
    queue.ended(request);
    long now = loop.nanoTime();
    meter.ended(request, failure == null && !failed, now);
    lag.heard(now);
    if (request.kind == Kind.READ) {
      lag.read(now - request.startNanos);
    }
    writes += request.changes() ? 1 : 0;
    if (failure != null && !failed && !settles(request, failure)) {
      dispatch();
      return;
    }
    if (!needRoom.isEmpty() && needRoom.remove(request) && needRoom.isEmpty()) {
      watcher.space(this, null);
    }
    dispatch();
    request.done.accept(failure == null && !failed);
  }

  /** Deals with a failure. False if the request's caller will hear of it later. */
  private boolean settles(Request request, Throwable failure) {
    String cause = String.valueOf(failure.getMessage());
    if (request.changes() && DeviceException.kindOf(failure) == DeviceException.Kind.NO_SPACE) {
      needRoom.add(request);
      loop.schedule(NO_SPACE_RETRY_NANOS, () -> submit(request));
      watcher.space(this, cause);
      return false;
    }
    meter.error();
    if (request.kind == Kind.READ) {
      probe(alive -> request.done.accept(false));
      return false;
    }
    if (request.kind != Kind.QUERY) {
      fault(cause);
    }
    return true;
  }

  private void fault(String cause) {
    if (!failed) {
      watcher.fault(this, cause);
    }
  }

  private long offset(long row) {
    return superblock.dataOffsetBytes() + row * BLOCK_BYTES;
  }
}

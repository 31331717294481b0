package weft.raid.member;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashSet;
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
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.meta.SuperblockCopy;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Request.Kind;
import weft.raid.memory.Frame;
import weft.raid.model.MemberStatus;

/** One device of a running array: its queue, its faults, and what it has not flushed. */
public final class Member {
  /** The longest request but for prefetch, 1 MiB. */
  public static final int MAX_BLOCKS = 256;

  /** Nothing says when a file system has room again, so a write is tried ten times a second. */
  private static final long NO_SPACE_RETRY_NANOS = 100_000_000;

  private static final long ERROR_RETRY_NANOS = 250_000_000;

  /** Twenty tries take five seconds, which is about what a disk's link needs to be reset. */
  private static final int PASSING_ERRORS = 20;

  private static final Frame[] NO_FRAMES = {};

  /** Hears of trouble, before the request's caller does. */
  interface Watcher {
    void fault(Member member, String cause);

    /** It has failed a read, or else a write or a flush. */
    void erred(Member member, boolean read);

    /** Whether the others hold all the data. If not, a request that fails is tried again. */
    boolean canLose(Member member);

    boolean halted();

    Geometry geometry();

    /** It is about to write to these rows. */
    void changing(Member member, long first, long end);

    /** A write found no room and will be tried again; or, with null, none is waiting any more. */
    void space(Member member, @Nullable String shortage);
  }

  private final Loop loop;
  private final BlockDevice device;
  private final Watcher watcher;
  private final MemberState state = new MemberState();
  private final Meter meter = new Meter();
  private final Lag lag = new Lag();
  private final RequestQueue queue = new RequestQueue();
  private final List<Request> running = new ArrayList<>();
  private final Set<Request> needRoom = new LinkedHashSet<>();
  private final Set<Request> retried = new HashSet<>();
  private final DiscardBuffers sinks;
  private final FlushQueue flushes;
  private final PresenceCheck presence;
  private final Waiters awaitIdle = new Waiters();
  private String lastError = "";

  /** Requests that timed out, and that the device may yet carry out. */
  private int abandoned;

  private Runnable onAbandonedEnd = () -> {};

  private long rowChangesBegun;
  private long rowChangesEnded;
  private Superblock superblock;
  private boolean failed;
  private long foregroundRequests;
  private long nextRow;
  private double meanSeekRows;

  Member(
      Loop loop, BlockDevice device, Superblock superblock, DiscardBuffers sinks, Watcher watcher) {
    this.sinks = sinks;
    this.loop = loop;
    this.device = device;
    this.superblock = superblock;
    this.watcher = watcher;
    flushes = new FlushQueue(loop, this);
    presence =
        new PresenceCheck(
            loop,
            device,
            cause -> {
              if (!failed) {
                watcher.fault(this, cause);
              }
            });
    state.devNumber = superblock.devNumber();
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

  public MemberState state() {
    return state;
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

  /** Some of the frames may be {@link DiscardBuffers#UNWANTED}. */
  public Request read(long row, Frame[] frames, Priority priority, Done done) {
    meanSeekRows += row == nextRow ? 0 : (Math.abs(row - nextRow) - meanSeekRows) / 16;
    nextRow = row + frames.length;
    Request request =
        transfer(
            Kind.READ,
            frames,
            priority,
            () -> device.read(offset(row), Frame.buffers(sinks.fill(frames))),
            done);
    request.row = row;
    return request;
  }

  public void write(long row, Frame[] frames, Priority priority, Done done) {
    if (!refuses(done)) {
      transfer(
                  Kind.WRITE,
                  frames,
                  priority,
                  () -> device.write(offset(row), Frame.buffers(frames)),
                  changing(row, frames.length, done))
              .row =
          row;
    }
  }

  

  /** Reads at an offset from the device's start. */
  public void readAt(long offsetBytes, Frame[] frames, Priority priority, Done done) {
    transfer(
        Kind.READ,
        frames,
        priority,
        () -> device.read(offsetBytes, Frame.buffers(sinks.fill(frames))),
        done);
  }

  /**
   * Says that a range from the device's start is no longer needed. A failure does not count against
   * the member.
   */
  public void trimAt(long offsetBytes, long lengthBytes, Done done) {
    if (refuses(done)) {
      return;
    }
    command(Kind.QUERY, () -> device.trim(offsetBytes, lengthBytes), done);
  }

  /**
   * Takes room in the file system for a range that is a hole. A failure does not count against the
   * member.
   */
  public void reserveAt(long offsetBytes, long lengthBytes, Done done) {
    List<Extent> found = new ArrayList<>();
    command(
        Kind.QUERY,
        () -> device.extents(offsetBytes, lengthBytes).thenAccept(found::addAll),
        known -> {
          if (known && found.get(0).hole() && !watcher.halted()) {
            command(Kind.QUERY, () -> device.zero(offsetBytes, lengthBytes, false), done);
          } else {
            done.accept(known);
          }
        });
  }

  /**
   * As {@link #writeMetadata} and a flush, for what the array can do without. A failure does not
   * count against the member.
   */
  public void tryToStore(long offsetBytes, ByteBuffer bytes, Done done) {
    tryToWrite(offsetBytes, bytes, written -> flush(flushed -> done.accept(written && flushed)));
  }

  /**
   * Writes what may be lost. It causes no flush, since one that fails cannot be tried again, and a
   * failure does not count against the member.
   */
  public void writeNote(long offsetBytes, ByteBuffer bytes, Done done) {
    if (!refuses(done)) {
      command(Kind.QUERY, () -> device.write(offsetBytes, bytes), done);
    }
  }

  private void tryToWrite(long offsetBytes, ByteBuffer bytes, Done done) {
    writeNote(
        offsetBytes,
        bytes,
        written -> {
          flushes.wrote();
          done.accept(written);
        });
  }

  /** Writes at an offset from the device's start. */
  public void writeAt(long offsetBytes, Frame[] frames, Priority priority, Done done) {
    if (refuses(done)) {
      return;
    }
    transfer(
        Kind.WRITE, frames, priority, () -> device.write(offsetBytes, Frame.buffers(frames)), done);
  }

  /** Writes a buffer that is never used again, at an offset from the device's start. */
  public void writeMetadata(long offsetBytes, ByteBuffer bytes, Done done) {
    if (refuses(done)) {
      return;
    }
    command(Kind.WRITE, () -> device.write(offsetBytes, bytes), done);
  }

  public void zero(long row, long rows, boolean mayPunch, Done done) {
    if (refuses(done)) {
      return;
    }
    long bytes = rows * BLOCK_BYTES;
    submit(
                new Request(
                    Kind.ZERO,
                    bytes,
                    NO_FRAMES,
                    Priority.DESTAGE,
                    () -> device.zero(offset(row), bytes, mayPunch),
                    changing(row, rows, done)))
            .row =
        row;
  }

  /** Says that rows will be read. A failure does not count against the member. */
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
    // The rows that a reshape has yet to reach may lie at another offset.
    long unmoved = watcher.geometry().firstOldRow() - row;
    long most = unmoved > 0 ? Math.min(rows, unmoved) : rows;
long listed = state.listed.next(row);
long bytes = (listed < 0 ? most : Math.max(1, Math.min(most, listed - row))) * BLOCK_BYTES;
command(Kind.QUERY, () -> device.extents(offset(row), bytes).thenAccept(found::addAll),
known -> then.accept(known && !state.listed.intersects(row, row + bytes / BLOCK_BYTES) ? found : List.of(new Extent(Math.min(bytes, 64 << 20), false)))); }

  /** Gives a request that has not started a client's priority, because one now waits for it. */
  public void promote(Request request) {
    queue.promote(request);
    dispatch();
  }

  /** Keeps destage's further reads back, and gives what lets them go. */
  public Runnable holdReads() {
    queue.holdReads();
    return () -> {
      queue.releaseReads();
      dispatch();
    };
  }

  /** Keeps destage's writes back, and gives what lets them go. One caller at a time. */
  public Runnable holdWrites() {
    queue.holdWrites();
    return () -> {
      queue.releaseWrites();
      dispatch();
    };
  }

  /** Makes the writes that have ended durable. Callers that overlap share a flush. */
  public void flush(Done done) {
    flushes.add(done);
  }

  /** The copy shares the superblock's flush. It is only for a rescue, so its failure is none. */
  void store(Superblock next, boolean withCopy, Done done) {
    superblock = next;
    Join join = new Join();
    writeMetadata(next.offsetBytes(), next.encode(device.sectorBytes()), join.addRequest());
    if (withCopy) {
      tryToWrite(SuperblockCopy.OFFSET_BYTES, SuperblockCopy.encode(next), join.addRequest());
    }
    join.then(() -> flush(done));
  }

  void sendFlush(Done done) {
    command(Kind.FLUSH, device::flush, done);
  }

  /** Calls back once the device is no longer in use. */
  public void whenIdle(Runnable then) {
    if (idle()) {
      then.run();
    } else {
      awaitIdle.add(() -> whenIdle(then));
    }
  }

  boolean hasAbandoned() {
    return abandoned > 0;
  }

  /** Calls back once the device has ended the requests that timed out, which may be never. */
  void whenAbandonedEnd(Runnable then) {
    onAbandonedEnd = then;
    if (abandoned == 0) {
      loop.execute(then);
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

  /** Marks it as taken out, if it still answers. It has failed, and the others durably know. */
  void retire(Runnable then) {
    if (watcher.halted() || hasAbandoned()) {
      whenIdle(then);
    } else {
      whenIdle(
          () ->
              command(
                  Kind.FAREWELL, () -> Retirement.mark(device, superblock), done -> then.run()));
    }
  }

  MemberStatus status(MemberStatus.Errors errors) {
    MemberStatus.State shown =
        switch (state.role) {
          case SPARE -> MemberStatus.State.SPARE;
          case HOLDER -> state.whole() ? MemberStatus.State.ACTIVE : MemberStatus.State.REBUILDING;
          case REPLACEMENT -> MemberStatus.State.REBUILDING;
        };
    return new MemberStatus(
        state.spare() ? null : state.slot,
        name(),
        failed ? MemberStatus.State.FAILED : shown,
        meter.load(loop.nanoTime()),
        errors);
  }

  /** Ages the requests in flight. */
  void tick() {
    if (!failed
        && running.isEmpty()
        && device.remote().filter(remote -> !remote.connected()).isPresent()) {
      probe(); // So that an idle array, too, learns that a node has gone.
    }
    running.forEach(request -> request.silentTicks++);
  }

  /** Fails it if it has been unplugged or has shrunk, which an idle array would not find out. */
  void checkPresent() {
    long needed =
        Math.max(
            offset(watcher.geometry().rows() - 1) + BLOCK_BYTES,
            superblock.offsetBytes() + Superblock.BYTES);
    presence.check(Math.min(needed, device.sizeBytes()));
  }

  boolean awaitsAnswer() {
    return !running.isEmpty();
  }

  /** For how long the oldest request in flight has had no answer. */
  int silentTicks() {
    return running.isEmpty() ? 0 : running.get(0).silentTicks;
  }

  /** Whether requests have failed, and are being tried again. */
  boolean retrying() {
    return !retried.isEmpty();
  }

  /** The error of those requests, if it has lasted a few seconds; or else null. */
  @Nullable String lastingError() {
    return retried.stream().anyMatch(request -> request.failures > PASSING_ERRORS)
        ? lastError
        : null;
  }

  /**
   * Ends the requests in flight of a member that has failed, and leaves their memory to the device.
   */
  void abandon() {
    meter.error();
    for (Request request : List.copyOf(running)) {
      abandoned++;
      Frame.abandon(sinks.fill(request.frames));
      ended(request, null);
    }
  }

  /** Asks for a block, to see whether it answers. */
  void probe() {
    probe(0, alive -> {});
  }

  /**
   * A number that changes whenever its rows may, or -1 while they are changing. Writes that wait
   * for room do not count as changing, since reads show what they hold.
   */
  long rowVersion() {
    long waiting = needRoom.stream().filter(request -> request.row >= 0).count();
    return rowChangesBegun == rowChangesEnded + waiting ? rowChangesBegun + rowChangesEnded : -1;
  }

  /**
   * Nothing is written once the array has halted, so that it starts again when its members return.
   * Every write to a member that is in the array passes here.
   */
  private boolean refuses(Done done) {
    if (watcher.halted()) {
      loop.execute(() -> done.accept(false));
    }
    return watcher.halted();
  }

  private Done changing(long row, long rows, Done done) {
    watcher.changing(this, row, row + rows);
    rowChangesBegun++;
    return succeeded -> {
      rowChangesEnded++;
      if (state.missed != null) {
        state.missed.wrote(row, row + rows);
        if (superblock.has(Feature.JOURNAL)) {
          state.missed.sinceHeader.add(row, row + rows);
        }
      }
      done.accept(succeeded);
    };
  }

  /**
   * Reads one place after another. Any one may be a bad sector, so only a failure in all of them is
   * a fault.
   */
  private void probe(int place, Done done) {
    long[] places = {
      superblock.offsetBytes(),
      superblock.dataOffsetBytes(),
      (device.sizeBytes() & -BLOCK_BYTES) - BLOCK_BYTES
    };
    boolean last = place == places.length;
    ByteBuffer block = Buffers.aligned(BLOCK_BYTES);
    command(
        last ? Kind.PROBE : Kind.QUERY,
        () -> device.read(places[place % places.length], block),
        alive -> {
          if (alive || last || failed) {
            done.accept(alive);
          } else {
            probe(place + 1, done);
          }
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
      CompletableFuture<?> started =
          failed && request.kind != Kind.FAREWELL ? Futures.done() : request.start.get();
      Futures.after(started, failure -> loop.execute(() -> ended(request, failure)));
    }
  }

  private void ended(Request request, @Nullable Throwable failure) {
    if (!running.remove(request)) {
      Frame.reclaim(request.frames); // It had timed out.
      if (--abandoned == 0) {
        onAbandonedEnd.run();
      }
      return;
    }
    queue.ended(request);
    if (!awaitIdle.isEmpty() && idle()) {
      awaitIdle.wake(loop);
    }
    long now = loop.nanoTime();
    meter.ended(request, failure == null && !failed, now);
    lag.heard(now);
    if (request.kind == Kind.READ) {
      lag.read(now - request.startNanos);
      if (failure == null && !failed && request.row >= 0) {
        state.stopsFailing(request.row, request.row + request.frames.length);
        needRoom.forEach(write -> showIn(request, write));
      }
      sinks.release(request.frames);
    }

    boolean wasRetried = retrying() && retried.remove(request);
    if (request.changes()) {
      flushes.wrote();
    }
    if (failure != null && !failed && !handleFailure(request, failure)) {
      flushes.start();
      dispatch();
      return;
    }
    if (!needRoom.isEmpty() && needRoom.remove(request) && needRoom.isEmpty()) {
      watcher.space(this, null);
    }
    if (wasRetried) {
      flushes.start();
    }
    dispatch();
    request.done.accept(failure == null && !failed);
  }

  /** False if the request's caller will hear of it only later: after another try, or a probe. */
  private boolean handleFailure(Request request, Throwable failure) {
    String cause = String.valueOf(failure.getMessage());
    DeviceException.Kind kind = DeviceException.kindOf(failure);
    if (kind == DeviceException.Kind.GONE) {
      meter.error();
      watcher.fault(this, cause);
      return true;
    }
    if (request.changes() && kind == DeviceException.Kind.NO_SPACE) {
      if (needRoom.isEmpty() && device.remote().isPresent()) {
        probe(); // A node says the same of a disk that has been unplugged, and then fails reads
        // too.
      }
      needRoom.add(request);
      loop.schedule(NO_SPACE_RETRY_NANOS, () -> submit(request));
      watcher.space(this, cause);
      return false;
    }
    meter.error();
    if (request.kind != Kind.QUERY && request.kind != Kind.PROBE && request.failures == 0) {
      watcher.erred(this, request.kind == Kind.READ);
    }
    if (request.kind == Kind.READ) {
      probe(0, alive -> request.done.accept(false));
      return false;
    }
    if (request.kind == Kind.QUERY) {
      return true;
    }
    if (request.kind == Kind.FLUSH || watcher.canLose(this)) {
      watcher.fault(this, cause);
      return true;
    }
    lastError = cause;
    request.failures++;
    retried.add(request);
    loop.schedule(ERROR_RETRY_NANOS, () -> submit(request));
    return false;
  }

  /** Gives a read the rows of a write that is waiting for room, as if that had ended. */
  private static void showIn(Request read, Request write) {
    long end =
        write.row < 0
            ? 0
            : Math.min(read.row + read.frames.length, write.row + write.bytes / BLOCK_BYTES);
    for (long row = Math.max(read.row, write.row); row < end; row++) {
      Frame target = read.frames[(int) (row - read.row)];
      if (write.kind == Kind.ZERO) {
        target.bytes().put(0, new byte[BLOCK_BYTES]);
      } else {
        target.copyFrom(write.frames[(int) (row - write.row)]);
      }
    }
  }

  private long offset(long row) {
    return superblock.rowOffsetBytes(watcher.geometry(), row);
  }
}

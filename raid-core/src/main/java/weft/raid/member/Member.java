package weft.raid.member;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.assembly.MemberArea;
import weft.raid.md.format.Superblock;
import weft.raid.member.Request.Kind;
import weft.raid.memory.Frame;
import weft.raid.meta.Span;
import weft.raid.meta.SuperblockCopy;
import weft.raid.model.MemberStatus;

/**
 * One device of a running array, and what can be asked of it. Offsets count from the device's
 * start. Its rows are read and written only through {@code RowIo}.
 *
 * <p>A write that fails makes the member fail, or is tried again if the array cannot do without it.
 * The methods that say so are the exceptions.
 */
public final class Member {
  /** The longest request but for prefetch, 1 MiB. */
  public static final int MAX_BLOCKS = 256;

  private static final Frame[] NO_FRAMES = {};

  final Dispatcher requests;

  private final Loop loop;
  private final BlockDevice device;
  private final MemberArea area;
  private final Members members;
  private final MemberState state = new MemberState();
  private final DiscardBuffers sinks;
  private final PresenceCheck presence;
  private Superblock superblock;
  private boolean failed;
  private long foregroundRequests;
  private long nextReadBytes;
  private double meanSeekBytes;

  Member(
      ArrayLoop loop,
      BlockDevice device,
      Superblock superblock,
      MemberArea area,
      DiscardBuffers sinks,
      Members members) {
    this.sinks = sinks;
    this.loop = loop;
    this.device = device;
    this.superblock = superblock;
    this.area = area;
    this.members = members;
    requests = new Dispatcher(loop, this, members, sinks);
    presence = new PresenceCheck(loop, device, this::lost);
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

  public MemberArea area() {
    return area;
  }

  public MemberState state() {
    return state;
  }

  public boolean failed() {
    return failed;
  }

  public boolean idle() {
    return requests.idle();
  }

  /** Calls back once the device is no longer in use, after a halt too. */
  public void whenIdle(Runnable then) {
    requests.whenIdle(then);
  }

  /** Whether clients' reads or destage want it. */
  public boolean busy() {
    return requests.queue.busy();
  }

  /** How many requests it has been given that were not background work. */
  public long foregroundRequests() {
    return foregroundRequests;
  }

  /** A moving average of how far apart the reads were that did not follow on. */
  public long meanSeekBytes() {
    return (long) meanSeekBytes;
  }

  /**
   * How many changes from this offset on are waiting for room on the host. Reads show what they
   * hold.
   */
  public long changesAwaitingRoom(long fromBytes) {
    return requests.needRoom().stream().filter(one -> one.offsetBytes >= fromBytes).count();
  }

  /** Some of the frames may be {@link DiscardBuffers#UNWANTED}. */
  public Request read(long offsetBytes, Frame[] frames, Priority priority, Done done) {
    meanSeekBytes +=
        offsetBytes == nextReadBytes
            ? 0
            : (Math.abs(offsetBytes - nextReadBytes) - meanSeekBytes) / 16;
    nextReadBytes = offsetBytes + (long) frames.length * BLOCK_BYTES;
    return transfer(
        Kind.READ,
        offsetBytes,
        frames,
        priority,
        () -> device.read(offsetBytes, Frame.buffers(sinks.assign(frames))),
        done);
  }

  public void write(long offsetBytes, Frame[] frames, Priority priority, Done done) {
    transfer(
        Kind.WRITE,
        offsetBytes,
        frames,
        priority,
        () -> device.write(offsetBytes, Frame.buffers(frames)),
        done);
  }

  public void zero(long offsetBytes, long bytes, boolean mayPunch, Done done) {
    requests.submit(
        new Request(
            Kind.ZERO,
            offsetBytes,
            bytes,
            NO_FRAMES,
            Priority.DESTAGE,
            () -> device.zero(offsetBytes, bytes, mayPunch),
            done));
  }

  /** Writes a buffer that is never used again. */
  public void writeMetadata(long offsetBytes, ByteBuffer bytes, Done done) {
    command(Kind.WRITE, () -> device.write(offsetBytes, bytes), done);
  }

  /** As {@link #writeMetadata} and a flush. */
  void store(long offsetBytes, ByteBuffer bytes, Done done) {
    writeMetadata(offsetBytes, bytes, written -> flush(done));
  }

  /** The same for what the array can do without. A failure does not count against the member. */
  public void tryToStore(long offsetBytes, ByteBuffer bytes, Done done) {
    tryToWrite(offsetBytes, bytes, written -> flush(flushed -> done.accept(written && flushed)));
  }

  /**
   * Writes what may be lost. It causes no flush, since one that fails cannot be tried again, and a
   * failure does not count against the member.
   */
  public void writeNote(long offsetBytes, ByteBuffer bytes, Done done) {
    command(Kind.QUERY, () -> device.write(offsetBytes, bytes), done);
  }

  /** Says that a range is no longer needed. A failure does not count against the member. */
  public void trim(Span span, Done done) {
    command(Kind.QUERY, () -> device.trim(span.firstBytes(), span.lengthBytes()), done);
  }

  /**
   * Takes room in the file system for a range that is a hole. A failure does not count against the
   * member.
   */
  public void reserve(Span span, Done done) {
    extents(
        span.firstBytes(),
        span.lengthBytes(),
        found -> {
          if (!found.isEmpty() && found.get(0).hole()) {
            command(
                Kind.QUERY, () -> device.zero(span.firstBytes(), span.lengthBytes(), false), done);
          } else {
            done.accept(!found.isEmpty());
          }
        });
  }

  /** Says that a range will be read. A failure does not count against the member. */
  public void hint(long offsetBytes, long bytes, Done done) {
    requests.submit(
        new Request(
            Kind.QUERY,
            -1,
            0,
            NO_FRAMES,
            Priority.PREFETCH,
            () -> device.hint(offsetBytes, bytes),
            done));
  }

  /** Describes the start of a range. The list is empty if the device cannot tell. */
  public void extents(long offsetBytes, long bytes, Consumer<List<Extent>> then) {
    List<Extent> found = new ArrayList<>();
    command(
        Kind.QUERY,
        () -> device.extents(offsetBytes, bytes).thenAccept(found::addAll),
        known -> then.accept(known ? found : List.of()));
  }

  /** Makes the writes that have ended durable. Callers that overlap share a flush. */
  public void flush(Done done) {
    requests.flushes.add(done);
  }

  /** Gives a request that has not started a client's priority, because one now waits for it. */
  public void promote(Request request) {
    requests.queue.promote(request);
    requests.dispatch();
  }

  /** Keeps destage's further reads back, and gives what lets them go. */
  public Runnable holdReads() {
    requests.queue.holdReads();
    return () -> {
      requests.queue.releaseReads();
      requests.dispatch();
    };
  }

  /** Keeps destage's writes back, and gives what lets them go. One caller at a time. */
  public Runnable holdWrites() {
    requests.queue.holdWrites();
    return () -> {
      requests.queue.releaseWrites();
      requests.dispatch();
    };
  }

  /**
   * The copy shares the superblock's flush. Only a rescue reads it, so a failure to write it is
   * ignored.
   */
  void storeSuperblock(Superblock next, Done done) {
    superblock = next;
    Join join = new Join();
    writeMetadata(next.offsetBytes(), next.encode(device.sectorBytes()), join.addRequest());
    if (members.hasLog()) {
      tryToWrite(SuperblockCopy.OFFSET_BYTES, SuperblockCopy.encode(next), join.addRequest());
    }
    join.then(() -> flush(done));
  }

  void sendFlush(Done done) {
    command(Kind.FLUSH, device::flush, done);
  }

  /** From now on its requests fail without reaching the device. */
  void markFailed() {
    failed = true;
  }

  /** Hears that its device has been unplugged, deleted or cut short. */
  void lost(Throwable failure) {
    if (!failed) {
      state.cutShort = DeviceException.kindOf(failure) == DeviceException.Kind.CUT_SHORT;
      members.fault(this, String.valueOf(Futures.cause(failure).getMessage()));
    }
  }

  /** Marks it as taken out, if it still answers. It has failed, and the others durably know. */
  void retire(Runnable then) {
    Runnable mark =
        () -> command(Kind.FAREWELL, () -> Retirement.mark(device, superblock), done -> then.run());
    boolean hangs = requests.hasAbandoned();
    whenIdle(() -> loop.execute(hangs ? then : mark));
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
        requests.meter.load(loop.nanoTime()),
        errors);
  }

  void tick() {
    if (!failed
        && !requests.awaitsAnswer()
        && device.remote().filter(remote -> !remote.connected()).isPresent()) {
      probe(alive -> {}); // So that an idle array, too, learns that a node has gone.
    }
    requests.tick();
  }

  /** Fails it if it has been unplugged or has shrunk, which an idle array would not find out. */
  void checkPresent() {
    long lastRow = superblock.rowOffsetBytes(members.geometry(), members.geometry().rows() - 1);
    presence.check(
        Math.min(
            device.sizeBytes(),
            Math.max(lastRow + BLOCK_BYTES, superblock.offsetBytes() + Superblock.BYTES)));
  }

  /** Asks for a block, to see whether it answers. */
  void probe(Done done) {
    probe(0, done);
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

  private void tryToWrite(long offsetBytes, ByteBuffer bytes, Done done) {
    writeNote(
        offsetBytes,
        bytes,
        written -> {
          requests.flushes.wrote();
          done.accept(written);
        });
  }

  private Request transfer(
      Kind kind,
      long offsetBytes,
      Frame[] frames,
      Priority priority,
      Supplier<CompletableFuture<?>> start,
      Done done) {
    foregroundRequests += priority == Priority.BACKGROUND ? 0 : 1;
    return requests.submit(
        new Request(
            kind, offsetBytes, (long) frames.length * BLOCK_BYTES, frames, priority, start, done));
  }

  private void command(Kind kind, Supplier<CompletableFuture<?>> start, Done done) {
    requests.submit(new Request(kind, -1, 0, NO_FRAMES, Priority.DEMAND, start, done));
  }
}

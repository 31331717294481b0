package weft.raid.rows;

import java.util.ArrayDeque;
import java.util.concurrent.Executor;
import java.util.stream.LongStream;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.parity.RowCode;
import weft.raid.member.Priority;
import weft.raid.memory.FramePool;
import weft.raid.memory.PlainFrame;

/**
 * Frames for batches, apart from the cache, so that a full cache can always be written out. A batch
 * reserves its frames before it reads and takes no more, and so never waits while it holds any.
 */
public final class WorkArea {
  private record Waiter(int frames, Runnable then) {}

  private final Executor loop;
  private final RowIo io;
  private final MatrixStripeCache cache;
  private final RowCode code;
  private final FramePool<PlainFrame> pool;
  private final ArrayDeque<Waiter> waiters = new ArrayDeque<>();
  private Runnable onWait = () -> {};
  private int unreserved;

  public WorkArea(Executor loop, RowIo io, MatrixStripeCache cache, int frames) {
    this.loop = loop;
    this.io = io;
    this.cache = cache;
    code = new RowCode(io.members().geometry());
    pool = new FramePool<>(frames, PlainFrame::new);
    unreserved = frames;
  }

  /** What its batches read and write through. */
  public RowIo io() {
    return io;
  }

  /** The caller has reserved a frame for each cell. */
  public Batch batch(Priority priority, long[] rows) {
    return new Batch(io, cache, code, this, null, priority, rows);
  }

  /** A batch that reserves what its plan needs, and gives it back when it finishes. */
  public Batch selfReservingBatch(Priority priority, long[] rows) {
    return new Batch(io, cache, code, this, new Reservation(this), priority, rows);
  }

  /** Consecutive rows, for whose every cell the caller has reserved a frame. */
  public Batch batch(Priority priority, long firstRow, long endRow) {
    return batch(priority, LongStream.range(firstRow, endRow).toArray());
  }

  /** The frames that a batch of consecutive rows may need. */
  public int framesFor(long firstRow, long endRow) {
    return (int) (endRow - firstRow) * io.members().geometry().slots();
  }

  /** A further area for the same array. */
  public WorkArea another(int frames) {
    return new WorkArea(loop, io, cache, frames);
  }

  public int capacity() {
    return pool.capacity();
  }

  /** How many wait for frames. */
  public int waiting() {
    return waiters.size();
  }

  /** Tells a listener that somebody has begun to wait. */
  public void onWait(Runnable listener) {
    onWait = listener;
  }

  boolean tryToReserve(int frames) {
    boolean free = waiters.isEmpty() && frames <= unreserved;
    unreserved -= free ? frames : 0;
    return free;
  }

  /** Calls back, in turn, with the frames reserved. */
  public void reserve(int frames, Runnable then) {
    if (frames > capacity()) {
      throw new IllegalStateException("a batch would wait for ever, for " + frames + " frames");
    }
    waiters.add(new Waiter(frames, then));
    release(0);
    if (!waiters.isEmpty()) {
      onWait.run();
    }
  }

  public void release(int frames) {
    unreserved += frames;
    while (!waiters.isEmpty() && waiters.getFirst().frames <= unreserved) {
      Waiter next = waiters.removeFirst();
      unreserved -= next.frames;
      loop.execute(next.then);
    }
  }

  PlainFrame take() {
    return pool.take();
  }

  void give(PlainFrame frame) {
    pool.give(frame);
  }
}

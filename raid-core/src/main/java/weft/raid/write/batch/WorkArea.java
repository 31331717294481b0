package weft.raid.write.batch;

import java.util.ArrayDeque;
import java.util.concurrent.Executor;
import java.util.stream.LongStream;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.parity.RowCode;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.memory.FramePool;

/**
 * Frames for batches, apart from the cache, so that a full cache can always be written out. A batch
 * reserves its frames before it starts and takes no more, and so never waits half way.
 */
public final class WorkArea {
  private record Waiter(int frames, Runnable then) {}

  private final Executor loop;
  private final Members members;
  private final MatrixStripeCache cache;
  private final RowCode code;
  private final FramePool<Frame> pool;
  private final ArrayDeque<Waiter> waiters = new ArrayDeque<>();
  private int unreserved;

  public WorkArea(Executor loop, Members members, MatrixStripeCache cache, int frames) {
    this.loop = loop;
    this.members = members;
    this.cache = cache;
    code = new RowCode(members.geometry());
    pool = new FramePool<>(frames, Frame::new);
    unreserved = frames;
  }

  /**
   * The caller has reserved a frame for each cell, or for each parity cell of a row that is all
   * dirty.
   */
  public Batch batch(Priority priority, long[] rows) {
    return new Batch(members, cache, code, this, priority, rows);
  }

  /** The same, for consecutive rows. */
  public Batch batch(Priority priority, long firstRow, long endRow) {
    return batch(priority, LongStream.range(firstRow, endRow).toArray());
  }

  /** The frames that a batch of consecutive rows may need. */
  public int framesFor(long firstRow, long endRow) {
    return (int) (endRow - firstRow) * members.geometry().slots();
  }

  /** A further area for the same array. */
  public WorkArea another(int frames) {
    return new WorkArea(loop, members, cache, frames);
  }

  public int capacity() {
    return pool.capacity();
  }

  public int unreserved() {
    return unreserved;
  }

  /** Calls back, in turn, with the frames reserved. */
  public void reserve(int frames, Runnable then) {
    waiters.add(new Waiter(frames, then));
    release(0);
  }

  public void release(int frames) {
    unreserved += frames;
    while (!waiters.isEmpty() && waiters.getFirst().frames <= unreserved) {
      Waiter next = waiters.removeFirst();
      unreserved -= next.frames;
      loop.execute(next.then);
    }
  }

  Frame take() {
    return pool.take();
  }

  void give(Frame frame) {
    pool.give(frame);
  }
}

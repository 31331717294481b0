package weft.raid.write.batch;

import java.util.ArrayDeque;
import java.util.concurrent.Executor;
import weft.raid.memory.Frame;
import weft.raid.memory.FramePool;

/**
 * Frames for batches, apart from the cache, so that a full cache can always be written out. A batch
 * reserves its frames before it starts and takes no more, and so never waits half way.
 */
public final class WorkArea {
  private record Waiter(int frames, Runnable then) {}

  private final Executor loop;
  private final FramePool<Frame> pool;
  private final ArrayDeque<Waiter> waiters = new ArrayDeque<>();
  private int unreserved;

  public WorkArea(Executor loop, int frames) {
    this.loop = loop;
    pool = new FramePool<>(frames, Frame::new);
    unreserved = frames;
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

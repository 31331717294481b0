package weft.raid.memory;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.function.Function;

/** A bounded pool of one-block frames. It takes memory from the system only as it is needed. */
public final class FramePool<F extends PlainFrame> {
  private final int capacity;
  private final Slabs slabs;
  private final Function<ByteBuffer, F> wrap;
  private final ArrayDeque<F> free = new ArrayDeque<>();
  private int made;

  public FramePool(int capacity, Function<ByteBuffer, F> wrap) {
    this.capacity = capacity;
    this.wrap = wrap;
    slabs = new Slabs(capacity);
  }

  public int capacity() {
    return capacity;
  }

  /** A frame with any contents. Not all may be out. */
  public F take() {
    F frame = free.isEmpty() ? wrap.apply(slabs.frame(made++)) : free.removeFirst();
    frame.takeBackMemory();
    return frame;
  }

  public void give(F frame) {
    free.addFirst(frame);
  }
}

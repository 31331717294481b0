package weft.raid.memory;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.function.Function;

/**
 * A bounded pool of one-block frames. It takes memory from the system only as it is needed.
 *
 * <p>The lowest free frame goes first, so those of one request mostly lie side by side. Linux
 * splits a request whose memory is in too many pieces, and a disk may take the parts out of order.
 */
public final class FramePool<F extends PlainFrame> {
  private final int capacity;
  private final Slabs slabs;
  private final Function<ByteBuffer, F> wrap;
  private final List<F> frames = new ArrayList<>();
  private final BitSet out = new BitSet();

  /** No frame below this one is free. */
  private int lowest;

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
    lowest = out.nextClearBit(lowest);
    if (lowest == frames.size()) {
      frames.add(wrap.apply(slabs.frame(lowest)));
    }
    out.set(lowest);
    F frame = frames.get(lowest);
    frame.number = lowest;
    frame.takeBackMemory();
    return frame;
  }

  public void give(F frame) {
    out.clear(frame.number);
    lowest = Math.min(lowest, frame.number);
  }
}

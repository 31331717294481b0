package weft.raid.memory;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayDeque;
import java.util.function.Function;
import weft.disk.Buffers;

/** A bounded pool of one-block frames. It takes memory from the system only as it is needed. */
public final class FramePool<F extends Frame> {

  /** 1 MiB, so that a pool that is hardly used stays small. */
  private static final int MIN_SLAB_FRAMES = 256;

  /** Slabs grow until most of one can lie in huge pages. */
  private static final int MAX_SLAB_FRAMES = 4096;

  private final int capacity;
  private final Function<ByteBuffer, F> wrap;
  private final ArrayDeque<F> free = new ArrayDeque<>();
  private int made;

  public FramePool(int capacity, Function<ByteBuffer, F> wrap) {
    this.capacity = capacity;
    this.wrap = wrap;
  }

  public int capacity() {
    return capacity;
  }

  public int available() {
    return capacity - made + free.size();
  }

  /** A frame with any contents. One must be {@link #available}. */
  public F take() {
    if (free.isEmpty()) {
      int count =
          Math.min(Math.max(MIN_SLAB_FRAMES, Math.min(MAX_SLAB_FRAMES, 3 * made)), capacity - made);
      ByteBuffer slab = Buffers.aligned(count * BLOCK_BYTES);
      for (int i = 0; i < count; i++) {
        free.addLast(
            wrap.apply(slab.slice(i * BLOCK_BYTES, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN)));
      }
      made += count;
    }
    F frame = free.removeFirst();
    frame.takeBackMemory();
    return frame;
  }

  public void give(F frame) {
    free.addFirst(frame);
  }
}

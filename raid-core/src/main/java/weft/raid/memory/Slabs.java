package weft.raid.memory;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.disk.support.Daemons;

/**
 * The memory of numbered frames. It is taken from the system as the numbers rise, at most one slab
 * ahead.
 */
public final class Slabs {
  /** 1 MiB, so that a pool that is hardly used stays small. */
  private static final int PIECE_FRAMES = 256;

  /** Slabs grow until most of one can lie in huge pages. */
  private static final int MAX_SLAB_FRAMES = 4096;

  /**
   * Zeroing more than this would keep the loop for over a few milliseconds, so it is done ahead.
   */
  private static final int QUICK_BYTES = 4 << 20;

  private final int capacity;
  private final List<ByteBuffer> pieces = new ArrayList<>();
  private @Nullable Supplier<ByteBuffer> next;

  public Slabs(int capacity) {
    this.capacity = capacity;
  }

  /** A new view of a frame, which must be below the capacity. */
  public ByteBuffer frame(int number) {
    while (number / PIECE_FRAMES >= pieces.size()) {
      grow();
    }
    return pieces
        .get(number / PIECE_FRAMES)
        .slice(number % PIECE_FRAMES * BLOCK_BYTES, BLOCK_BYTES)
        .order(ByteOrder.LITTLE_ENDIAN);
  }

  private void grow() {
    if (nextBytes() <= 0) {
      throw new IllegalStateException("there are only " + capacity + " frames");
    }
    ByteBuffer slab = next == null ? Buffers.aligned(nextBytes()) : next.get();
    int count = slab.capacity() / BLOCK_BYTES;
    for (int first = 0; first < count; first += PIECE_FRAMES) {
      pieces.add(
          slab.slice(first * BLOCK_BYTES, Math.min(PIECE_FRAMES, count - first) * BLOCK_BYTES));
    }

    int bytes = nextBytes();
    Supplier<ByteBuffer> allocation = () -> Buffers.aligned(bytes);
    next = bytes > QUICK_BYTES ? Daemons.supply("weft-allocate", allocation)::join : null;
  }

  private int nextBytes() {
    if (capacity == Integer.MAX_VALUE) {
      return PIECE_FRAMES * BLOCK_BYTES; // No budget has set room aside for it to grow into.
    }
    int made = pieces.size() * PIECE_FRAMES;
    int count =
        Math.min(Math.max(PIECE_FRAMES, 3 * Math.min(MAX_SLAB_FRAMES, made)), MAX_SLAB_FRAMES);
    return Math.min(count, capacity - made) * BLOCK_BYTES;
  }
}

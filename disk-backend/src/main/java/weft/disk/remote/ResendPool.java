package weft.disk.remote;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;

/** The memory in which the remote devices of one loop keep their unflushed writes. */
public final class ResendPool {

  /** Small, since every write takes at least one. */
  private static final int PAGE_BYTES = 16 << 10;

  private static final int SLAB_PAGES = 16;

  private final ArrayDeque<ByteBuffer> free = new ArrayDeque<>();
  private final long capacityPages;
  private long usedPages;
  private int devices;

  public ResendPool(long capacityBytes) {
    capacityPages = capacityBytes / PAGE_BYTES;
  }

  void countDevices(int change) {
    devices += change;
  }

  /**
   * Whether a device that holds this much should flush, so that it need not wait for room later.
   */
  boolean overHalfShare(long pages) {
    return 2 * pages * devices > capacityPages;
  }

  /** A copy of the bytes, or null if there is no room. */
  ByteBuffer @Nullable [] copy(ByteBuffer[] sources) {
    long bytes = Buffers.remaining(sources);
    long count = (bytes + PAGE_BYTES - 1) / PAGE_BYTES;
    if (usedPages + count > capacityPages) {
      return null;
    }
    usedPages += count;
    ByteBuffer[] pages = new ByteBuffer[(int) count];
    Arrays.setAll(
        pages, at -> take().limit((int) Math.min(PAGE_BYTES, bytes - (long) at * PAGE_BYTES)));
    Buffers.copy(sources, pages);
    return pages;
  }

  void give(ByteBuffer[] pages) {
    usedPages -= pages.length;
    Arrays.stream(pages).forEach(free::push);
  }

  private ByteBuffer take() {
    if (free.isEmpty()) {
      ByteBuffer slab = ByteBuffer.allocateDirect(SLAB_PAGES * PAGE_BYTES);
      for (int page = 0; page < SLAB_PAGES; page++) {
        free.push(slab.slice(page * PAGE_BYTES, PAGE_BYTES));
      }
    }
    return free.pop();
  }
}

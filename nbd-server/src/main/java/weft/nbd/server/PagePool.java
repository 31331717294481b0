package weft.nbd.server;

import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.buffer.UnpooledDirectByteBuf;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;

/**
 * The buffers that payload passes through. They have one size, so the pool cannot fragment and a
 * count of pages is an exact bound on memory. Netty's own pools give large buffers back to the
 * system between bursts, and promise no such bound. Only the loop may use it.
 */
final class PagePool {

  /** The default chunk, and a common size of request, so most requests take one or two. */
  static final int PAGE_BYTES = 128 << 10;

  /** Room for a reply's header in front of a page's data. */
  static final int HEADROOM_BYTES = 64;

  private final ArrayDeque<Page> free = new ArrayDeque<>();
  private int inUse;

  /** The pages that this many bytes fill. */
  static int pagesFor(long bytes) {
    return (int) ((bytes + PAGE_BYTES - 1) / PAGE_BYTES);
  }

  /** An empty page. It is the one released last, which the processor may still have cached. */
  Page take() {
    Page page = free.isEmpty() ? new Page() : free.pop().revive();
    page.setIndex(HEADROOM_BYTES, HEADROOM_BYTES);
    inUse++;
    return page;
  }

  int inUse() {
    return inUse;
  }

  /** Gives the unused pages back to the system. */
  void trim() {
    while (!free.isEmpty()) {
      free.pop().destroy();
    }
  }

  /** A buffer that its last release returns to the pool. */
  final class Page extends UnpooledDirectByteBuf {
    private final ByteBuffer data;

    private Page() {
      super(
          UnpooledByteBufAllocator.DEFAULT,
          HEADROOM_BYTES + PAGE_BYTES,
          HEADROOM_BYTES + PAGE_BYTES);
      data = nioBuffer(HEADROOM_BYTES, PAGE_BYTES);
    }

    /** Makes the first bytes readable, and returns them for a device to fill. */
    ByteBuffer claim(int bytes) {
      writerIndex(HEADROOM_BYTES + bytes);
      return data.clear().limit(bytes);
    }

    private Page revive() {
      resetRefCnt();
      return this;
    }

    private void destroy() {
      super.deallocate();
    }

    @Override
    protected void deallocate() {
      inUse--;
      free.push(this);
    }
  }
}

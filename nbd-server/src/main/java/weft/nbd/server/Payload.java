package weft.nbd.server;

import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;

/**
 * The data of one request.
 *
 * @param owners the buffers that hold it, each with one reference for this request
 * @param views the same bytes, as a device takes them
 */
@SuppressWarnings("ArrayRecordComponent") // Passed on as they are, and never compared.
record Payload(ByteBuf[] owners, ByteBuffer[] views) {
  static final Payload NONE = new Payload(new ByteBuf[0], new ByteBuffer[0]);

  /** Pages for a device to read into. */
  static Payload allocate(PagePool pool, int bytes) {
    int count = PagePool.pagesFor(bytes);
    Payload payload = new Payload(new ByteBuf[count], new ByteBuffer[count]);
    for (int i = 0; i < count; i++) {
      PagePool.Page page = pool.take();
      payload.owners[i] = page;
      payload.views[i] = page.claim(Math.min(PagePool.PAGE_BYTES, bytes - i * PagePool.PAGE_BYTES));
    }
    return payload;
  }

  void release() {
    for (ByteBuf owner : owners) {
      owner.release();
    }
  }
}

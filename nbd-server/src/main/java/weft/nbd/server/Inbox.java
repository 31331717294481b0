package weft.nbd.server;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Iterator;

/**
 * The bytes that a connection has received and not yet used. They stay in the pages that the socket
 * filled, so a write of any size reaches the device without a copy. An empty inbox holds no page.
 */
final class Inbox {
  /** A write of one block, with its header and the next. */
  private static final int LEAN_BYTES = 4200;

  private final ArrayDeque<ByteBuf> buffers = new ArrayDeque<>();
  private final PagePool pool;
  private final boolean lean;
  private long bytes;
  private long awaitedBytes;

  /**
   * A lean inbox saves memory when there are many connections. It reads only a little ahead, and
   * between reads holds no page outside the budget.
   */
  Inbox(PagePool pool, boolean lean) {
    this.pool = pool;
    this.lean = lean;
  }

  boolean lean() {
    return lean;
  }

  /** Whether a paused connection has read as far ahead as it may. */
  boolean full() {
    return bytes >= (lean ? LEAN_BYTES : PagePool.PAGE_BYTES / 2);
  }

  /** Says how much data the admitted write has, or 0 if there is none. */
  void await(long dataBytes) {
    awaitedBytes = dataBytes;
  }

  /** Where the socket should put its next bytes. The caller adds or releases it. */
  ByteBuf space() {
    ByteBuf last = buffers.peekLast();
    if (last != null && last.isWritable()) {
      return last.retain();
    }
    ByteBuf page = pool.take();
    long room = Math.max(awaitedBytes - bytes, 0) + LEAN_BYTES;
    int start = (int) Math.max(page.writerIndex(), page.capacity() - room);
    return lean ? page.setIndex(start, start) : page;
  }

  /** Takes over a buffer of any kind, by copying it to pages. */
  void addCopy(ByteBuf source) {
    while (source.isReadable()) {
      ByteBuf page = space();
      add(page.writeBytes(source, Math.min(page.writableBytes(), source.readableBytes())));
    }
    source.release();
  }

  /** Moves a lean inbox's leftovers to the heap. */
  void shrink() {
    if (lean && awaitedBytes == 0 && bytes > 0 && bytes <= PagePool.PAGE_BYTES) {
      add(Unpooled.wrappedBuffer(read((int) bytes)));
    }
  }

  /** Takes over a new buffer, or the last one again with more in it. */
  @SuppressWarnings("ReferenceEquality") // ByteBuf.equals compares contents.
  void add(ByteBuf buffer) {
    if (buffer == buffers.peekLast() || !buffer.isReadable()) {
      buffer.release();
    } else {
      buffers.add(buffer);
    }
    bytes = 0;
    for (ByteBuf each : buffers) {
      bytes += each.readableBytes();
    }
  }

  long bytes() {
    return bytes;
  }

  int pages() {
    return buffers.size();
  }

  /** The most pages that the next bytes can lie in, once they have all come. */
  int pagesSpanned(int length) {
    ByteBuf first = buffers.peek();
    return first != null && first.readableBytes() >= length ? 1 : PagePool.pagesFor(length) + 1;
  }

  /** Copies bytes that have come, from a distance ahead, and leaves them in place. */
  void peek(long distance, byte[] target) {
    int done = 0;
    long skip = distance;
    for (ByteBuf buffer : buffers) {
      int passed = (int) Math.min(skip, buffer.readableBytes());
      int count = Math.min(target.length - done, buffer.readableBytes() - passed);
      buffer.getBytes(buffer.readerIndex() + passed, target, done, count);
      skip -= passed;
      done += count;
      if (done == target.length) {
        return;
      }
    }
  }

  /** Copies and uses up bytes that have come. */
  ByteBuffer read(int length) {
    byte[] copy = new byte[length];
    peek(0, copy);
    skip(length);
    return ByteBuffer.wrap(copy);
  }

  /** Uses up bytes that have come, and keeps their pages alive until the payload is released. */
  Payload take(int length) {
    int count = 0;
    long covered = 0;
    for (Iterator<ByteBuf> each = buffers.iterator(); covered < length; count++) {
      covered += each.next().readableBytes();
    }
    Payload payload = new Payload(new ByteBuf[count], new ByteBuffer[count]);
    int left = length;
    for (int i = 0; i < count; i++) {
      ByteBuf buffer = buffers.element();
      int part = Math.min(left, buffer.readableBytes());
      payload.owners()[i] = buffer.retain();
      payload.views()[i] = buffer.nioBuffer(buffer.readerIndex(), part);
      left -= (int) skip(part);
    }
    return payload;
  }

  /** Throws away up to this many bytes, and returns how many there were. */
  long skip(long length) {
    long skipped = Math.min(length, bytes);
    for (long left = skipped; left > 0; ) {
      ByteBuf buffer = buffers.element();
      int part = (int) Math.min(left, buffer.readableBytes());
      left -= part;
      if (!buffer.skipBytes(part).isReadable()) {
        buffers.remove().release();
      }
    }
    bytes -= skipped;
    return skipped;
  }

  void clear() {
    skip(bytes);
  }
}

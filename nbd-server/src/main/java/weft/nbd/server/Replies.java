package weft.nbd.server;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import org.jspecify.annotations.Nullable;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/** Gathers a connection's replies into batches, each of which costs one system call. */
@SuppressWarnings("FutureReturnValueIgnored") // A failed write also fails the last of its batch.
final class Replies {
  /** A batch this large leaves at once: the client can start on it while it is still cached. */
  private static final int BATCH_BYTES = 128 << 10;

  /** An error's number, and the length of a message that is left out. */
  private static final int ERROR_BYTES = 6;

  private static final int HEADERS_BYTES = 64 * Protocol.SIMPLE_REPLY_BYTES;

  /** Hears of each batch that has left memory. */
  interface Listener {
    void sent(int replies, int pages, boolean delivered);

    /** Hears that the client has taken one more page of a long reply. */
    void progressed();
  }

  private final ChannelHandlerContext context;
  private final Listener listener;
  private final boolean structured;

  /** Held back to carry the batch's one promise. Replies without data are appended to it. */
  private @Nullable ByteBuf last;

  private int count;
  private int pages;
  private long bytes;

  Replies(ChannelHandlerContext context, boolean structured, Listener listener) {
    this.structured = structured;
    this.context = context;
    this.listener = listener;
  }

  /** Adds a reply without data. */
  void add(Request request, int error) {
    boolean chunk = structured && request.asks();
    int length = chunk ? Protocol.CHUNK_BYTES + ERROR_BYTES : Protocol.SIMPLE_REPLY_BYTES;
    ByteBuf roomy = last != null && last.isWritable(length) ? last : null;
    ByteBuf buffer = roomy == null ? context.alloc().ioBuffer(HEADERS_BYTES) : roomy;
    int at = buffer.writerIndex();
    buffer.writerIndex(at + length);
    if (chunk) {
      putChunk(buffer, at, request, Protocol.CHUNK_ERROR, ERROR_BYTES);
      buffer.setInt(at + Protocol.CHUNK_BYTES, error).setShort(at + length - Short.BYTES, 0);
    } else {
      putHeader(buffer, at, request.cookie(), error);
    }
    count++;
    if (roomy == null) {
      append(buffer);
    }
  }

  /** Adds a reply with data, and takes over its pages. */
  void add(Request request, Payload data) {
    ByteBuf first = data.owners()[0];
    int start = first.readerIndex();
    if (!structured) {
      int at = start - Protocol.SIMPLE_REPLY_BYTES;
      putHeader(first.readerIndex(at), at, request.cookie(), Protocol.OK);
    } else if (request.type() == Protocol.CMD_READ) {
      int at = start - Long.BYTES - Protocol.CHUNK_BYTES;
      first.readerIndex(at).setLong(start - Long.BYTES, request.offsetBytes());
      putChunk(
          first, at, request, Protocol.CHUNK_OFFSET_DATA, Long.BYTES + (int) request.lengthBytes());
    } else {
      int at = start - Integer.BYTES - Protocol.CHUNK_BYTES;
      putChunk(
          first, at, request, Protocol.CHUNK_BLOCK_STATUS, Integer.BYTES + first.readableBytes());
      first.readerIndex(at).setInt(start - Integer.BYTES, Protocol.ALLOCATION_ID);
    }
    for (ByteBuf page : data.owners()) {
      bytes += page.readableBytes();
      append(page);
    }
    count++;
    pages += data.owners().length;
    if (bytes >= BATCH_BYTES) {
      flush();
    }
  }

  void flush() {
    ByteBuf buffer = last;
    if (buffer == null) {
      return;
    }
    int batchCount = count;
    int batchPages = pages;
    last = null;
    count = 0;
    pages = 0;
    bytes = 0;
    context
        .writeAndFlush(buffer)
        .addListener(done -> listener.sent(batchCount, batchPages, done.isSuccess()));
  }

  private void append(ByteBuf buffer) {
    ByteBuf previous = last;
    last = buffer;
    if (previous != null && previous.readableBytes() >= PagePool.PAGE_BYTES) {
      context.write(previous).addListener(done -> listener.progressed());
    } else if (previous != null) {
      context.write(previous);
    }
  }

  private static void putChunk(ByteBuf buffer, int at, Request request, int type, int length) {
    buffer.setInt(at, Protocol.CHUNK_MAGIC).setShort(at + 4, Protocol.CHUNK_DONE);
    buffer.setShort(at + 6, type).setLong(at + 8, request.cookie()).setInt(at + 16, length);
  }

  private static void putHeader(ByteBuf buffer, int at, long cookie, int error) {
    buffer.setInt(at, Protocol.SIMPLE_REPLY_MAGIC).setInt(at + 4, error).setLong(at + 8, cookie);
  }
}

package weft.nbd;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import org.jspecify.annotations.Nullable;

/** Gathers a connection's replies into batches, each of which costs one system call. */
@SuppressWarnings("FutureReturnValueIgnored") // A failed write also fails the last of its batch.
final class Replies {
  /** A batch this large leaves at once: the client can start on it while it is still cached. */
  private static final int BATCH_BYTES = 128 << 10;

  private static final int HEADERS_BYTES = 64 * Protocol.SIMPLE_REPLY_BYTES;

  /** Hears of each batch that has left memory. */
  interface Listener {
    void sent(int replies, int pages, boolean delivered);
  }

  private final ChannelHandlerContext context;
  private final Listener listener;

  /** Held back to carry the batch's one promise. Replies without data are appended to it. */
  private @Nullable ByteBuf last;

  private int count;
  private int pages;
  private long bytes;

  Replies(ChannelHandlerContext context, Listener listener) {
    this.context = context;
    this.listener = listener;
  }

  /** Adds a reply without data. */
  void add(long cookie, int error) {
    ByteBuf roomy = last != null && last.isWritable(Protocol.SIMPLE_REPLY_BYTES) ? last : null;
    ByteBuf buffer = roomy == null ? context.alloc().ioBuffer(HEADERS_BYTES) : roomy;
    int at = buffer.writerIndex();
    putHeader(buffer.writerIndex(at + Protocol.SIMPLE_REPLY_BYTES), at, cookie, error);
    count++;
    if (roomy == null) {
      append(buffer);
    }
  }

  /** Adds a successful read, and takes over its pages. */
  void add(long cookie, Payload data) {
    ByteBuf first = data.owners()[0];
    int at = first.readerIndex() - Protocol.SIMPLE_REPLY_BYTES;
    putHeader(first.readerIndex(at), at, cookie, Protocol.OK);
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
    if (previous != null) {
      context.write(previous);
    }
  }

  private static void putHeader(ByteBuf buffer, int at, long cookie, int error) {
    buffer.setInt(at, Protocol.SIMPLE_REPLY_MAGIC).setInt(at + 4, error).setLong(at + 8, cookie);
  }
}

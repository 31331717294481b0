package weft.nbd.server;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.DefaultMaxMessagesRecvByteBufAllocator;

/**
 * Tells Netty to receive into a connection's inbox. After a hang-up the epoll transport reads to
 * the end, even on a paused connection.
 */
final class Receiver extends DefaultMaxMessagesRecvByteBufAllocator {
  /** After this many reads, other connections get their turn. */
  private static final int READS_PER_TURN = 8;

  /** The most that a TLS record carries. */
  private static final int RECORD_BYTES = 16 << 10;

  private final Inbox inbox;
  private boolean encrypted;

  Receiver(Inbox inbox) {
    super(READS_PER_TURN);
    this.inbox = inbox;
  }

  @Override
  @SuppressWarnings("deprecation") // Handle is deprecated, yet it is what this must return.
  public Handle newHandle() {
    return new MaxMessageHandle() {
      @Override
      public ByteBuf allocate(ByteBufAllocator allocator) {
        return encrypted ? allocator.ioBuffer(RECORD_BYTES) : inbox.space();
      }

      @Override
      public int guess() {
        return PagePool.PAGE_BYTES;
      }
    };
  }

  /** From now on the socket's bytes go to TLS first. */
  void encrypt() {
    encrypted = true;
  }

  boolean encrypted() {
    return encrypted;
  }
}

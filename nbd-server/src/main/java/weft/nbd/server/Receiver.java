package weft.nbd.server;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.ChannelConfig;
import io.netty.channel.RecvByteBufAllocator;
import io.netty.util.UncheckedBooleanSupplier;

/**
 * Tells Netty to receive into a connection's inbox, and when to stop asking the socket. After a
 * hang-up the epoll transport overrules it and reads to the end, even on a paused connection.
 */
@SuppressWarnings("deprecation") // Handle is deprecated, yet it is what newHandle must return.
final class Receiver implements RecvByteBufAllocator, RecvByteBufAllocator.ExtendedHandle {
  /** After this many reads, other connections get their turn. */
  private static final int READS_PER_TURN = 8;

  /** The most that a TLS record carries. */
  private static final int RECORD_BYTES = 16 << 10;

  private final Inbox inbox;
  private boolean encrypted;
  private final ChannelConfig config;
  private int reads;
  private int offeredBytes;
  private int receivedBytes;

  Receiver(Inbox inbox, ChannelConfig config) {
    this.inbox = inbox;
    this.config = config;
  }

  @Override
  public Handle newHandle() {
    return this;
  }

  @Override
  public ByteBuf allocate(ByteBufAllocator allocator) {
    return encrypted ? allocator.ioBuffer(RECORD_BYTES) : inbox.space();
  }

  /** From now on the socket's bytes go to TLS first. */
  void encrypt() {
    encrypted = true;
  }

  boolean encrypted() {
    return encrypted;
  }

  @Override
  public int guess() {
    return PagePool.PAGE_BYTES;
  }

  @Override
  public void reset(ChannelConfig same) {
    reads = 0;
  }

  @Override
  public void incMessagesRead(int count) {
    reads += count;
  }

  @Override
  public void lastBytesRead(int bytes) {
    receivedBytes = bytes;
  }

  @Override
  public int lastBytesRead() {
    return receivedBytes;
  }

  @Override
  public void attemptedBytesRead(int bytes) {
    offeredBytes = bytes;
  }

  @Override
  public int attemptedBytesRead() {
    return offeredBytes;
  }

  /** A short read has emptied the socket, so asking again would waste a system call. */
  @Override
  public boolean continueReading() {
    return receivedBytes == offeredBytes && reads < READS_PER_TURN && config.isAutoRead();
  }

  @Override
  public boolean continueReading(UncheckedBooleanSupplier maybeMore) {
    return continueReading();
  }

  @Override
  public void readComplete() {}
}

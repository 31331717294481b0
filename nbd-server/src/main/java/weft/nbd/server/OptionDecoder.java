package weft.nbd.server;

import java.net.ProtocolException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;
import weft.nbd.protocol.Protocol;

/** Finds a client's flags, and then its options, in an inbox. */
final class OptionDecoder {

  /** An option. Its data is null if there was too much to keep. */
  record Option(int type, @Nullable ByteBuffer data) {}

  private final Inbox inbox;
  private boolean greeted;
  private int clientFlags;
  private boolean inOption;
  private int type;
  private long lengthBytes;
  private long discardedBytes;

  OptionDecoder(Inbox inbox) {
    this.inbox = inbox;
  }

  int clientFlags() {
    return clientFlags;
  }

  /** The next option, or null until all of it has come. */
  @Nullable Option next() throws ProtocolException {
    if (!readFlags() || !readHeader()) {
      return null;
    }
    if (lengthBytes > Protocol.MAX_OPTION_DATA_BYTES) {
      discardedBytes += inbox.skip(lengthBytes - discardedBytes);
      inOption = discardedBytes < lengthBytes;
      return inOption ? null : new Option(type, null);
    }
    inOption = inbox.bytes() < lengthBytes;
    return inOption ? null : new Option(type, inbox.read((int) lengthBytes));
  }

  private boolean readFlags() throws ProtocolException {
    if (!greeted && inbox.bytes() >= Integer.BYTES) {
      clientFlags = inbox.read(Integer.BYTES).getInt();
      if ((clientFlags & ~(Protocol.FIXED_NEWSTYLE | Protocol.NO_ZEROES)) != 0) {
        throw new ProtocolException("it sent unknown handshake flags 0x%x".formatted(clientFlags));
      }
      greeted = true;
    }
    return greeted;
  }

  private boolean readHeader() throws ProtocolException {
    if (!inOption && inbox.bytes() >= Protocol.OPTION_BYTES) {
      ByteBuffer header = inbox.read(Protocol.OPTION_BYTES);
      if (header.getLong() != Protocol.OPTION_MAGIC) {
        throw new ProtocolException("it sent something that is not an NBD option");
      }
      type = header.getInt();
      lengthBytes = Integer.toUnsignedLong(header.getInt());
      discardedBytes = 0;
      inOption = true;
    }
    return inOption;
  }
}

package weft.nbd.server;

import java.net.ProtocolException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/**
 * Finds the requests in an inbox. A header comes out before its data is awaited, so that the caller
 * can refuse it, or find room for it, first.
 */
final class RequestDecoder {
  private final ByteBuffer header = ByteBuffer.allocate(Protocol.REQUEST_BYTES);
  private final Inbox inbox;
  private @Nullable Request current;
  private long unreadBytes;

  RequestDecoder(Inbox inbox) {
    this.inbox = inbox;
  }

  /** The first request whose data is not yet taken or discarded, or null if none has come. */
  @SuppressWarnings("ByteBufferBackingArray") // Allocated above, so the array is all of it.
  @Nullable Request current() throws ProtocolException {
    if (current == null && inbox.bytes() >= Protocol.REQUEST_BYTES) {
      inbox.peek(0, header.array());
      current = Request.parse(header);
      if (current == null) {
        throw new ProtocolException("it sent something that is not an NBD request");
      }
      inbox.skip(Protocol.REQUEST_BYTES);
      unreadBytes = current.dataBytes();
    }
    return current;
  }

  /** Ends the current request and returns its data, or null until all of that has come. */
  @Nullable Payload takeData() {
    if (inbox.bytes() < unreadBytes) {
      return null;
    }
    Payload data = unreadBytes == 0 ? Payload.NONE : inbox.take(Math.toIntExact(unreadBytes));
    unreadBytes = 0;
    current = null;
    return data;
  }

  /** Throws away the current request's data as it comes, and says when the request has ended. */
  boolean discardData() {
    unreadBytes -= inbox.skip(unreadBytes);
    if (unreadBytes == 0) {
      current = null;
    }
    return current == null;
  }

  /** Whether the requests that have come lead up to a DISC. */
  boolean endsInDisconnect() {
    byte[] ahead = new byte[Protocol.REQUEST_BYTES];
    long distance = unreadBytes;
    Request request = current;
    while (request == null || request.type() != Protocol.CMD_DISC) {
      if (distance + ahead.length > inbox.bytes()) {
        return false;
      }
      inbox.peek(distance, ahead);
      request = Request.parse(ByteBuffer.wrap(ahead));
      if (request == null) {
        return false;
      }
      distance += ahead.length + request.dataBytes();
    }
    return true;
  }
}

package weft.nbd;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.EOFException;
import java.io.IOException;
import java.net.SocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import weft.nbd.server.Wire;

/** A blocking client on a real socket. */
final class TestClient implements AutoCloseable {
  private final SocketChannel channel;

  /** Connects, and sends its half of the handshake. */
  TestClient(SocketAddress address) throws IOException {
    channel = SocketChannel.open(address);
    send(Wire.hello());
  }

  static TestClient connect(NbdServer server) throws IOException {
    return new TestClient(server.address()).awaitHandshake();
  }

  TestClient awaitHandshake() throws IOException {
    assertThat(ByteBuffer.wrap(receive(70)).getInt(62)).isEqualTo(Wire.ACK);
    return this;
  }

  void send(byte[]... parts) throws IOException {
    ByteBuffer bytes = ByteBuffer.wrap(Wire.join(parts));
    while (bytes.position() < bytes.capacity()) {
      channel.write(window(bytes));
    }
  }

  void finishSending() throws IOException {
    channel.shutdownOutput();
  }

  byte[] receive(int length) throws IOException {
    ByteBuffer bytes = ByteBuffer.allocate(length);
    while (bytes.position() < length) {
      if (channel.read(window(bytes)) < 0) {
        throw new EOFException();
      }
    }
    return bytes.array();
  }

  /** The JDK copies all that remains of a heap buffer for each call. */
  private static ByteBuffer window(ByteBuffer bytes) {
    return bytes.limit(Math.min(bytes.capacity(), bytes.position() + Wire.MIB));
  }

  @Override
  public void close() throws IOException {
    channel.close();
  }
}

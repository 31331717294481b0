package weft.tools.attach;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import weft.disk.linux.Libc;
import weft.tools.host.NativeSocket;
import weft.tools.host.Programs;
import weft.tools.text.Text;

/**
 * Linux's NBD driver, through its generic netlink family. The numbers are those of nbd-netlink.h.
 */
final class NbdDriver {
  private static final int NLMSG_ERROR = 2;
  private static final int REQUEST_AND_ACK = 5;
  private static final int HEADER_BYTES = 20;

  private static final int CONTROLLER = 16;
  private static final int GET_FAMILY = 3;
  private static final int FAMILY_ID = 1;
  private static final int FAMILY_NAME = 2;

  private static final int CONNECT = 1;
  private static final int DISCONNECT = 2;
  private static final int RECONFIGURE = 3;

  private static final int INDEX = 1;
  private static final int SIZE_BYTES = 2;
  private static final int BLOCK_BYTES = 3;
  private static final int TIMEOUT = 4;
  private static final int SERVER_FLAGS = 5;
  private static final int SOCKETS = 7;
  private static final int DEAD_CONNECTION_TIMEOUT = 8;
  private static final int SOCKET_ITEM = 1;
  private static final int SOCKET_FD = 1;
  private static final int NESTED = 0x8000;

  /**
   * How long the kernel waits, in seconds.
   *
   * @param request for an answer, before it drops the connection and sends the request again
   * @param reconnect for a new connection, before every request fails
   */
  record Timeouts(long request, long reconnect) {
    /** With no limit on a request. Linux heeds that only for a device with one connection. */
    Timeouts unlimited() {
      return new Timeouts(0, reconnect);
    }

    private byte[] attributes() {
      return buffer(24)
          .put(u64(TIMEOUT, request))
          .put(u64(DEAD_CONNECTION_TIMEOUT, reconnect))
          .array();
    }
  }

  /** What the server says in the handshake. */
  private record Greeting(long sizeBytes, int flags) {}

  private NbdDriver() {}

  /** Loads the module if need be. */
  static void require() throws IOException {
    try {
      family();
    } catch (IOException absent) {
      try {
        Programs.check(Duration.ofMinutes(1), List.of("modprobe", "nbd"));
        family();
      } catch (IOException failure) {
        throw new IOException(
            "The kernel's NBD driver cannot be loaded: %s Nothing was written. Use a kernel with the module nbd, or leave out --attach."
                .formatted(Text.reason(failure)),
            failure);
      }
    }
  }

  /** Connects a free device to the server at a Unix socket, and gives its index. */
  static int connect(Path server, int blockBytes, Timeouts timeouts) throws IOException {
    try (NativeSocket socket = NativeSocket.unixStream()) {
      Greeting greeting = greet(socket, server);
      ByteBuffer reply =
          call(
              "attach the volume",
              family(),
              CONNECT,
              u64(SIZE_BYTES, greeting.sizeBytes),
              u64(BLOCK_BYTES, blockBytes),
              u64(SERVER_FLAGS, greeting.flags),
              timeouts.attributes(),
              sockets(socket));
      return find(reply, INDEX).getInt();
    }
  }

  /**
   * Gives a device a new connection in place of a dead one. If none is dead, the kernel closes the
   * new one.
   */
  static void reconnect(int index, Path server) throws IOException {
    try (NativeSocket socket = NativeSocket.unixStream()) {
      greet(socket, server);
      reconfigure("reconnect /dev/nbd%d", index, sockets(socket));
    }
  }

  static void setTimeouts(int index, Timeouts timeouts) throws IOException {
    reconfigure("set the timeouts of /dev/nbd%d", index, timeouts.attributes());
  }

  static void resize(int index, long sizeBytes) throws IOException {
    reconfigure("give /dev/nbd%d its new size", index, u64(SIZE_BYTES, sizeBytes));
  }

  private static void reconfigure(String action, int index, byte[] attributes) throws IOException {
    call(action.formatted(index), family(), RECONFIGURE, u32(INDEX, index), attributes);
  }

  /** Requests that are waiting fail at once. */
  static void disconnect(int index) throws IOException {
    call("detach /dev/nbd" + index, family(), DISCONNECT, u32(INDEX, index));
  }

  /**
   * The kernel knows only NBD's transmission phase. This is the shortest handshake that leads
   * there.
   */
  private static Greeting greet(NativeSocket socket, Path server) throws IOException {
    int fixedNewstyleAndNoZeroes = 3;
    int optionExportName = 1;
    socket.connect(server.toString());
    socket.receive(18);
    socket.send(
        ByteBuffer.allocate(20)
            .putInt(fixedNewstyleAndNoZeroes)
            .put("IHAVEOPT".getBytes(StandardCharsets.US_ASCII))
            .putInt(optionExportName)
            .array());
    ByteBuffer export = socket.receive(10);
    if (export.remaining() < 10) {
      throw new IOException("The server hung up on the kernel's connection.");
    }
    return new Greeting(export.getLong(), Short.toUnsignedInt(export.getShort()));
  }

  private static int family() throws IOException {
    byte[] name = attribute(FAMILY_NAME, "nbd\0".getBytes(StandardCharsets.US_ASCII));
    ByteBuffer reply = call("find the driver", CONTROLLER, GET_FAMILY, name);
    return Short.toUnsignedInt(find(reply, FAMILY_ID).getShort());
  }

  /** Gives the attributes of the reply, if there is one before the acknowledgement. */
  private static ByteBuffer call(String action, int family, int command, byte[]... attributes)
      throws IOException {
    byte[] bytes = new byte[HEADER_BYTES + Stream.of(attributes).mapToInt(one -> one.length).sum()];
    ByteBuffer request = ByteBuffer.wrap(bytes).order(ByteOrder.nativeOrder());
    request
        .putInt(request.capacity())
        .putShort((short) family)
        .putShort((short) REQUEST_AND_ACK)
        .putLong(0);
    request.put((byte) command).put((byte) 1).putShort((short) 0);
    Stream.of(attributes).forEach(request::put);
    try (NativeSocket socket = NativeSocket.genericNetlink()) {
      socket.send(bytes);
      ByteBuffer reply = buffer(0);
      while (true) {
        ByteBuffer message = socket.receive(8192).order(ByteOrder.nativeOrder());
        if (message.getShort(4) != NLMSG_ERROR) {
          reply = message.position(HEADER_BYTES);
        } else if (message.getInt(16) == 0) {
          return reply;
        } else {
          throw Libc.failure(action, message.getInt(16));
        }
      }
    }
  }

  private static ByteBuffer find(ByteBuffer attributes, int type) throws IOException {
    for (int at = attributes.position();
        at + 4 <= attributes.limit();
        at += Math.max(4, padded(attributes.getShort(at)))) {
      if (attributes.getShort(at + 2) == type) {
        return attributes.position(at + 4);
      }
    }
    throw new IOException("The kernel's NBD driver gave an answer that weft does not understand.");
  }

  private static byte[] sockets(NativeSocket socket) {
    return attribute(
        NESTED | SOCKETS, attribute(NESTED | SOCKET_ITEM, u32(SOCKET_FD, socket.fd())));
  }

  private static byte[] u32(int type, int value) {
    return attribute(type, buffer(4).putInt(value).array());
  }

  private static byte[] u64(int type, long value) {
    return attribute(type, buffer(8).putLong(value).array());
  }

  private static byte[] attribute(int type, byte[] value) {
    return buffer(padded(4 + value.length))
        .putShort((short) (4 + value.length))
        .putShort((short) type)
        .put(value)
        .array();
  }

  private static int padded(int length) {
    return (length + 3) & -4;
  }

  private static ByteBuffer buffer(int length) {
    return ByteBuffer.allocate(length).order(ByteOrder.nativeOrder());
  }
}

package weft.tools.host;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.function.LongSupplier;
import weft.disk.linux.Libc;

/** A socket whose descriptor can be handed to the kernel, or of a kind that the JDK lacks. */
public record NativeSocket(int fd) implements AutoCloseable {
  private static final int AF_UNIX = 1;
  private static final int AF_NETLINK = 16;
  private static final int NETLINK_GENERIC = 16;
  private static final int SOCK_STREAM = 1;
  private static final int SOCK_DGRAM = 2;
  private static final int MSG_WAITALL = 0x100;
  private static final int MSG_NOSIGNAL = 0x4000;

  public static NativeSocket unixStream() throws IOException {
    return open(AF_UNIX, SOCK_STREAM, 0);
  }

  static NativeSocket unixDatagram() throws IOException {
    return open(AF_UNIX, SOCK_DGRAM, 0);
  }

  public static NativeSocket genericNetlink() throws IOException {
    return open(AF_NETLINK, SOCK_DGRAM, NETLINK_GENERIC);
  }

  private static NativeSocket open(int domain, int type, int protocol) throws IOException {
    LongSupplier socket = () -> Libc.calls().socket(domain, type | Libc.O_CLOEXEC, protocol);
    return new NativeSocket((int) Libc.check("make a socket", socket));
  }

  /** A path that starts with "@" is an abstract name. */
  public void connect(String path) throws IOException {
    byte[] name = path.replaceFirst("^@", "\0").getBytes(StandardCharsets.UTF_8);
    byte[] address = new byte[2 + name.length];
    ByteBuffer.wrap(address).order(ByteOrder.nativeOrder()).putShort((short) AF_UNIX).put(name);
    Libc.check("connect to " + path, () -> Libc.calls().connect(fd, address, address.length));
  }

  /** For short messages, which a socket takes whole. */
  public void send(byte[] message) throws IOException {
    Libc.check("send", () -> Libc.calls().send(fd, message, message.length, MSG_NOSIGNAL));
  }

  /** One datagram of at most this length, or this many bytes of a stream unless it ends first. */
  public ByteBuffer receive(int length) throws IOException {
    byte[] bytes = new byte[length];
    long count = Libc.check("receive", () -> Libc.calls().recv(fd, bytes, length, MSG_WAITALL));
    return ByteBuffer.wrap(bytes, 0, (int) count);
  }

  @Override
  public void close() {
    Libc.calls().close(fd);
  }
}

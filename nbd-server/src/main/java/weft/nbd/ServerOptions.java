package weft.nbd;

import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.file.Path;
import java.util.function.Consumer;

/** Where a server listens, and who hears its log. Immutable. */
public final class ServerOptions {
  private final SocketAddress address;
  private final Consumer<String> listener;

  private ServerOptions(SocketAddress address, Consumer<String> listener) {
    this.address = address;
    this.listener = listener;
  }

  /** Listens on TCP. Port 0 picks a free one, which {@link NbdServer#address} tells. */
  public static ServerOptions tcp(InetSocketAddress address) {
    return new ServerOptions(address, line -> {});
  }

  /** Listens on a Unix socket that only its owner can use. */
  public static ServerOptions unix(Path socket) {
    return new ServerOptions(UnixDomainSocketAddress.of(socket), line -> {});
  }

  /** A copy that sends log lines to the listener, which runs on the loop and must not block. */
  public ServerOptions listener(Consumer<String> listener) {
    return new ServerOptions(address, listener);
  }

  SocketAddress address() {
    return address;
  }

  void log(String line) {
    listener.accept(line);
  }
}

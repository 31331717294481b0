package weft.nbd;

import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.nbd.tls.Credentials;

/** Where a server listens, who may come in, and who hears its log. Immutable. */
public final class ServerOptions {
  private final SocketAddress address;
  private final Consumer<String> listener;
  private final List<Network> allowed;
  private final @Nullable Tls tls;

  private ServerOptions(
      SocketAddress address, Consumer<String> listener, List<Network> allowed, @Nullable Tls tls) {
    this.address = address;
    this.listener = listener;
    this.allowed = allowed;
    this.tls = tls;
  }

  /**
   * Listens on TCP. Port 0 picks a free one, which {@link NbdServer#address} tells. On loopback
   * only this process's user and root come in, unless {@link #allow} or client certificates say who
   * may.
   */
  public static ServerOptions tcp(InetSocketAddress address) {
    return new ServerOptions(address, line -> {}, List.of(), null);
  }

  /** Listens on a Unix socket that only its owner can use. */
  public static ServerOptions unix(Path socket) {
    return new ServerOptions(UnixDomainSocketAddress.of(socket), line -> {}, List.of(), null);
  }

  /** A copy that sends log lines to the listener, which runs on the loop and must not block. */
  public ServerOptions listener(Consumer<String> listener) {
    return new ServerOptions(address, listener, allowed, tls);
  }

  /** A copy that takes TCP clients only from these networks, whichever user they belong to. */
  public ServerOptions allow(List<Network> networks) {
    return new ServerOptions(address, listener, List.copyOf(networks), tls);
  }

  /** A copy that serves nothing until the client has started TLS. */
  public ServerOptions tls(Tls credentials) {
    return new ServerOptions(address, listener, allowed, credentials);
  }

  public boolean encrypted() {
    return tls != null;
  }

  /** Whether anybody on the network could come in. {@link NbdServer#bind} refuses that. */
  public boolean unguarded() {
    return address instanceof InetSocketAddress inet
        && !inet.getAddress().isLoopbackAddress()
        && namesNobody();
  }

  boolean ownUserOnly() {
    return address instanceof InetSocketAddress && namesNobody();
  }

  private boolean namesNobody() {
    return allowed.isEmpty() && (tls == null || !tls.verifiesPeers());
  }

  SocketAddress address() {
    return address;
  }

  @Nullable Credentials credentials() {
    return tls == null ? null : tls.credentials();
  }

  boolean admits(InetAddress client) {
    return allowed.isEmpty() || allowed.stream().anyMatch(network -> network.contains(client));
  }

  void log(String line) {
    listener.accept(line);
  }
}

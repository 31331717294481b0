package weft.nbd;

import io.netty.channel.Channel;
import java.net.InetSocketAddress;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** What the connections of one server share. Only the loop may use it, but for the count. */
final class Service {
  static final int MAX_CONNECTIONS = 64;

  private final PagePool pool = new PagePool();
  private final Budget budget = new Budget();
  private final Set<Connection> connections = new HashSet<>();
  private final CompletableFuture<Void> stopped = new CompletableFuture<>();
  private final Consumer<String> log;
  private volatile int count;
  private long accepted;
  private boolean stopping;

  Service(Consumer<String> log) {
    this.log = log;
  }

  PagePool pool() {
    return pool;
  }

  Budget budget() {
    return budget;
  }

  int connections() {
    return count;
  }

  /** Begins the handshake on a new channel, or closes it if there is no room. */
  @SuppressWarnings("FutureReturnValueIgnored") // Nothing follows the close.
  void accept(Channel channel, Export export) {
    String client = "Client " + ++accepted;
    if (channel.remoteAddress() instanceof InetSocketAddress remote) {
      client += " (" + NbdServer.describe(remote) + ")";
    }
    if (stopping || connections.size() >= MAX_CONNECTIONS) {
      if (!stopping) {
        log.accept(client + " was refused: " + MAX_CONNECTIONS + " connections are open.");
      }
      channel.close();
      return;
    }
    String prefix = client + " ";
    Connection connection =
        new Connection(this, export, channel, line -> log.accept(prefix + line));
    connections.add(connection);
    count = connections.size();
    channel.pipeline().addLast(connection);
  }

  /** Forgets a connection that is closed and has nothing left on the device. */
  void ended(Connection connection) {
    connections.remove(connection);
    count = connections.size();
    finishStop();
  }

  /** Completes when every connection has ended. */
  CompletableFuture<Void> stop() {
    stopping = true;
    List.copyOf(connections).forEach(Connection::stop);
    finishStop();
    return stopped;
  }

  private void finishStop() {
    if (stopping && connections.isEmpty()) {
      pool.trim();
      stopped.complete(null);
    }
  }
}

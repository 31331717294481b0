package weft.nbd.server;

import io.netty.channel.Channel;
import io.netty.util.NetUtil;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.nbd.loop.BusyPoll;
import weft.nbd.tls.Credentials;

/**
 * What the connections of one server share. Only the loop may use it, but for {@link #connections}.
 */
public final class Service {

  /** Half of the usual limit of 1,024 open files. */
  static final int MAX_CONNECTIONS = 512;

  /** Connections beyond these have a lean {@link Inbox}, so that many cost little memory. */
  static final int ROOMY_CONNECTIONS = 16;

  final PagePool pool = new PagePool();
  final Budget budget = new Budget();
  private final Set<Connection> connections = new LinkedHashSet<>();
  final LateWrites lateWrites = new LateWrites();
  final LongChanges longChanges = new LongChanges();
  private final CompletableFuture<Void> stopped = new CompletableFuture<>();
  private final Predicate<InetAddress> admits;
  final @Nullable Credentials tls;
  private final Consumer<String> log;
  final BusyPoll busyPoll;
  private volatile int count;
  private long accepted;
  private boolean stopping;

  public Service(
      Predicate<InetAddress> admits,
      @Nullable Credentials tls,
      Consumer<String> log,
      BusyPoll busyPoll) {
    this.admits = admits;
    this.tls = tls;
    this.log = log;
    this.busyPoll = busyPoll;
  }

  public int connections() {
    return count;
  }

  /** The connections on which requests can still come. */
  public int openConnections() {
    return (int) connections.stream().filter(Connection::open).count();
  }

  /** How long the oldest unanswered request has been on the device. */
  public Duration longestWait() {
    return Duration.ofSeconds(
        connections.stream().mapToLong(Connection::longestWaitSeconds).max().orElse(0));
  }

  /** Begins the handshake on a new channel, or closes it if there is no room. */
  public void accept(Channel channel, Volume export) {
    if (channel.remoteAddress() instanceof InetSocketAddress remote
        && !admits.test(remote.getAddress())) {
      refuse(channel, "its address is not allowed");
      return;
    }
    if (stopping || (connections.size() >= MAX_CONNECTIONS && !makeRoom())) {
      refuse(channel, MAX_CONNECTIONS + " connections are open");
      return;
    }
    String prefix = nameOf(channel) + " ";
    long roomy = connections.stream().filter(other -> !other.lean()).count();
    Inbox inbox = new Inbox(pool, roomy >= ROOMY_CONNECTIONS);
    Connection connection =
        new Connection(this, export, channel, inbox, line -> log.accept(prefix + line));
    connections.add(connection);
    count = connections.size();
    channel.pipeline().addLast(connection);
  }

  @SuppressWarnings("FutureReturnValueIgnored") // Nothing follows the close.
  void refuse(Channel channel, String reason) {
    if (!stopping) {
      log.accept(nameOf(channel) + " was refused: " + reason + ".");
    }
    channel.close();
  }

  private String nameOf(Channel newcomer) {
    String name = "Client " + ++accepted;
    return newcomer.remoteAddress() instanceof InetSocketAddress remote
        ? name + " (" + NetUtil.toSocketAddressString(remote) + ")"
        : name;
  }

  /** The oldest unfinished handshake gives way, so that silent sockets cannot lock clients out. */
  private boolean makeRoom() {
    for (Connection connection : connections) {
      if (connection.negotiating()) {
        connections.remove(connection);
        connection.drop("its handshake was unfinished when another client needed its place");
        return true;
      }
    }
    return false;
  }

  /** Forgets a connection that is closed and has nothing left on the device. */
  void ended(Connection connection) {
    connections.remove(connection);
    count = connections.size();
    finishStop();
  }

  /** Completes when every connection has ended. */
  public CompletableFuture<Void> stop() {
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

package weft.nbd;

import static java.util.Objects.requireNonNull;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.PooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFactory;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.ServerChannel;
import io.netty.util.NetUtil;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;
import weft.disk.linux.Posix;
import weft.disk.support.SocketFile;
import weft.nbd.server.OwnerCheck;
import weft.nbd.server.Service;
import weft.nbd.server.Volume;

/**
 * Serves one block device over NBD, on one loop. {@link #bind} takes the address and {@link #serve}
 * lets clients in, so a program can learn that its port is taken before it opens any storage.
 */
public final class NbdServer implements AutoCloseable {

  /** Room for several of a client's large writes. */
  private static final int LOOPBACK_WINDOW_BYTES = 4 << 20;

  private final NettyLoop loop;
  private final ServerOptions options;
  private final Service service;
  private final Channel listener;
  private SocketAddress address;
  private @Nullable SocketFile socketFile;
  private volatile @Nullable Export export;
  private boolean closed;

  private NbdServer(NettyLoop loop, ServerOptions options) throws IOException {
    this.loop = loop;
    this.options = options;
    service = new Service(options::admits, options.credentials(), options::log, loop.busyPoll());
    address = options.address();
    BiConsumer<Channel, Volume> door =
        options.ownUserOnly()
            ? new OwnerCheck(service, loop, Posix.uid())::accept
            : service::accept;
    ChannelFactory<ServerChannel> factory = () -> loop.serverChannel(options.address());
    ServerBootstrap bootstrap =
        new ServerBootstrap()
            .group(loop.events())
            .channelFactory(factory)
            .option(ChannelOption.AUTO_READ, false)
            .childOption(ChannelOption.ALLOCATOR, PooledByteBufAllocator.DEFAULT)
            .childHandler(
                new ChannelInitializer<Channel>() {
                  @Override
                  protected void initChannel(Channel channel) {
                    door.accept(channel, requireNonNull(export).volume());
                  }
                });
    if (address instanceof InetSocketAddress inet) {
      bootstrap.childOption(ChannelOption.TCP_NODELAY, true);
      bootstrap.childOption(ChannelOption.SO_KEEPALIVE, true);
      if (inet.getAddress().isLoopbackAddress()) {
        // Linux sizes the window by the round trip. On loopback that is too small for large writes.
        bootstrap.option(ChannelOption.SO_RCVBUF, LOOPBACK_WINDOW_BYTES);
      }
    }
    listener = await(bootstrap.register());
  }

  /**
   * Takes the address. Clients that connect wait until {@link #serve}. A Unix socket that nobody
   * listens on is replaced. Do not call this on the loop.
   *
   * @throws IOException with a message for the user, if the address cannot be had
   */
  public static NbdServer bind(NettyLoop loop, ServerOptions options) throws IOException {
    NbdServer server = null;
    try {
      if (options.address() instanceof InetSocketAddress inet && inet.isUnresolved()) {
        throw new IOException("there is no such host");
      }
      if (options.unguarded()) {
        throw new IOException(
            "neither allowed networks nor client certificates say who may come in");
      }
      server = new NbdServer(loop, options);
      server.listen();
      return server;
    } catch (IOException failure) {
      if (server != null) {
        server.close();
      }
      throw new IOException(
          "Cannot listen on %s: %s.".formatted(describe(options.address()), failure.getMessage()),
          failure);
    }
  }

  private void listen() throws IOException {
    if (address instanceof UnixDomainSocketAddress unix) {
      socketFile =
          SocketFile.create(unix.getPath(), path -> await(listener.bind(loop.unixAddress(path))));
    } else {
      try {
        address = await(listener.bind(address)).localAddress();
      } catch (IOException taken) {
        throw new IOException(
            taken.getMessage() + ". Stop any server that has the port, or choose another address",
            taken);
      }
    }
  }

  /** Starts to accept clients, and returns at once. A server serves one export in its life. */
  public synchronized void serve(Export export) {
    if (closed || this.export != null) {
      throw new IllegalStateException("the server is " + (closed ? "closed" : "already serving"));
    }
    this.export = export;
    listener.config().setAutoRead(true);
  }

  /** An {@link InetSocketAddress} with the real port, or a {@link UnixDomainSocketAddress}. */
  public SocketAddress address() {
    return address;
  }

  /** The clients that are connected, or whose last requests are still running. */
  public int connections() {
    return service.connections();
  }

  /**
   * What the clients are doing.
   *
   * @param connections those on which requests can still come
   * @param longestWait of all unanswered requests, to the second
   */
  public record Activity(int connections, Duration longestWait) {}

  /** Do not call this on the loop. */
  public Activity activity() throws IOException {
    return loop.call(
        () ->
            CompletableFuture.completedFuture(
                new Activity(service.openConnections(), service.longestWait())));
  }

  /**
   * Stops accepting, answers the requests in flight, and closes every connection. On return the
   * server has nothing left on the device, which it neither flushes nor closes. A stalled client
   * gets two seconds. Call this before closing the loop, and not on it.
   */
  @Override
  public synchronized void close() {
    if (closed) {
      return;
    }
    closed = true;
    try {
      try {
        if (socketFile != null) {
          socketFile.remove();
        }
      } finally {
        if (!loop.events().isShuttingDown()) {
          listener.close().awaitUninterruptibly();
          loop.call(service::stop);
          // NIO frees the port only at the next poll.
          loop.call(loop::nextPoll);
        }
      }
    } catch (IOException failure) {
      loop.execute(() -> options.log("Cannot remove the socket: " + failure.getMessage()));
    }
  }

  Service service() {
    return service;
  }

  private static String describe(SocketAddress address) {
    return address instanceof InetSocketAddress inet
        ? NetUtil.toSocketAddressString(inet)
        : address.toString();
  }

  private static Channel await(ChannelFuture future) throws IOException {
    Throwable failure = future.awaitUninterruptibly().cause();
    if (failure != null) {
      throw new IOException(NettyLoop.reason(failure), failure);
    }
    return future.channel();
  }
}

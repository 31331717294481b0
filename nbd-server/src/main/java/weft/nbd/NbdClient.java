package weft.nbd;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.PooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFactory;
import io.netty.channel.ChannelOption;
import io.netty.channel.epoll.Epoll;
import io.netty.channel.epoll.EpollChannelOption;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Supplier;
import javax.net.ssl.SSLEngine;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.remote.Link;
import weft.disk.remote.ReconnectingDevice;
import weft.disk.remote.ResendPool;
import weft.disk.support.Daemons;
import weft.nbd.client.ClientHandshake;
import weft.nbd.tls.Credentials;

/** Reaches the exports of other NBD servers, all on one network thread of its own. */
@SuppressWarnings("FutureReturnValueIgnored") // Each outcome reaches a listener or a handler.
public final class NbdClient implements AutoCloseable {

  /** Time for TCP to send its first packet three times. */
  private static final int CONNECT_MILLIS = 5000;

  private static final int KEEPALIVE_SECONDS = 3;

  private final NettyLoop loop = new NettyLoop();
  private final ResendPool pool;
  private final Consumer<String> listener;

  /**
   * Starts the thread.
   *
   * @param resendBytes memory for copies of the writes that servers have yet to flush
   * @param listener hears of connections that are lost and made again, and must not block
   */
  public NbdClient(long resendBytes, Consumer<String> listener) {
    pool = new ResendPool(resendBytes);
    this.listener = listener;
  }

  /** Connects, and blocks until the export is ready. For writing, the server must offer FLUSH. */
  public BlockDevice open(NbdUri uri, boolean writable) throws IOException {
    Credentials tls = uri.tls() ? Credentials.client(uri.certificates(), uri.verifyPeer()) : null;
    Supplier<CompletableFuture<Link>> dialer = () -> dial(uri, tls, writable);
    return new ReconnectingDevice(loop, Futures.join(dialer.get()), dialer, pool, listener);
  }

  /** Closes every connection. It flushes nothing. */
  @Override
  public void close() {
    // Lets the devices that were just closed send their DISC first.
    Futures.done().thenRunAsync(() -> {}, loop).completeOnTimeout(null, 1, TimeUnit.SECONDS).join();
    loop.close();
  }

  private CompletableFuture<Link> dial(NbdUri uri, @Nullable Credentials tls, boolean writable) {
    CompletableFuture<Link> ready = new CompletableFuture<>();
    Supplier<SSLEngine> engine = tls == null ? null : () -> tls.connect(uri.tlsHost());
    ClientHandshake handshake =
        new ClientHandshake(uri.text(), uri.export(), engine, writable, ready);
    // Looking up a name can block, which would stall every other member.
    Daemons.start("weft-dial", () -> connect(uri, handshake, ready));
    return ready;
  }

  private void connect(NbdUri uri, ClientHandshake handshake, CompletableFuture<Link> ready) {
    ChannelFactory<Channel> factory = () -> loop.channel(uri.address());
    Bootstrap bootstrap =
        new Bootstrap()
            .group(loop.events())
            .channelFactory(factory)
            .handler(handshake)
            .option(ChannelOption.ALLOCATOR, PooledByteBufAllocator.DEFAULT)
            .option(ChannelOption.CONNECT_TIMEOUT_MILLIS, CONNECT_MILLIS);
    SocketAddress address;
    if (uri.address() instanceof InetSocketAddress named) {
      InetSocketAddress resolved = new InetSocketAddress(named.getHostString(), named.getPort());
      if (resolved.isUnresolved()) {
        ready.completeExceptionally(unreachable(uri, "there is no such host"));
        return;
      }
      address = resolved;
      bootstrap.option(ChannelOption.TCP_NODELAY, true).option(ChannelOption.SO_KEEPALIVE, true);
      if (Epoll.isAvailable()) {
        // Without probes, an idle connection would not notice that its node has restarted.
        bootstrap
            .option(EpollChannelOption.TCP_KEEPIDLE, KEEPALIVE_SECONDS)
            .option(EpollChannelOption.TCP_KEEPINTVL, KEEPALIVE_SECONDS)
            .option(EpollChannelOption.TCP_KEEPCNT, 100);
      }
    } else {
      address = loop.unixAddress(((UnixDomainSocketAddress) uri.address()).getPath());
    }
    loop.execute(
        () ->
            bootstrap
                .connect(address)
                .addListener(
                    done -> {
                      if (!done.isSuccess()) {
                        ready.completeExceptionally(unreachable(uri, reason(done.cause())));
                      }
                    }));
  }

  private static String reason(Throwable failure) {
    Throwable root = failure.getCause() == null ? failure : failure.getCause();
    return root.getMessage() == null ? "there is no such socket" : NettyLoop.reason(root);
  }

  private static DeviceException unreachable(NbdUri uri, String cause) {
    return new DeviceException(DeviceException.Kind.NOT_FOUND, uri + ": cannot connect: " + cause);
  }
}

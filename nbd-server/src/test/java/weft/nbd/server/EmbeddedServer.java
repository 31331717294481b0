package weft.nbd.server;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import weft.nbd.loop.BusyPoll;

/** A server with no sockets and a clock that the test moves. Closing it checks for leaks. */
public final class EmbeddedServer implements AutoCloseable {
  public static final int MAX_REQUESTS = Transmission.MAX_REQUESTS;

  final List<String> log = new ArrayList<>();
  final Service service = new Service(client -> true, null, log::add, new BusyPoll());
  final HeldDevice device;
  private final List<Peer> peers = new ArrayList<>();

  EmbeddedServer(int sizeBytes) {
    device = new HeldDevice(sizeBytes);
  }

  public static int pagesInUse(Service service) {
    return service.pool.inUse();
  }

  /** A client that has yet to read the greeting. */
  Peer accept() {
    Peer peer = new Peer();
    peers.add(peer);
    return peer;
  }

  /** A client that has finished its handshake. */
  Peer connect() {
    Peer peer = accept().send(Wire.hello());
    peer.received();
    return peer;
  }

  /** Runs tasks until connections have stopped waking each other. */
  void run() {
    do {
      peers.forEach(peer -> peer.channel.runPendingTasks());
    } while (peers.stream().anyMatch(peer -> peer.channel.hasPendingTasks()));
  }

  void pass(int seconds) {
    for (int second = 0; second < seconds; second++) {
      peers.forEach(peer -> peer.channel.advanceTimeBy(1, TimeUnit.SECONDS));
      run();
    }
  }

  @Override
  public void close() {
    CompletableFuture<Void> stopped = service.stop();
    device.resume();
    peers.forEach(Peer::received);
    pass(Transmission.STOP_GRACE_SECONDS + 1);
    assertThat(stopped).isDone();
    assertThat(service.pool.inUse()).isZero();
    assertThat(service.budget.take(() -> {}, Budget.SHARED_PAGES, 1)).isTrue();
  }

  /** The far end of a channel. Replies count as unwritten until it reads them. */
  final class Peer extends ChannelOutboundHandlerAdapter {
    private record Unread(ByteBuf buffer, ChannelPromise promise) {}

    final EmbeddedChannel channel;
    int flushes;
    private final ArrayDeque<Unread> unread = new ArrayDeque<>();
    private final ByteArrayOutputStream arrived = new ByteArrayOutputStream();

    private Peer() {
      channel =
          new EmbeddedChannel(
              this,
              new ChannelInitializer<Channel>() {
                @Override
                protected void initChannel(Channel accepted) {
                  service.accept(accepted, new Volume("vol", device, false, 1));
                }
              });
      channel.freezeTime();
    }

    /** Delivers bytes as a socket would, through the server's own receive buffers. */
    Peer send(byte[]... parts) {
      ByteBuffer bytes = ByteBuffer.wrap(Wire.join(parts));
      while (bytes.hasRemaining() && channel.isOpen()) {
        ByteBuf space = channel.unsafe().recvBufAllocHandle().allocate(channel.alloc());
        int count = Math.min(bytes.remaining(), space.writableBytes());
        channel
            .pipeline()
            .fireChannelRead(space.writeBytes(bytes.array(), bytes.position(), count));
        bytes.position(bytes.position() + count);
      }
      channel.pipeline().fireChannelReadComplete();
      run();
      return this;
    }

    void hangUp() {
      channel.pipeline().fireUserEventTriggered(ChannelInputShutdownEvent.INSTANCE);
      run();
    }

    /** Everything that the server has sent since the last call, and sends once that is read. */
    byte[] received() {
      run();
      while (!unread.isEmpty()) {
        deliver();
        run();
      }
      byte[] bytes = arrived.toByteArray();
      arrived.reset();
      return bytes;
    }

    /** Fails the replies that wait, as a broken pipe does. */
    void refuse() {
      while (!unread.isEmpty()) {
        Unread next = unread.remove();
        next.buffer().release();
        next.promise().setFailure(new IOException("Broken pipe"));
      }
      run();
    }

    private void deliver() {
      while (!unread.isEmpty()) {
        Unread next = unread.remove();
        arrived.writeBytes(ByteBufUtil.getBytes(next.buffer()));
        next.buffer().release();
        next.promise().setSuccess();
      }
    }

    @Override
    public void write(ChannelHandlerContext context, Object message, ChannelPromise promise) {
      unread.add(new Unread((ByteBuf) message, promise));
    }

    @Override
    public void flush(ChannelHandlerContext context) {
      flushes++;
    }

    @Override
    public void close(ChannelHandlerContext context, ChannelPromise promise) {
      deliver();
      context.close(promise);
    }
  }
}

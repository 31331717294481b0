package weft.nbd;

import io.netty.channel.Channel;
import io.netty.channel.EventLoop;
import io.netty.channel.ServerChannel;
import io.netty.channel.SingleThreadIoEventLoop;
import io.netty.channel.epoll.Epoll;
import io.netty.channel.epoll.EpollDomainSocketChannel;
import io.netty.channel.epoll.EpollServerDomainSocketChannel;
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.netty.channel.epoll.EpollSocketChannel;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.SocketProtocolFamily;
import io.netty.channel.socket.nio.NioDomainSocketChannel;
import io.netty.channel.socket.nio.NioServerDomainSocketChannel;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.channel.socket.nio.NioSocketChannel;
import io.netty.channel.unix.DomainSocketAddress;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.netty.util.concurrent.RejectedExecutionHandlers;
import java.net.Inet4Address;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.spi.SelectorProvider;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import weft.disk.Loop;
import weft.nbd.loop.BusyPoll;
import weft.nbd.loop.EpollKeeper;
import weft.nbd.loop.Failures;

/**
 * A loop that is also a server's network thread, so a device that lives on it answers from memory
 * with no hand-off. It uses epoll where Netty's native library loads, and NIO elsewhere. The thread
 * is a daemon, and tasks given after {@link #close} are dropped.
 */
public final class NettyLoop implements Loop, AutoCloseable {
  /** How long tasks may keep the sockets waiting. Netty's default is a whole second. */
  private static final long TASK_QUANTUM_MILLIS = 1;

  private final boolean epoll;
  private final BusyPoll busyPoll = new BusyPoll();
  private final EventLoop events;

  public NettyLoop() {
    this(Epoll.isAvailable());
  }

  NettyLoop(boolean epoll) {
    this.epoll = epoll;
    events =
        new SingleThreadIoEventLoop(
            null,
            new DefaultThreadFactory("weft-loop", true),
            epoll ? thread -> new EpollKeeper(thread, busyPoll) : NioIoHandler.newFactory(),
            Integer.MAX_VALUE,
            RejectedExecutionHandlers.reject(),
            TASK_QUANTUM_MILLIS);
  }

  @Override
  public long nanoTime() {
    return System.nanoTime();
  }

  @Override
  public boolean inLoop() {
    return events.inEventLoop();
  }

  @Override
  public void execute(Runnable task) {
    try {
      events.execute(() -> run(task));
    } catch (RejectedExecutionException closed) {
      // A disk may finish after its loop has gone.
    }
  }

  @Override
  @SuppressWarnings("FutureReturnValueIgnored") // run reports what the task throws.
  public void schedule(long delayNanos, Runnable task) {
    try {
      events.schedule(() -> run(task), delayNanos, TimeUnit.NANOSECONDS);
    } catch (RejectedExecutionException closed) {
      // As in execute.
    }
  }

  private static void run(Runnable task) {
    try {
      task.run();
    } catch (RuntimeException | Error bug) {
      Failures.reportBug(bug);
    }
  }

  /** Called from a task, completes once the sockets have been polled again. */
  CompletableFuture<Void> nextPoll() {
    CompletableFuture<Void> polled = new CompletableFuture<>();
    schedule(0, () -> polled.complete(null));
    return polled;
  }

  BusyPoll busyPoll() {
    return busyPoll;
  }

  EventLoop events() {
    return events;
  }

  /** An unbound channel for the address, of the kind that this loop can drive. */
  ServerChannel serverChannel(SocketAddress address) {
    if (address instanceof InetSocketAddress inet) {
      SocketProtocolFamily family =
          inet.getAddress() instanceof Inet4Address
              ? SocketProtocolFamily.INET
              : SocketProtocolFamily.INET6;
      return epoll
          ? new EpollServerSocketChannel(family)
          : new NioServerSocketChannel(SelectorProvider.provider(), family);
    }
    return epoll ? new EpollServerDomainSocketChannel() : new NioServerDomainSocketChannel();
  }

  /** The same for a client. */
  Channel channel(SocketAddress address) {
    if (address instanceof InetSocketAddress) {
      return epoll ? new EpollSocketChannel() : new NioSocketChannel();
    }
    return epoll ? new EpollDomainSocketChannel() : new NioDomainSocketChannel();
  }

  /** A Unix socket's address in the form that this loop's channels take. */
  SocketAddress unixAddress(Path path) {
    return epoll ? new DomainSocketAddress(path.toString()) : UnixDomainSocketAddress.of(path);
  }

  /** A socket's failure in the system's words, without the call that epoll puts before them. */
  static String reason(Throwable failure) {
    return String.valueOf(failure.getMessage()).replaceFirst("^\\w+\\(\\.\\.\\)[^:]*: ", "");
  }

  /** Runs the tasks that are due and ends the thread. Close servers and arrays first. */
  @Override
  public void close() {
    var ended = events.shutdownGracefully(0, 5, TimeUnit.SECONDS);
    if (!inLoop()) {
      ended.awaitUninterruptibly();
    }
  }
}

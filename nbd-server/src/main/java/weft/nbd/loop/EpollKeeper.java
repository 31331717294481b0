package weft.nbd.loop;

import io.netty.channel.IoHandle;
import io.netty.channel.IoHandler;
import io.netty.channel.IoHandlerContext;
import io.netty.channel.IoOps;
import io.netty.channel.IoRegistration;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.epoll.EpollIoOps;
import io.netty.util.concurrent.ThreadAwareExecutor;

/**
 * Netty's epoll handler, made to keep every socket registered. Netty 4.2.21 removes a socket that
 * waits for no event and cannot add it back, so a half-closed client would lose any reply that does
 * not fit the socket's buffer. Here such a socket waits edge-triggered, which costs no wake-ups.
 */
public final class EpollKeeper implements IoHandler {
  private final IoHandler epoll;

  public EpollKeeper(ThreadAwareExecutor executor, BusyPoll busyPoll) {
    epoll = EpollIoHandler.newFactory(0, () -> busyPoll).newHandler(executor);
  }

  @Override
  public IoRegistration register(IoHandle handle) throws Exception {
    return new Kept(epoll.register(handle));
  }

  @Override
  public void initialize() {
    epoll.initialize();
  }

  @Override
  public int run(IoHandlerContext context) {
    return epoll.run(context);
  }

  @Override
  public void wakeup() {
    epoll.wakeup();
  }

  @Override
  public boolean isCompatible(Class<? extends IoHandle> type) {
    return epoll.isCompatible(type);
  }

  @Override
  public void prepareToDestroy() {
    epoll.prepareToDestroy();
  }

  @Override
  public void destroy() {
    epoll.destroy();
  }

  private record Kept(IoRegistration socket) implements IoRegistration {
    @Override
    public long submit(IoOps events) {
      return socket.submit(EpollIoOps.NONE.equals(events) ? EpollIoOps.EPOLLET : events);
    }

    @Override
    @SuppressWarnings("TypeParameterUnusedInFormals") // Netty's signature.
    public <T> T attachment() {
      return socket.attachment();
    }

    @Override
    public boolean isValid() {
      return socket.isValid();
    }

    @Override
    public boolean cancel() {
      return socket.cancel();
    }
  }
}

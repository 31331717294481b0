package weft.nbd.server;

import io.netty.channel.Channel;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.util.ReferenceCountUtil;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayDeque;

/**
 * Feeds TLS only as fast as the socket drains. Left alone it would encrypt all that waits at once,
 * into memory that no budget counts.
 */
@SuppressWarnings("FutureReturnValueIgnored") // Each write has its promise.
final class Pacer extends ChannelDuplexHandler {
  private record Held(Object message, ChannelPromise promise) {}

  private final ArrayDeque<Held> held = new ArrayDeque<>();
  private boolean feeding;

  @Override
  public void write(ChannelHandlerContext context, Object message, ChannelPromise promise) {
    held.add(new Held(message, promise));
  }

  @Override
  public void flush(ChannelHandlerContext context) {
    if (feeding) {
      return;
    }
    feeding = true;
    Channel channel = context.channel();
    while (!held.isEmpty() && (channel.isWritable() || !channel.isActive())) {
      Held next = held.remove();
      context.write(next.message, next.promise);
      if (held.isEmpty() || !channel.isWritable()) {
        context.flush();
      }
    }
    feeding = false;
  }

  @Override
  public void channelWritabilityChanged(ChannelHandlerContext context) {
    if (context.channel().isWritable()) {
      context.executor().execute(() -> flush(context));
    }
  }

  @Override
  public void handlerRemoved(ChannelHandlerContext context) {
    while (!held.isEmpty()) {
      Held next = held.remove();
      ReferenceCountUtil.release(next.message);
      next.promise.tryFailure(new ClosedChannelException());
    }
  }
}

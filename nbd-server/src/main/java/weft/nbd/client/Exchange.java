package weft.nbd.client;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.util.ReferenceCountUtil;
import java.io.IOException;
import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.nbd.loop.Failures;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/** A client's requests and their replies on one channel, any number at a time. */
@SuppressWarnings("FutureReturnValueIgnored") // A failed write or close ends in channelInactive.
final class Exchange extends ChannelInboundHandlerAdapter {
  /** A server that is stopping gets this long to answer what it has begun. */
  private static final int SHUTDOWN_SECONDS = 10;

  final CompletableFuture<Void> ended = new CompletableFuture<>();

  private final String name;
  private final Channel channel;
  private final ReplyDecoder decoder;
  private final Map<Long, Call> calls = new LinkedHashMap<>();
  private final AtomicLong cookies = new AtomicLong();
  private @Nullable String malformed;
  private boolean leaving;
  private boolean flushQueued;

  Exchange(String name, Offer offer, Channel channel) {
    this.name = name;
    this.channel = channel;
    decoder = new ReplyDecoder(offer, calls::get, this::answered);
  }

  /** Any thread may call. */
  Call send(int type, int flags, long offsetBytes, long lengthBytes, ByteBuffer... buffers) {
    Call call =
        new Call(
            new Request(flags, type, cookies.incrementAndGet(), offsetBytes, lengthBytes), buffers);
    onLoop(() -> start(call));
    return call;
  }

  void close() {
    onLoop(
        () -> {
          channel.writeAndFlush(
              new Request(0, Protocol.CMD_DISC, 0, 0, 0).encode(Unpooled.buffer()));
          channel.close();
        });
  }

  @Override
  public void channelRead(ChannelHandlerContext context, Object message) {
    try {
      if (malformed == null) {
        decoder.accept((ByteBuf) message);
      }
    } catch (ProtocolException broken) {
      malformed = broken.getMessage();
      context.close();
    } finally {
      ReferenceCountUtil.release(message);
    }
  }

  @Override
  public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
    if (!(cause instanceof IOException) && !(cause.getCause() instanceof SSLException)) {
      Failures.reportBug(cause);
    }
    context.close();
  }

  @Override
  public void channelInactive(ChannelHandlerContext context) {
    leaving = true;
    List<Call> cutOff = List.copyOf(calls.values());
    calls.clear();
    cutOff.forEach(call -> call.done.completeExceptionally(loss()));
    // A server that broke the protocol must not be dialled again, so the link is not reported as
    // ended.
    if (malformed == null) {
      ended.complete(null);
    }
  }

  private void onLoop(Runnable task) {
    if (channel.eventLoop().inEventLoop()) {
      task.run();
    } else {
      channel.eventLoop().execute(task);
    }
  }

  private void start(Call call) {
    if (leaving) {
      call.done.completeExceptionally(loss());
      return;
    }
    calls.put(call.request.cookie(), call);
    ByteBuf part = call.request.encode(channel.alloc().ioBuffer(Protocol.REQUEST_BYTES));
    for (int i = 0; i < call.buffers.length && call.request.dataBytes() > 0; i++) {
      channel.write(part);
      part = Unpooled.wrappedBuffer(call.buffers[i].duplicate().order(ByteOrder.BIG_ENDIAN));
    }
    channel
        .write(part)
        .addListener(written -> Futures.settle(call.sent, written.isSuccess() ? null : loss()));
    if (!flushQueued) {
      flushQueued = true;
      channel
          .eventLoop()
          .execute(
              () -> {
                flushQueued = false;
                channel.flush();
              });
    }
  }

  private void answered(Call call) {
    calls.remove(call.request.cookie());
    if (call.error == Protocol.ESHUTDOWN && !leaving) {
      leaving = true;
      channel.eventLoop().schedule(this::close, SHUTDOWN_SECONDS, TimeUnit.SECONDS);
    }
    if (leaving && calls.isEmpty()) {
      close();
    }
    Futures.after(
        call.sent,
        unsent -> Futures.settle(call.done, call.error == Protocol.OK ? unsent : failure(call)));
  }

  private DeviceException loss() {
    return malformed == null
        ? new DeviceException(DeviceException.Kind.DISCONNECTED, name + ": the connection was lost")
        : new DeviceException(DeviceException.Kind.IO, name + ": the server sent " + malformed);
  }

  private DeviceException failure(Call call) {
    String action =
        call.request.type() == Protocol.CMD_FLUSH
            ? "flush"
            : (call.request.changes() ? "write" : "read")
                + " at byte "
                + call.request.offsetBytes();
    String start = name + ": cannot " + action + ": ";
    return switch (call.error) {
      case Protocol.ESHUTDOWN ->
          new DeviceException(DeviceException.Kind.DISCONNECTED, start + "the server is stopping");
      case Protocol.ENOSPC ->
          new DeviceException(DeviceException.Kind.NO_SPACE, start + "No space left on device");
      case Protocol.EPERM ->
          new DeviceException(DeviceException.Kind.READ_ONLY, start + "Operation not permitted");
      case Protocol.EIO ->
          new DeviceException(DeviceException.Kind.IO, start + "Input/output error");
      default ->
          new DeviceException(
              DeviceException.Kind.IO, start + "the server gave error " + call.error);
    };
  }
}

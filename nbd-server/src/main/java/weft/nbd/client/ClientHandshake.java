package weft.nbd.client;

import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.handler.codec.ByteToMessageDecoder;
import io.netty.handler.ssl.SslHandler;
import java.net.ProtocolException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.remote.Link;
import weft.nbd.loop.Failures;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/**
 * The client's side of the fixed newstyle handshake. It ends by putting a {@link ClientLink} in its
 * place.
 */
@SuppressWarnings("FutureReturnValueIgnored") // A failed write or close ends in channelInactive.
public final class ClientHandshake extends ByteToMessageDecoder {

  /** Far more than a handshake needs, even with TLS on a slow machine. */
  private static final int PATIENCE_SECONDS = 10;

  private static final int GREETING_BYTES = 18;
  private static final int REPLY_BYTES = 20;
  private static final int EXPORT_BYTES = 10;
  private static final int PADDING_BYTES = 124;
  private static final int MAX_SECTOR_BYTES = 4096;

  private final String uri;
  private final String export;
  private final @Nullable Supplier<SSLEngine> tls;
  private final boolean writable;
  private final CompletableFuture<Link> ready;

  /** The option that awaits its answer, or 0 before the greeting. */
  private int option;

  private boolean padded;
  private boolean structured;
  private @Nullable Integer allocationId;
  private long sizeBytes = -1;
  private int flags;
  private int minBytes = 1;
  private int maxBytes = Protocol.MAX_PAYLOAD_BYTES;

  public ClientHandshake(
      String uri,
      String export,
      @Nullable Supplier<SSLEngine> tls,
      boolean writable,
      CompletableFuture<Link> ready) {
    this.uri = uri;
    this.export = export;
    this.tls = tls;
    this.writable = writable;
    this.ready = ready;
  }

  @Override
  public void channelActive(ChannelHandlerContext context) {
    String silence =
        "the handshake had no answer for %d s. The server may take only one client at a time"
            .formatted(PATIENCE_SECONDS);
    context
        .executor()
        .schedule(
            () -> refuse(context, DeviceException.Kind.IO, silence),
            PATIENCE_SECONDS,
            TimeUnit.SECONDS);
  }

  @Override
  public void channelInactive(ChannelHandlerContext context) throws Exception {
    super.channelInactive(context);
    refuse(
        context,
        DeviceException.Kind.IO,
        "the server hung up during the handshake. It may not allow this client");
  }

  @Override
  public void exceptionCaught(ChannelHandlerContext context, Throwable failure) {
    Throwable root = Failures.rootCause(failure);
    refuse(
        context,
        DeviceException.Kind.IO,
        failure.getCause() instanceof SSLException
            ? "TLS failed: "
                + root.getMessage()
                + "; the URI's ?tls-certificates=DIR names the certificates to use"
            : String.valueOf(root.getMessage()));
  }

  @Override
  protected void decode(ChannelHandlerContext context, ByteBuf in, List<Object> none)
      throws ProtocolException {
    if (ready.isDone()) {
      in.skipBytes(in.readableBytes());
    } else if (option == 0) {
      greeting(context, in);
    } else if (option == Protocol.OPT_EXPORT_NAME) {
      if (in.readableBytes() >= EXPORT_BYTES + (padded ? PADDING_BYTES : 0)) {
        export(in);
        in.skipBytes(padded ? PADDING_BYTES : 0);
        finish(context);
      }
    } else if (in.readableBytes() >= REPLY_BYTES) {
      int at = in.readerIndex();
      long length = in.getUnsignedInt(at + 16);
      require(
          in.getLong(at) == Protocol.OPTION_REPLY_MAGIC
              && in.getInt(at + 8) == option
              && length <= Protocol.MAX_OPTION_DATA_BYTES,
          "the server's handshake is malformed");
      if (in.readableBytes() >= REPLY_BYTES + length) {
        ByteBuf body = in.skipBytes(REPLY_BYTES).readSlice((int) length);
        // Bytes after this answer came in the clear, and may have been injected.
        require(
            option != Protocol.OPT_STARTTLS || !in.isReadable(),
            "the server sent more in the clear after STARTTLS");
        answer(context, in.getInt(at + 12), body);
      }
    }
  }

  private void greeting(ChannelHandlerContext context, ByteBuf in) throws ProtocolException {
    if (in.readableBytes() < GREETING_BYTES) {
      return;
    }
    require(in.readLong() == Protocol.GREETING_MAGIC, "that is not an NBD server");
    require(in.readLong() == Protocol.OPTION_MAGIC, "the server has only the old handshake");
    int offered = in.readUnsignedShort();
    require(
        (offered & Protocol.FIXED_NEWSTYLE) != 0, "the server lacks the fixed newstyle handshake");
    padded = (offered & Protocol.NO_ZEROES) == 0;
    context.write(Unpooled.copyInt(offered & (Protocol.FIXED_NEWSTYLE | Protocol.NO_ZEROES)));
    ask(
        context,
        tls == null ? Protocol.OPT_STRUCTURED_REPLY : Protocol.OPT_STARTTLS,
        Unpooled.EMPTY_BUFFER);
  }

  private void answer(ChannelHandlerContext context, int type, ByteBuf body)
      throws ProtocolException {
    require(type != Protocol.REP_ERR_TLS_REQD, "the server needs TLS. Write nbds in place of nbd");
    boolean agreed = type == Protocol.REP_ACK;
    if (type == Protocol.REP_INFO && option == Protocol.OPT_GO) {
      info(body);
    } else if (type == Protocol.REP_META_CONTEXT && body.isReadable(Integer.BYTES)) {
      int id = body.readInt();
      allocationId =
          body.toString(StandardCharsets.UTF_8).equals(Protocol.ALLOCATION)
              ? Integer.valueOf(id)
              : allocationId;
    } else if (option == Protocol.OPT_STARTTLS) {
      require(agreed, "the server does not offer TLS");
      context.pipeline().addFirst(new SslHandler(requireNonNull(tls).get()));
      ask(context, Protocol.OPT_STRUCTURED_REPLY, Unpooled.EMPTY_BUFFER);
    } else if (option == Protocol.OPT_STRUCTURED_REPLY && agreed) {
      structured = true;
      ask(
          context,
          Protocol.OPT_SET_META_CONTEXT,
          string(string(Unpooled.buffer(), export).writeInt(1), Protocol.ALLOCATION));
    } else if (option != Protocol.OPT_GO) {
      allocationId = agreed ? allocationId : null;
      ask(
          context,
          Protocol.OPT_GO,
          string(Unpooled.buffer(), export).writeShort(1).writeShort(Protocol.INFO_BLOCK_SIZE));
    } else if (type == Protocol.REP_ERR_UNSUP) {
      ask(context, Protocol.OPT_EXPORT_NAME, Unpooled.copiedBuffer(export, StandardCharsets.UTF_8));
    } else {
      require(
          agreed,
          "the server refuses the export '%s' (%s)"
              .formatted(
                  export,
                  body.isReadable()
                      ? body.toString(StandardCharsets.UTF_8)
                      : "error " + (type & 0xff)));
      finish(context);
    }
  }

  private void info(ByteBuf body) throws ProtocolException {
    int type = body.isReadable(Short.BYTES) ? body.readUnsignedShort() : -1;
    if (type == Protocol.INFO_EXPORT && body.isReadable(EXPORT_BYTES)) {
      export(body);
    } else if (type == Protocol.INFO_BLOCK_SIZE && body.isReadable(3 * Integer.BYTES)) {
      minBytes = body.readInt();
      maxBytes = (int) Math.min(maxBytes, body.skipBytes(Integer.BYTES).readUnsignedInt());
      require(
          Integer.bitCount(minBytes) == 1
              && minBytes > 0
              && minBytes <= MAX_SECTOR_BYTES
              && maxBytes >= Math.max(minBytes, 512),
          "the server takes requests of %d to %d bytes, and weft needs %d"
              .formatted(minBytes, maxBytes, MAX_SECTOR_BYTES));
    }
  }

  private void export(ByteBuf in) {
    sizeBytes = in.readLong();
    flags = in.readUnsignedShort();
  }

  private void finish(ChannelHandlerContext context) throws ProtocolException {
    require(sizeBytes >= 0, "the server gave no size");
    Offer offer = new Offer(sizeBytes, flags, minBytes, maxBytes, structured, allocationId);
    if (writable && (offer.has(Protocol.READ_ONLY) || !offer.has(Protocol.SEND_FLUSH))) {
      context.writeAndFlush(new Request(0, Protocol.CMD_DISC, 0, 0, 0).encode(Unpooled.buffer()));
      refuse(
          context,
          DeviceException.Kind.READ_ONLY,
          offer.has(Protocol.READ_ONLY)
              ? "the export is read-only"
              : "the server has no FLUSH, so no write to it would be safe");
      return;
    }
    Exchange exchange = new Exchange(uri, offer, context.channel());
    context.pipeline().replace(this, "exchange", exchange);
    ready.complete(new ClientLink(uri, offer, writable, exchange));
  }

  private void ask(ChannelHandlerContext context, int next, ByteBuf data) {
    option = next;
    context.writeAndFlush(
        Unpooled.buffer()
            .writeLong(Protocol.OPTION_MAGIC)
            .writeInt(next)
            .writeInt(data.readableBytes())
            .writeBytes(data));
    data.release();
  }

  private static ByteBuf string(ByteBuf target, String text) {
    byte[] bytes = text.getBytes(StandardCharsets.UTF_8);
    return target.writeInt(bytes.length).writeBytes(bytes);
  }

  private static void require(boolean condition, String complaint) throws ProtocolException {
    if (!condition) {
      throw new ProtocolException(complaint);
    }
  }

  private void refuse(ChannelHandlerContext context, DeviceException.Kind kind, String reason) {
    if (ready.completeExceptionally(new DeviceException(kind, uri + ": " + reason))) {
      context.close();
    }
  }
}

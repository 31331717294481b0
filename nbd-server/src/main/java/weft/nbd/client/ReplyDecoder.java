package weft.nbd.client;

import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.net.ProtocolException;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.function.LongFunction;
import org.jspecify.annotations.Nullable;
import weft.disk.Extent;
import weft.nbd.protocol.Protocol;

/**
 * Takes a server's replies apart, and puts their data straight into the buffers of their calls. A
 * call ends well only if every byte of it has come exactly once.
 */
final class ReplyDecoder {
  /** Far more than an error's message or the extents that are asked for need. */
  private static final int MAX_BODY_BYTES = 64 << 10;

  private static final ByteBuf ZEROS = Unpooled.wrappedBuffer(new byte[64 << 10]).asReadOnly();

  private final Offer offer;
  private final LongFunction<@Nullable Call> calls;
  private final Consumer<Call> onEnd;

  /** A header, and the part of its chunk that is not data. */
  private final ByteBuf head = Unpooled.buffer(32);

  private @Nullable Call current;
  private boolean last;
  private long dataAt;
  private long dataLeft;
  private long skipLeft;

  ReplyDecoder(Offer offer, LongFunction<@Nullable Call> calls, Consumer<Call> onEnd) {
    this.offer = offer;
    this.calls = calls;
    this.onEnd = onEnd;
  }

  void accept(ByteBuf in) throws ProtocolException {
    while (current != null || readHead(in)) {
      Call call = requireNonNull(current);
      int data = (int) Math.min(dataLeft, in.readableBytes());
      call.fill(dataAt, in.readSlice(data));
      dataAt += data;
      dataLeft -= data;
      int skipped = (int) Math.min(skipLeft, in.readableBytes());
      in.skipBytes(skipped);
      skipLeft -= skipped;
      if (dataLeft + skipLeft > 0) {
        return;
      }
      current = null;
      if (last) {
        require(
            call.error != Protocol.OK || call.whole(),
            "a reply that lacks part of what was asked for");
        onEnd.accept(call);
      }
    }
  }

  private boolean readHead(ByteBuf in) throws ProtocolException {
    if (!gather(in, Integer.BYTES)) {
      return false;
    }
    boolean chunk = offer.structured() && head.getInt(0) == Protocol.CHUNK_MAGIC;
    require(
        chunk || head.getInt(0) == Protocol.SIMPLE_REPLY_MAGIC,
        "something that is not an NBD reply");
    if (!gather(in, chunk ? Protocol.CHUNK_BYTES : Protocol.SIMPLE_REPLY_BYTES)) {
      return false;
    }
    Call call = calls.apply(head.getLong(8));
    if (call == null) {
      throw new ProtocolException("a reply to no request");
    }
    if (chunk) {
      long length = head.getUnsignedInt(16);
      int type = head.getUnsignedShort(6);
      int kept =
          (int) Math.min(length, type == Protocol.CHUNK_OFFSET_DATA ? Long.BYTES : MAX_BODY_BYTES);
      if (!gather(in, Protocol.CHUNK_BYTES + kept)) {
        return false;
      }
      last = (head.getUnsignedShort(4) & Protocol.CHUNK_DONE) != 0;
      chunk(call, type, head.slice(Protocol.CHUNK_BYTES, kept), length - kept);
    } else {
      simple(call, head.getInt(4));
    }
    head.clear();
    current = call;
    return true;
  }

  private boolean gather(ByteBuf in, int bytes) {
    head.writeBytes(in, Math.max(0, Math.min(in.readableBytes(), bytes - head.writerIndex())));
    return head.writerIndex() >= bytes;
  }

  private void simple(Call call, int error) throws ProtocolException {
    last = true;
    call.error = error == Protocol.OK ? call.error : error;
    if (error == Protocol.OK && call.request.asks()) {
      require(!offer.structured(), "a simple reply where it had agreed to structured ones");
      data(call, 0, call.request.lengthBytes());
    }
  }

  private void chunk(Call call, int type, ByteBuf body, long rest) throws ProtocolException {
    int bytes = body.readableBytes();
    if (type == Protocol.CHUNK_OFFSET_DATA && bytes == Long.BYTES) {
      data(call, body.readLong() - call.request.offsetBytes(), rest);
    } else if (type == Protocol.CHUNK_OFFSET_HOLE && bytes == Long.BYTES + Integer.BYTES) {
      hole(call, body.readLong() - call.request.offsetBytes(), body.readUnsignedInt());
    } else if (type == Protocol.CHUNK_BLOCK_STATUS
        && call.request.type() == Protocol.CMD_BLOCK_STATUS
        && bytes > Long.BYTES) {
      require(
          call.extents.isEmpty() && Objects.equals(body.readInt(), offer.allocationId()),
          "extents that were not asked for");
      while (body.isReadable(Long.BYTES)) {
        long length = body.readUnsignedInt();
        require(length > 0, "an empty extent");
        call.extents.add(new Extent(length, (body.readInt() & Protocol.STATE_ZERO) != 0));
      }
      skipLeft = rest;
    } else if (type > Short.MAX_VALUE && bytes >= Integer.BYTES) {
      int error = body.readInt();
      call.error = error == Protocol.OK ? Protocol.EIO : error;
      skipLeft = rest;
    } else {
      require(
          type == Protocol.CHUNK_NONE && bytes == 0 && last, "a malformed chunk of type " + type);
    }
  }

  private void data(Call call, long start, long length) throws ProtocolException {
    require(call.announce(start, length), "data that was not asked for");
    dataAt = start;
    dataLeft = length;
  }

  private static void hole(Call call, long start, long length) throws ProtocolException {
    require(call.announce(start, length), "a hole that was not asked for");
    for (long done = 0; done < length; done += ZEROS.capacity()) {
      call.fill(start + done, ZEROS.slice(0, (int) Math.min(ZEROS.capacity(), length - done)));
    }
  }

  private static void require(boolean condition, String what) throws ProtocolException {
    if (!condition) {
      throw new ProtocolException(what);
    }
  }
}

package weft.nbd.server;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.BitSet;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.nbd.protocol.Protocol;

/** The server's side of the fixed newstyle handshake: an answer to each option. */
final class Negotiation {
  /** Also bounds the answers that wait for a client that does not read. */
  static final int MAX_OPTIONS = 64;

  private static final int PREFERRED_BYTES = 4096;
  private static final int PADDING_BYTES = 124;

  /** What a connection does next. */
  enum Outcome {
    WAIT,
    START_TLS,
    TRANSMIT,
    CLOSE
  }

  private final OptionDecoder decoder;
  private final Volume export;
  private final byte[] name;
  private final Consumer<ByteBuf> output;
  private final boolean wantsTls;
  private int options;
  private boolean encrypted;
  private boolean stopping;
  private Terms terms = Terms.PLAIN;

  /** With {@code wantsTls} nothing can be agreed in the clear, so nothing outlives STARTTLS. */
  Negotiation(Inbox inbox, Volume export, boolean wantsTls, Consumer<ByteBuf> output) {
    this.wantsTls = wantsTls;
    this.decoder = new OptionDecoder(inbox);
    this.export = export;
    this.name = export.name().getBytes(StandardCharsets.UTF_8);
    this.output = output;
  }

  Terms terms() {
    return terms;
  }

  void stop() {
    stopping = true;
  }

  void greet() {
    output.accept(
        Unpooled.buffer()
            .writeLong(Protocol.GREETING_MAGIC)
            .writeLong(Protocol.OPTION_MAGIC)
            .writeShort(Protocol.FIXED_NEWSTYLE | Protocol.NO_ZEROES));
  }

  /** Answers the options that have come. Whatever follows the last one stays in the inbox. */
  Outcome advance() throws ProtocolException {
    for (var option = decoder.next(); option != null; option = decoder.next()) {
      if (++options > MAX_OPTIONS) {
        throw new ProtocolException("it sent more than " + MAX_OPTIONS + " options");
      }
      Outcome outcome = answer(option.type(), option.data());
      if (outcome != Outcome.WAIT) {
        return outcome;
      }
    }
    return Outcome.WAIT;
  }

  private Outcome answer(int option, @Nullable ByteBuffer data) throws ProtocolException {
    boolean bare = data != null && !data.hasRemaining();
    boolean inClear = wantsTls && !encrypted;
    if (option == Protocol.OPT_EXPORT_NAME && (stopping || inClear)) {
      throw new ProtocolException(stopping ? "the server is stopping" : "it did not start TLS");
    }
    if (stopping && option != Protocol.OPT_ABORT) {
      return refuse(option, Protocol.REP_ERR_SHUTDOWN, "the server is stopping");
    }
    if (inClear && option != Protocol.OPT_ABORT && option != Protocol.OPT_STARTTLS) {
      return refuse(option, Protocol.REP_ERR_TLS_REQD, "this server needs TLS");
    }
    return switch (option) {
      case Protocol.OPT_EXPORT_NAME -> exportName(data);
      case Protocol.OPT_ABORT -> acknowledge(option, Outcome.CLOSE);
      case Protocol.OPT_LIST -> bare ? list() : unexpectedData(option);
      case Protocol.OPT_INFO, Protocol.OPT_GO -> info(option, data);
      case Protocol.OPT_STARTTLS -> bare ? startTls() : unexpectedData(option);
      case Protocol.OPT_STRUCTURED_REPLY -> bare ? structure() : unexpectedData(option);
      case Protocol.OPT_LIST_META_CONTEXT, Protocol.OPT_SET_META_CONTEXT -> contexts(option, data);
      default -> unsupported(option);
    };
  }

  private Outcome startTls() {
    if (!wantsTls) {
      return unsupported(Protocol.OPT_STARTTLS);
    }
    if (encrypted) {
      return refuse(Protocol.OPT_STARTTLS, Protocol.REP_ERR_INVALID, "TLS has started already");
    }
    encrypted = true;
    return acknowledge(Protocol.OPT_STARTTLS, Outcome.START_TLS);
  }

  private Outcome structure() {
    terms = new Terms(true, terms.allocation());
    return acknowledge(Protocol.OPT_STRUCTURED_REPLY, Outcome.WAIT);
  }

  /** The data: the export's name, a count (4 bytes), and that many queries. */
  private Outcome contexts(int option, @Nullable ByteBuffer data) {
    boolean selects = option == Protocol.OPT_SET_META_CONTEXT;
    if (selects && !terms.structured()) {
      return refuse(option, Protocol.REP_ERR_INVALID, "structured replies were not negotiated");
    }
    terms = selects ? new Terms(true, false) : terms;
    if (data == null) {
      return refuse(option, Protocol.REP_ERR_TOO_BIG, "the option is too long");
    }
    ByteBuffer wanted = string(data);
    int count = wanted == null || data.remaining() < Integer.BYTES ? -1 : data.getInt();
    boolean matches = count == 0 && !selects;
    for (; count > 0; count--) {
      ByteBuffer query = string(data);
      if (query == null) {
        break;
      }
      String text = StandardCharsets.UTF_8.decode(query).toString();
      matches |= text.equals(Protocol.ALLOCATION) || (!selects && text.equals("base:"));
    }
    if (wanted == null || count != 0 || data.hasRemaining()) {
      return refuse(option, Protocol.REP_ERR_INVALID, "the option's lengths do not add up");
    }
    if (!answersTo(wanted)) {
      return refuse(option, Protocol.REP_ERR_UNKNOWN, "no such export; try the empty name");
    }
    if (matches) {
      ByteBuf context = Unpooled.buffer().writeInt(selects ? Protocol.ALLOCATION_ID : 0);
      context.writeCharSequence(Protocol.ALLOCATION, StandardCharsets.UTF_8);
      reply(option, Protocol.REP_META_CONTEXT, context);
      terms = selects ? new Terms(true, true) : terms;
    }
    return acknowledge(option, Outcome.WAIT);
  }

  /** Takes a length (4 bytes) and that many more. Null if they are not there. */
  private static @Nullable ByteBuffer string(ByteBuffer data) {
    int length = data.remaining() < Integer.BYTES ? -1 : data.getInt();
    if (length < 0 || length > data.remaining()) {
      return null;
    }
    data.position(data.position() + length);
    return data.slice(data.position() - length, length);
  }

  private Outcome exportName(@Nullable ByteBuffer wanted) throws ProtocolException {
    if (wanted == null || !answersTo(wanted)) {
      throw new ProtocolException("it asked for an export other than '" + export.name() + "'");
    }
    boolean padded = (decoder.clientFlags() & Protocol.NO_ZEROES) == 0;
    output.accept(describe(Unpooled.buffer()).writeZero(padded ? PADDING_BYTES : 0));
    return Outcome.TRANSMIT;
  }

  private Outcome list() {
    ByteBuf entry = Unpooled.buffer().writeInt(name.length).writeBytes(name);
    reply(Protocol.OPT_LIST, Protocol.REP_SERVER, entry);
    return acknowledge(Protocol.OPT_LIST, Outcome.WAIT);
  }

  /** The data: a name's length (4 bytes), the name, a count (2), and that many types (2 each). */
  private Outcome info(int option, @Nullable ByteBuffer data) {
    if (data == null) {
      return refuse(option, Protocol.REP_ERR_TOO_BIG, "the option is too long");
    }
    int nameBytes = data.limit() < 6 ? -1 : data.getInt(0);
    if (nameBytes < 0
        || nameBytes > data.limit() - 6
        || data.limit() != 6 + nameBytes + 2 * data.getChar(4 + nameBytes)) {
      return refuse(option, Protocol.REP_ERR_INVALID, "the option's lengths do not add up");
    }
    if (!answersTo(data.slice(4, nameBytes))) {
      return refuse(option, Protocol.REP_ERR_UNKNOWN, "no such export; try the empty name");
    }
    BitSet wanted = new BitSet();
    data.position(6 + nameBytes).asCharBuffer().chars().forEach(wanted::set);
    reply(option, Protocol.REP_INFO, describe(infoOf(Protocol.INFO_EXPORT)));
    if (wanted.get(Protocol.INFO_NAME)) {
      reply(option, Protocol.REP_INFO, infoOf(Protocol.INFO_NAME).writeBytes(name));
    }
    if (wanted.get(Protocol.INFO_BLOCK_SIZE)) {
      int sector = Math.max(export.blockBytes(), export.device().sectorBytes());
      ByteBuf sizes = infoOf(Protocol.INFO_BLOCK_SIZE).writeInt(sector);
      sizes.writeInt(Math.max(sector, PREFERRED_BYTES)).writeInt(Protocol.MAX_PAYLOAD_BYTES);
      reply(option, Protocol.REP_INFO, sizes);
    }
    return acknowledge(option, option == Protocol.OPT_GO ? Outcome.TRANSMIT : Outcome.WAIT);
  }

  private static ByteBuf infoOf(int type) {
    return Unpooled.buffer().writeShort(type);
  }

  private boolean answersTo(ByteBuffer wanted) {
    return !wanted.hasRemaining() || wanted.equals(ByteBuffer.wrap(name));
  }

  private ByteBuf describe(ByteBuf target) {
    BlockDevice device = export.device();
    int flags =
        Protocol.HAS_FLAGS | Protocol.SEND_FLUSH | Protocol.SEND_FUA | Protocol.CAN_MULTI_CONN;
    flags |=
        device.readOnly()
            ? Protocol.READ_ONLY
            : Protocol.SEND_TRIM | Protocol.SEND_WRITE_ZEROES | Protocol.SEND_FAST_ZERO;
    flags |= terms.structured() ? Protocol.SEND_DF : 0;
    flags |= device.takesHints() ? Protocol.SEND_CACHE : 0;
    flags |= export.rotational() ? Protocol.ROTATIONAL : 0;
    return target.writeLong(device.sizeBytes()).writeShort(flags);
  }

  private Outcome acknowledge(int option, Outcome next) {
    reply(option, Protocol.REP_ACK, Unpooled.EMPTY_BUFFER);
    return next;
  }

  private Outcome unsupported(int option) {
    return refuse(option, Protocol.REP_ERR_UNSUP, "the option is not supported");
  }

  private Outcome unexpectedData(int option) {
    return refuse(option, Protocol.REP_ERR_INVALID, "the option takes no data");
  }

  private Outcome refuse(int option, int error, String message) {
    reply(option, error, Unpooled.copiedBuffer(message, StandardCharsets.UTF_8));
    return Outcome.WAIT;
  }

  private void reply(int option, int type, ByteBuf body) {
    ByteBuf reply = Unpooled.buffer().writeLong(Protocol.OPTION_REPLY_MAGIC);
    output.accept(
        reply.writeInt(option).writeInt(type).writeInt(body.readableBytes()).writeBytes(body));
    body.release();
  }
}

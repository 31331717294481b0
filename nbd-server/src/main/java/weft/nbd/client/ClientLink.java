package weft.nbd.client;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.remote.Link;
import weft.disk.support.Requests;
import weft.nbd.protocol.Protocol;

/** An export as a device: it sends only what the server has offered, in pieces that it takes. */
final class ClientLink implements Link {
  private static final int SECTOR_BYTES = 512;

  /** Some servers limit even requests without data to this length. */
  private static final int MAX_RANGE_BYTES = Protocol.MAX_PAYLOAD_BYTES;

  private static final int MAX_STATUS_BYTES = 1 << 30;
  private static final ByteBuffer ZEROS = Buffers.aligned(256 << 10);

  private interface Piece {
    Call send(long offsetBytes, int lengthBytes);
  }

  private final String name;
  private final Offer offer;
  private final boolean writable;
  private final Exchange exchange;
  private volatile boolean zeroesFast;
  private volatile boolean zeroingTried;

  ClientLink(String name, Offer offer, boolean writable, Exchange exchange) {
    this.name = name;
    this.offer = offer;
    this.writable = writable;
    this.exchange = exchange;
  }

  @Override
  public CompletableFuture<Void> ended() {
    return exchange.ended;
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public long sizeBytes() {
    return offer.sizeBytes() & -sectorBytes();
  }

  @Override
  public int sectorBytes() {
    return Math.max(SECTOR_BYTES, offer.minBytes());
  }

  @Override
  public boolean readOnly() {
    return !writable;
  }

  @Override
  public boolean zeroesFast() {
    return zeroesFast;
  }

  @Override
  public boolean zeroingUntried() {
    return takesFastZero() && !zeroingTried;
  }

  @Override
  public CompletableFuture<Void> tryFastZero(long offsetBytes, long lengthBytes) {
    if (!takesFastZero() || lengthBytes == 0) {
      return Futures.done();
    }
    return fastZero(offsetBytes, lengthBytes)
        .thenAccept(
            done -> {
              zeroesFast = done;
              zeroingTried = true;
            });
  }

  /** SEND_FAST_ZERO says that the server knows the flag. It may still refuse every such request. */
  private boolean takesFastZero() {
    return writable && offer.has(Protocol.SEND_WRITE_ZEROES) && offer.has(Protocol.SEND_FAST_ZERO);
  }

  /** Gives false if the server declines. */
  private CompletableFuture<Boolean> fastZero(long offsetBytes, long lengthBytes) {
    return command(Protocol.CMD_WRITE_ZEROES, Protocol.FLAG_FAST_ZERO, offsetBytes, lengthBytes)
        .thenApply(none -> true)
        .exceptionallyCompose(
            failure ->
                DeviceException.kindOf(failure) == DeviceException.Kind.IO
                    ? CompletableFuture.completedFuture(false)
                    : CompletableFuture.failedFuture(failure));
  }

  @Override
  public boolean takesHints() {
    return offer.has(Protocol.SEND_CACHE);
  }

  @Override
  public boolean rotational() {
    return offer.has(Protocol.ROTATIONAL);
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    return transfer(Protocol.CMD_READ, offsetBytes, targets);
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return transfer(Protocol.CMD_WRITE, offsetBytes, sources);
  }

  @Override
  public CompletableFuture<Void> flush() {
    return writable ? exchange.send(Protocol.CMD_FLUSH, 0, 0, 0).done : Futures.done();
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    if (offer.has(Protocol.SEND_WRITE_ZEROES)) {
      return command(
          Protocol.CMD_WRITE_ZEROES,
          mayPunch ? 0 : Protocol.FLAG_NO_HOLE,
          offsetBytes,
          lengthBytes);
    }
    return inPieces(
        true,
        offsetBytes,
        lengthBytes,
        Math.min(offer.maxBytes(), ZEROS.capacity()),
        (at, length) -> exchange.send(Protocol.CMD_WRITE, 0, at, length, ZEROS.slice(0, length)));
  }

  /** Never NBD's TRIM, after which a server may return anything. */
  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    if (!takesFastZero()) {
      return command(Protocol.CMD_WRITE_ZEROES, 0, offsetBytes, 0);
    }
    return fastZero(offsetBytes, lengthBytes).thenAccept(done -> {});
  }

  @Override
  public CompletableFuture<Void> hint(long offsetBytes, long lengthBytes) {
    return takesHints() ? command(Protocol.CMD_CACHE, 0, offsetBytes, lengthBytes) : Futures.done();
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    DeviceException refusal = Requests.refusal(this, false, offsetBytes, lengthBytes);
    if (refusal != null) {
      return CompletableFuture.failedFuture(refusal);
    }
    if (offer.allocationId() == null || lengthBytes == 0) {
      return CompletableFuture.completedFuture(List.of(new Extent(lengthBytes, false)));
    }
    Call call =
        exchange.send(
            Protocol.CMD_BLOCK_STATUS, 0, offsetBytes, Math.min(lengthBytes, MAX_STATUS_BYTES));
    return call.done.thenApply(none -> within(call.extents, call.request.lengthBytes()));
  }

  @Override
  public void close() {
    exchange.close();
  }

  /** The answer may overshoot, and ends at the first extent that is not whole sectors. */
  private List<Extent> within(List<Extent> answer, long lengthBytes) {
    List<Extent> extents = new ArrayList<>();
    long left = lengthBytes;
    for (Extent extent : answer) {
      long length = Math.min(left, extent.lengthBytes()) & -sectorBytes();
      if (length > 0) {
        extents.add(new Extent(length, extent.hole()));
      }
      left -= length;
      if (length != extent.lengthBytes()) {
        break;
      }
    }
    return extents.isEmpty() ? List.of(new Extent(sectorBytes(), false)) : extents;
  }

  private CompletableFuture<Void> transfer(int type, long offsetBytes, ByteBuffer[] buffers) {
    return inPieces(
        type == Protocol.CMD_WRITE,
        offsetBytes,
        Buffers.remaining(buffers),
        offer.maxBytes(),
        (at, length) ->
            exchange.send(type, 0, at, length, Buffers.slice(buffers, at - offsetBytes, length)));
  }

  private CompletableFuture<Void> command(int type, int flags, long offsetBytes, long lengthBytes) {
    return inPieces(
        type != Protocol.CMD_CACHE,
        offsetBytes,
        lengthBytes,
        MAX_RANGE_BYTES,
        (at, length) -> exchange.send(type, flags, at, length));
  }

  private CompletableFuture<Void> inPieces(
      boolean writes, long offsetBytes, long lengthBytes, int mostBytes, Piece piece) {
    DeviceException refusal = Requests.refusal(this, writes, offsetBytes, lengthBytes);
    if (refusal != null) {
      return CompletableFuture.failedFuture(refusal);
    }
    int step = mostBytes & -sectorBytes();
    List<CompletableFuture<Void>> pieces = new ArrayList<>();
    for (long done = 0; done < lengthBytes; done += step) {
      pieces.add(piece.send(offsetBytes + done, (int) Math.min(step, lengthBytes - done)).done);
    }
    return pieces.size() == 1 ? pieces.get(0) : Futures.all(pieces);
  }
}

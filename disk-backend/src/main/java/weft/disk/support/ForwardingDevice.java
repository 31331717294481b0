package weft.disk.support;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.ByteRanges;
import weft.disk.Extent;
import weft.disk.Remote;

/**
 * A device in front of another, which it describes as its own. Every request for the medium passes
 * through {@link #forward}, so none can slip past a subclass.
 */
public abstract class ForwardingDevice implements BlockDevice {
  /** A request that has yet to be given its device and its offset. */
  protected interface Forwarded {
    CompletableFuture<Void> start(BlockDevice device, long offsetBytes);
  }

  protected final BlockDevice inner;

  protected ForwardingDevice(BlockDevice inner) {
    this.inner = inner;
  }

  /** Starts the request for this range, or refuses it. A flush has an empty range at 0. */
  protected abstract CompletableFuture<Void> forward(
      long offsetBytes, long lengthBytes, Forwarded request);

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    return forward(offsetBytes, Buffers.remaining(targets), (to, at) -> to.read(at, targets));
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return forward(offsetBytes, Buffers.remaining(sources), (to, at) -> to.write(at, sources));
  }

  @Override
  public CompletableFuture<Void> flush() {
    return forward(0, 0, (to, at) -> to.flush());
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    return forward(offsetBytes, lengthBytes, (to, at) -> to.zero(at, lengthBytes, mayPunch));
  }

  @Override
  public CompletableFuture<Void> tryFastZero(long offsetBytes, long lengthBytes) {
    return forward(offsetBytes, lengthBytes, (to, at) -> to.tryFastZero(at, lengthBytes));
  }

  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    return forward(offsetBytes, lengthBytes, (to, at) -> to.trim(at, lengthBytes));
  }

  @Override
  public CompletableFuture<Void> hint(long offsetBytes, long lengthBytes) {
    return forward(offsetBytes, lengthBytes, (to, at) -> to.hint(at, lengthBytes));
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    List<Extent> found = new ArrayList<>();
    Forwarded request = (to, at) -> to.extents(at, lengthBytes).thenAccept(found::addAll);
    return forward(offsetBytes, lengthBytes, request).thenApply(none -> found);
  }

  @Override
  public String name() {
    return inner.name();
  }

  @Override
  public long sizeBytes() {
    return inner.sizeBytes();
  }

  @Override
  public CompletableFuture<Void> refreshSize() {
    return inner.refreshSize();
  }

  @Override
  public CompletableFuture<Void> checkPresent(long neededBytes) {
    return inner.checkPresent(neededBytes);
  }

  @Override
  public int sectorBytes() {
    return inner.sectorBytes();
  }

  @Override
  public boolean readOnly() {
    return inner.readOnly();
  }

  @Override
  public boolean zeroesFast() {
    return inner.zeroesFast();
  }

  @Override
  public boolean zeroingUntried() {
    return inner.zeroingUntried();
  }

  @Override
  public boolean takesHints() {
    return inner.takesHints();
  }

  @Override
  public boolean rotational() {
    return inner.rotational();
  }

  @Override
  public ByteRanges unread() {
    return inner.unread();
  }

  @Override
  public Optional<Remote> remote() {
    return inner.remote();
  }

  @Override
  public void close() {
    inner.close();
  }
}

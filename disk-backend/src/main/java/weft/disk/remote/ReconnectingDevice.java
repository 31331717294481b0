package weft.disk.remote;

import java.nio.ByteBuffer;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;
import weft.disk.Buffers;
import weft.disk.Loop;
import weft.disk.Remote;
import weft.disk.support.ForwardingDevice;

/** A remote device that outlives its connections. {@link Reconnector} has the rules for that. */
public final class ReconnectingDevice extends ForwardingDevice {
  private final Reconnector reconnector;

  /** The connection on which zeroing was last tried, or else the first. */
  private volatile Link tried;

  /**
   * Takes over a connection.
   *
   * @param dialer makes another to the same address, or fails in bounded time
   * @param listener hears when the connection is lost and when it is back
   */
  public ReconnectingDevice(
      Loop loop,
      Link first,
      Supplier<CompletableFuture<Link>> dialer,
      ResendPool pool,
      Consumer<String> listener) {
    super(first);
    tried = first;
    reconnector = new Reconnector(loop, first, dialer, pool, listener);
  }

  @Override
  protected CompletableFuture<Void> forward(long offsetBytes, long lengthBytes, Forwarded request) {
    return reconnector.submit(to -> request.start(to, offsetBytes), null);
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    Change change = new Change(offsetBytes, Buffers.remaining(sources), false, sources);
    return reconnector.submit(change::send, change);
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    Change change = new Change(offsetBytes, lengthBytes, mayPunch, new ByteBuffer[0]);
    return reconnector.submit(change::send, change);
  }

  @Override
  public CompletableFuture<Void> flush() {
    return reconnector.flush();
  }

  @Override
  public CompletableFuture<Void> tryFastZero(long offsetBytes, long lengthBytes) {
    return reconnector.submit(
        to -> to.tryFastZero(offsetBytes, lengthBytes).thenRun(() -> tried = to), null);
  }

  @Override
  public boolean zeroesFast() {
    return tried.zeroesFast();
  }

  @Override
  public boolean zeroingUntried() {
    return tried.zeroingUntried();
  }

  @Override
  public Optional<Remote> remote() {
    return Optional.of(reconnector);
  }

  @Override
  public void close() {
    reconnector.close();
  }
}

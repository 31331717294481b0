package weft.tools.attach;

import java.nio.ByteBuffer;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.support.ForwardingDevice;

/** A volume that tells when a client reads at a given offset, and so which device leads to it. */
final class ReadWatch extends ForwardingDevice {
  private final Map<Long, CompletableFuture<Void>> awaited = new ConcurrentHashMap<>();

  ReadWatch(BlockDevice volume) {
    super(volume);
  }

  /** Completes when the read arrives, before it is answered. Cancel it to stop watching. */
  CompletableFuture<Void> awaitRead(long offsetBytes) {
    CompletableFuture<Void> seen =
        awaited.computeIfAbsent(offsetBytes, first -> new CompletableFuture<>());
    Futures.after(seen, cancelled -> awaited.remove(offsetBytes, seen));
    return seen;
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    CompletableFuture<Void> seen = awaited.isEmpty() ? null : awaited.get(offsetBytes);
    if (seen != null) {
      seen.complete(null);
    }
    return inner.read(offsetBytes, targets);
  }

  @Override
  protected CompletableFuture<Void> forward(long offsetBytes, long lengthBytes, Forwarded request) {
    return request.start(inner, offsetBytes);
  }
}

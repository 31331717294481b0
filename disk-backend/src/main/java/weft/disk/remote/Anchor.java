package weft.disk.remote;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Loop;

/**
 * The sector that identifies a remote device, and every version of it that our own writes could
 * have left there.
 */
final class Anchor {
  /** Reading it costs a seek, so a device that is being written is checked only this often. */
  private static final long TRUST_NANOS = 2_000_000_000L;

  private final long offsetBytes;
  private final int lengthBytes;

  /** The last flushed contents, then the later ones. */
  private final List<ByteBuffer> versions = new ArrayList<>();

  private long seenNanos;

  Anchor(long offsetBytes, int lengthBytes) {
    this.offsetBytes = offsetBytes;
    this.lengthBytes = lengthBytes;
  }

  boolean isChangedBy(Change change) {
    return change.covers(offsetBytes);
  }

  boolean known() {
    return !versions.isEmpty();
  }

  boolean trusted(long nowNanos) {
    return known() && nowNanos - seenNanos < TRUST_NANOS;
  }

  /** Reads the sector, and says whether it is as we left it. The first call only records it. */
  CompletableFuture<Boolean> verify(BlockDevice device, Loop loop) {
    ByteBuffer found = ByteBuffer.allocate(lengthBytes);
    List<ByteBuffer> before = List.copyOf(versions);
    return device
        .read(offsetBytes, found)
        .thenApplyAsync(
            none -> {
              if (versions.isEmpty()) {
                versions.add(found);
              }
              seenNanos = loop.nanoTime();
              return before.contains(found) || versions.contains(found);
            },
            loop);
  }

  void sent(Change change) {
    if (isChangedBy(change)) {
      versions.add(change.contents(offsetBytes, lengthBytes));
    }
  }

  /** Gives a task to run once these changes are flushed. It forgets the versions before them. */
  Runnable flushing(List<Change> changes) {
    List<ByteBuffer> durable =
        changes.stream()
            .filter(this::isChangedBy)
            .map(change -> change.contents(offsetBytes, lengthBytes))
            .toList();
    return () ->
        durable.forEach(
            version -> versions.subList(0, Math.max(0, versions.indexOf(version))).clear());
  }
}

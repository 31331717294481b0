package weft.raid.recovery;

import static java.util.Objects.requireNonNull;
import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.io.EOFException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.raid.layout.RowSet;

/**
 * A device whose changes, all in whole blocks, go to a temporary file. The device itself is only
 * read.
 */
final class OverlayDevice implements BlockDevice {
  private static final int CHUNK_BLOCKS = 256;

  private final BlockDevice base;
  private final FileChannel file;
  private final Map<Long, Long> chunks = new HashMap<>();
  private final RowSet written = new RowSet();
  private final RowSet changed = new RowSet();

  OverlayDevice(BlockDevice base) throws IOException {
    this.base = base;
    file =
        FileChannel.open(
            Files.createTempFile("weft", ".overlay"),
            StandardOpenOption.READ,
            StandardOpenOption.WRITE,
            StandardOpenOption.DELETE_ON_CLOSE);
  }

  @Override
  public String name() {
    return base.name();
  }

  @Override
  public long sizeBytes() {
    return base.sizeBytes();
  }

  @Override
  public int sectorBytes() {
    return base.sectorBytes();
  }

  @Override
  public boolean readOnly() {
    return false;
  }

  @Override
  public synchronized CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    long first = offsetBytes / BLOCK_BYTES;
    long end = (offsetBytes + Buffers.remaining(targets) + BLOCK_BYTES - 1) / BLOCK_BYTES;
    CompletableFuture<Void> under =
        changed.covers(first, end) ? Futures.done() : base.read(offsetBytes, targets);
    return changed.intersects(first, end)
        ? under.thenCompose(none -> transfer(false, offsetBytes, targets))
        : under;
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return transfer(true, offsetBytes, sources);
  }

  @Override
  public CompletableFuture<Void> flush() {
    return Futures.done();
  }

  @Override
  public synchronized CompletableFuture<Void> zero(
      long offsetBytes, long lengthBytes, boolean mayPunch) {
    changed.add(offsetBytes / BLOCK_BYTES, (offsetBytes + lengthBytes) / BLOCK_BYTES);
    written.remove(offsetBytes / BLOCK_BYTES, (offsetBytes + lengthBytes) / BLOCK_BYTES);
    return Futures.done();
  }

  @Override
  public boolean zeroesFast() {
    return true;
  }

  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    return Futures.done();
  }

  @Override
  public synchronized CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    long first = offsetBytes / BLOCK_BYTES;
    Map.Entry<Long, Long> below = written.ranges().floorEntry(first);
    if (below != null && below.getValue() > first) {
      return CompletableFuture.completedFuture(
          List.of(
              new Extent(
                  Math.min(lengthBytes, below.getValue() * BLOCK_BYTES - offsetBytes), false)));
    }
    Long above = written.ranges().higherKey(first);
    return base.extents(
        offsetBytes,
        above == null ? lengthBytes : Math.min(lengthBytes, above * BLOCK_BYTES - offsetBytes));
  }

  /** Drops the changes, and leaves the device open. */
  @Override
  public void close() {
    try {
      file.close();
    } catch (IOException failure) {
      throw new UncheckedIOException(failure);
    }
  }

  private synchronized CompletableFuture<Void> transfer(
      boolean write, long offsetBytes, ByteBuffer[] buffers) {
    long block = offsetBytes / BLOCK_BYTES;
    try {
      for (ByteBuffer buffer : buffers) {
        for (int at = buffer.position(); at < buffer.limit(); at += BLOCK_BYTES, block++) {
          move(write, block, buffer.slice(at, Math.min(BLOCK_BYTES, buffer.limit() - at)));
        }
      }
      return Futures.done();
    } catch (IOException failure) {
      return Futures.failed(
          DeviceException.Kind.IO,
          "the temporary file in front of " + name() + " failed: " + failure.getMessage());
    }
  }

  private void move(boolean write, long block, ByteBuffer bytes) throws IOException {
    if (write) {
      chunks.putIfAbsent(block / CHUNK_BLOCKS, (long) chunks.size());
      written.add(block, block + 1);
      changed.add(block, block + 1);
    }
    if (written.contains(block)) {
      long place =
          (requireNonNull(chunks.get(block / CHUNK_BLOCKS)) * CHUNK_BLOCKS + block % CHUNK_BLOCKS)
              * BLOCK_BYTES;
      while (bytes.hasRemaining()) {
        if ((write
                ? file.write(bytes, place + bytes.position())
                : file.read(bytes, place + bytes.position()))
            < 0) {
          throw new EOFException("it has shrunk");
        }
      }
    } else if (changed.contains(block)) {
      bytes.put(new byte[bytes.remaining()]);
    }
  }
}

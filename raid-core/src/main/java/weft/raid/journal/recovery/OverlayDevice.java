package weft.raid.journal.recovery;

import static java.util.Objects.requireNonNull;

import java.io.EOFException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.raid.md.layout.RowSet;

/** A device whose changes go to a temporary file. The device itself is only read. */
final class OverlayDevice implements BlockDevice {
  /** The file is handed out in pieces of this size. */
  private static final int CHUNK_BYTES = 1 << 20;

  private final BlockDevice base;
  private final FileChannel file;
  private final Map<Long, Long> chunks = new HashMap<>();

  /** The bytes that the file holds. */
  private final RowSet written = new RowSet();

  /** Those, and the bytes that have been zeroed. */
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
    List<CompletableFuture<Void>> runs = new ArrayList<>();
    long end = offsetBytes + Buffers.remaining(targets);
    for (long at = offsetBytes, stop; at < end; at = stop) {
      stop = Math.min(end, Math.min(edge(changed, at), edge(written, at)));
      ByteBuffer[] run = Buffers.slice(targets, at - offsetBytes, stop - at);
      runs.add(changed.contains(at) ? transfer(false, at, run) : base.read(at, run));
    }
    return Futures.all(runs);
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
    changed.add(offsetBytes, offsetBytes + lengthBytes);
    written.remove(offsetBytes, offsetBytes + lengthBytes);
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
    long length = Math.min(lengthBytes, edge(written, offsetBytes) - offsetBytes);
    return written.contains(offsetBytes)
        ? CompletableFuture.completedFuture(List.of(new Extent(length, false)))
        : base.extents(offsetBytes, length);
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
    long offset = offsetBytes;
    try {
      for (ByteBuffer buffer : buffers) {
        for (int at = buffer.position(), length;
            at < buffer.limit();
            at += length, offset += length) {
          length = (int) Math.min(buffer.limit() - at, CHUNK_BYTES - offset % CHUNK_BYTES);
          move(write, offset, buffer.slice(at, length));
        }
      }
      return Futures.done();
    } catch (IOException failure) {
      return Futures.failed(
          DeviceException.Kind.IO,
          "the temporary file in front of " + name() + " failed: " + failure.getMessage());
    }
  }

  /** Bytes within one chunk. If they are read, they are all written or all zeroed. */
  private void move(boolean write, long offset, ByteBuffer bytes) throws IOException {
    if (write) {
      chunks.putIfAbsent(offset / CHUNK_BYTES, (long) chunks.size());
      written.add(offset, offset + bytes.remaining());
      changed.add(offset, offset + bytes.remaining());
    }
    if (!written.contains(offset)) {
      bytes.put(new byte[bytes.remaining()]);
      return;
    }
    long place =
        requireNonNull(chunks.get(offset / CHUNK_BYTES)) * CHUNK_BYTES + offset % CHUNK_BYTES;
    while (bytes.hasRemaining()) {
      if ((write
              ? file.write(bytes, place + bytes.position())
              : file.read(bytes, place + bytes.position()))
          < 0) {
        throw new EOFException("it has shrunk");
      }
    }
  }

  /** The next place above this one at which the set begins or ends. */
  private static long edge(RowSet set, long at) {
    long next = set.next(at);
    return next == at
        ? requireNonNull(set.ranges().floorEntry(at)).getValue()
        : next < 0 ? Long.MAX_VALUE : next;
  }
}

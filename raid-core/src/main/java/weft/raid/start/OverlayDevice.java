package weft.raid.start;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;

/**
 * A device whose changes go to temporary files. So does the list of them, which takes no memory
 * however scattered they are. The device itself is only read.
 */
final class OverlayDevice implements BlockDevice {
  private static final int SECTOR_BYTES = 512;
  private static final long REGION_BYTES = 16 << 20;

  // The states of a sector.
  private static final byte UNCHANGED = 0;
  private static final byte WRITTEN = 1;
  private static final byte ZEROED = 2;

  private interface Job {
    CompletableFuture<Void> run() throws IOException;
  }

  private final BlockDevice base;
  private final TemporaryBytes data = new TemporaryBytes();

  /** A byte for each sector. */
  private final TemporaryBytes states = new TemporaryBytes();

  /** The regions in which any sector has changed. */
  private final BitSet changed = new BitSet();

  OverlayDevice(BlockDevice base) {
    this.base = base;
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
    return attempt(
        () -> {
          List<CompletableFuture<Void>> runs = new ArrayList<>();
          long end = offsetBytes + Buffers.remaining(targets);
          for (long at = offsetBytes, stop; at < end; at = stop) {
            stop = runEnd(at, end);
            ByteBuffer[] run = Buffers.slice(targets, at - offsetBytes, stop - at);
            switch (state(at)) {
              case UNCHANGED -> runs.add(base.read(at, run));
              case WRITTEN -> data.read(at, run);
              default ->
                  Arrays.stream(run)
                      .forEach(part -> part.put(part.position(), new byte[part.remaining()]));
            }
          }
          return Futures.all(runs);
        });
  }

  @Override
  public synchronized CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return attempt(
        () -> {
          data.write(offsetBytes, sources);
          mark(offsetBytes, Buffers.remaining(sources), WRITTEN);
          return Futures.done();
        });
  }

  @Override
  public CompletableFuture<Void> flush() {
    return Futures.done();
  }

  @Override
  public synchronized CompletableFuture<Void> zero(
      long offsetBytes, long lengthBytes, boolean mayPunch) {
    return attempt(
        () -> {
          mark(offsetBytes, lengthBytes, ZEROED);
          return Futures.done();
        });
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
    List<Extent> found = new ArrayList<>();
    return attempt(
            () -> {
              long length = runEnd(offsetBytes, offsetBytes + lengthBytes) - offsetBytes;
              if (state(offsetBytes) != WRITTEN) {
                return base.extents(offsetBytes, length).thenAccept(found::addAll);
              }
              found.add(new Extent(length, false));
              return Futures.done();
            })
        .thenApply(none -> found);
  }

  /** Drops the changes, and leaves the device open. */
  @Override
  public synchronized void close() {
    try (states) {
      data.close();
    } catch (IOException failure) {
      throw new UncheckedIOException(failure);
    }
  }

  private CompletableFuture<Void> attempt(Job job) {
    try {
      return job.run();
    } catch (IOException failure) {
      return Futures.failed(
          DeviceException.Kind.IO,
          "the temporary file in front of " + name() + " failed: " + failure.getMessage());
    }
  }

  private byte state(long offsetBytes) throws IOException {
    ByteBuffer one = ByteBuffer.allocate(1);
    states.read(offsetBytes / SECTOR_BYTES, one);
    return one.get(0);
  }

  /** Where the run of sectors in one state ends, or some place before that. */
  private long runEnd(long offsetBytes, long endBytes) throws IOException {
    int region = (int) (offsetBytes / REGION_BYTES);
    if (!changed.get(region)) {
      int next = changed.nextSetBit(region);
      return next < 0 ? endBytes : Math.min(endBytes, next * REGION_BYTES);
    }
    byte[] run = new byte[(int) (Math.min(REGION_BYTES, endBytes - offsetBytes) / SECTOR_BYTES)];
    states.read(offsetBytes / SECTOR_BYTES, ByteBuffer.wrap(run));
    int count = 1;
    while (count < run.length && run[count] == run[0]) {
      count++;
    }
    return offsetBytes + (long) count * SECTOR_BYTES;
  }

  private void mark(long offsetBytes, long lengthBytes, byte state) throws IOException {
    for (long done = 0; done < lengthBytes; done += REGION_BYTES) {
      byte[] run = new byte[(int) (Math.min(REGION_BYTES, lengthBytes - done) / SECTOR_BYTES)];
      Arrays.fill(run, state);
      states.write((offsetBytes + done) / SECTOR_BYTES, ByteBuffer.wrap(run));
    }
    changed.set(
        (int) (offsetBytes / REGION_BYTES),
        (int) ((offsetBytes + lengthBytes + REGION_BYTES - 1) / REGION_BYTES));
  }
}

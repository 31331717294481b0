package weft.raid;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Extent;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.engine.Engine;
import weft.raid.format.Superblock;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.setup.Calibrating;

/**
 * An open array, as a device that takes requests of any size and alignment.
 *
 * <p>Requests that change the same bytes take effect in the order of their calls. The methods that
 * return no future block, and must not be called on the loop.
 */
public final class RaidArray implements BlockDevice {
  private final Loop loop;
  private final Engine engine;
  private final String name;
  private final long sizeBytes;
  private final boolean readOnly;
  private final boolean zeroesFast;
  private boolean stopped;

  RaidArray(Loop loop, Assembly assembly, OpenOptions options) {
    this.loop = loop;
    engine = new Engine(loop, assembly, options);
    name = assembly.freshest().name();
    sizeBytes = assembly.geometry().sizeBytes();
    readOnly = options.readOnly();
    zeroesFast =
        !readOnly && assembly.holders().stream().allMatch(one -> one.device().zeroesFast());
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public long sizeBytes() {
    return sizeBytes;
  }

  @Override
  public int sectorBytes() {
    return 1;
  }

  @Override
  public boolean readOnly() {
    return readOnly;
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    return engine.read(offsetBytes, targets);
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return engine.write(offsetBytes, sources);
  }

  @Override
  public CompletableFuture<Void> flush() {
    return engine.flush();
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    return engine.zero(offsetBytes, lengthBytes, mayPunch);
  }

  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    // Elsewhere the discard that mkfs sends would become a write of the whole volume.
    return engine.trim(offsetBytes, lengthBytes, zeroesFast);
  }

  @Override
  public boolean zeroesFast() {
    return zeroesFast;
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    return engine.extents(offsetBytes, lengthBytes);
  }

  public ArrayStatus status() throws IOException {
    return loop.await(engine.status());
  }

  /** Repeats the stride benchmark, which touches no data, and goes on with its result. */
  public synchronized Calibration calibrate() throws IOException {
    if (readOnly) {
      throw new RaidException(
          "The array is read-only, and calibrating writes to its private areas. Nothing was"
              + " written. Stop the server, then calibrate.");
    }
    Map<BlockDevice, Superblock> members = new LinkedHashMap<>();
    loop.await(engine.working()).forEach(one -> members.put(one.device(), one.superblock()));
    Calibration calibration = Calibrating.run(loop, members);
    loop.await(engine.use(calibration));
    return calibration;
  }

  /** Writes everything out and leaves the array clean. An exception says what stood in the way. */
  public synchronized void stop() throws IOException {
    if (stopped) {
      return;
    }
    stopped = true;
    try {
      loop.await(engine.stop());
    } finally {
      loop.await(engine.shut());
    }
  }

  /** As {@link #stop}, with an unchecked exception. The members stay open. */
  @Override
  public void close() {
    try {
      stop();
    } catch (IOException unwritten) {
      throw new UncheckedIOException(unwritten);
    }
  }
}

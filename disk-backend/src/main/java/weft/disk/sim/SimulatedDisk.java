package weft.disk.sim;

import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Objects;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.support.Requests;

/**
 * A sparse disk in memory that seeks, fails, tears and forgets, all from a seed. It belongs to the
 * thread that runs its {@link SimLoop}.
 *
 * <p>It touches a request's buffers only as the request completes, so a buffer that is reused too
 * early shows up as wrong data.
 */
public final class SimulatedDisk implements BlockDevice {
  /** What a request does. A trim counts as {@link #ZERO}. */
  public enum Op {
    READ,
    WRITE,
    ZERO,
    FLUSH
  }

  /** A request as it is submitted. A flush has offset and length 0. */
  public record Request(Op op, long offsetBytes, long lengthBytes) {}

  /** What becomes of a request. */
  public enum Fault {
    NONE,
    /** It fails. A write or zeroing may have landed in part. */
    ERROR,
    /** It fails as on a full file system, and changes nothing. */
    NO_SPACE,
    /** It never completes. */
    HANG
  }

  /** Applies a request to the medium. */
  private record Pending(Request request, Runnable effect) {}

  private final SimLoop loop;
  private final String name;
  private final long sizeBytes;
  private final int sectorBytes;
  private final DiskModel model;

  private final SplittableRandom random;
  private final Medium medium = new Medium();
  private final NavigableSet<Long> badSectors = new TreeSet<>();
  private final Map<Long, Pending> inFlight = new LinkedHashMap<>();
  private Function<Request, Fault> faults = request -> Fault.NONE;
  private Arm arm;
  private ToLongFunction<Request> delays = request -> 0;

  private boolean readOnly;
  private Kind goneAs = Kind.GONE;
  private BooleanSupplier gone = () -> false;
  private long powerCuts;
  private long submitted;
  private long reads;
  private long writes;
  private long flushes;
  private long bytesRead;
  private long bytesWritten;

  public SimulatedDisk(
      SimLoop loop, String name, long sizeBytes, int sectorBytes, DiskModel model, long seed) {
    if (sectorBytes < 1
        || 4096 % sectorBytes != 0
        || sizeBytes < 0
        || sizeBytes % sectorBytes != 0) {
      throw new IllegalArgumentException(
          name + " cannot hold " + sizeBytes + " bytes in sectors of " + sectorBytes);
    }
    this.loop = loop;
    this.name = name;
    this.sizeBytes = sizeBytes;
    this.sectorBytes = sectorBytes;
    this.model = model;

    random = new SplittableRandom(seed);
    arm = new Arm(loop, model, sizeBytes);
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
  public CompletableFuture<Void> checkPresent(long neededBytes) {
    return gone.getAsBoolean() ? CompletableFuture.failedFuture(vanished()) : Futures.done();
  }

  @Override
  public int sectorBytes() {
    return sectorBytes;
  }

  @Override
  public boolean readOnly() {
    return readOnly;
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    Request request = new Request(Op.READ, offsetBytes, Buffers.remaining(targets));
    return submit(request, true, () -> medium.read(offsetBytes, targets));
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    Request request = new Request(Op.WRITE, offsetBytes, Buffers.remaining(sources));
    return submit(request, true, () -> medium.write(offsetBytes, sources));
  }

  @Override
  public CompletableFuture<Void> flush() {
    long mark = medium.mark();
    return submit(new Request(Op.FLUSH, 0, 0), false, () -> medium.makeDurable(mark));
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    Request request = new Request(Op.ZERO, offsetBytes, lengthBytes);
    return submit(request, !mayPunch, () -> medium.zero(offsetBytes, lengthBytes, mayPunch));
  }

  @Override
  public boolean zeroesFast() {
    return true;
  }

  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    return zero(offsetBytes, lengthBytes, true);
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    DeviceException refusal =
        gone.getAsBoolean() ? vanished() : Requests.refusal(this, false, offsetBytes, lengthBytes);
    return refusal != null
        ? CompletableFuture.failedFuture(refusal)
        : CompletableFuture.completedFuture(
            model.rpm() > 0 // A hard disk cannot tell what has never been written.
                ? List.of(new Extent(lengthBytes, false))
                : medium.extents(offsetBytes, lengthBytes));
  }

  /** Leaves the disk usable, so that an array can be opened on it again. */
  @Override
  public void close() {}

  /**
   * Requests in flight never complete. Each sector with writes that are unflushed or in flight
   * keeps its durable value or any later one. The disk is usable afterwards.
   */
  public void cutPower() {
    for (Pending pending : inFlight.values()) {
      if (changes(pending.request)) {
        pending.effect.run();
      }
    }
    inFlight.clear();
    powerCuts++;
    arm = new Arm(loop, model, sizeBytes);
    medium.loseUnflushed(random, sectorBytes);
  }

  /** What a read would return now, at any alignment and with no faults. */
  public byte[] peek(long offsetBytes, int lengthBytes) {
    Objects.checkFromIndexSize(offsetBytes, lengthBytes, sizeBytes);
    byte[] bytes = new byte[lengthBytes];
    medium.read(offsetBytes, ByteBuffer.wrap(bytes));
    return bytes;
  }

  /** Changes bytes at once and durably, at any alignment. */
  public void poke(long offsetBytes, byte[] bytes) {
    Objects.checkFromIndexSize(offsetBytes, bytes.length, sizeBytes);
    medium.poke(offsetBytes, bytes);
  }

  /** A new disk that durably holds what this one holds now, without its faults or counts. */
  public SimulatedDisk copy(SimLoop copyLoop, String copyName, long copySeed) {
    SimulatedDisk copy =
        new SimulatedDisk(copyLoop, copyName, sizeBytes, sectorBytes, model, copySeed);
    copy.medium.copyFrom(medium);
    return copy;
  }

  /** The bytes that are not in holes. */
  public long allocatedBytes() {
    return medium.allocatedBytes();
  }

  /** Reads submitted. Like the other counts, it includes requests that met a fault. */
  public long reads() {
    return reads;
  }

  /** Writes and zeroings submitted. */
  public long writes() {
    return writes;
  }

  public long flushes() {
    return flushes;
  }

  public long bytesRead() {
    return bytesRead;
  }

  public long bytesWritten() {
    return bytesWritten;
  }

  public void setReadOnly(boolean readOnly) {
    this.readOnly = readOnly;
  }

  /**
   * While it is gone, as a disk that is unplugged or has shrunk, every request fails and changes
   * nothing.
   */
  public void setGone(BooleanSupplier gone, Kind how) {
    this.gone = gone;
    goneAs = how;
  }

  private DeviceException vanished() {
    return new DeviceException(goneAs, name + ": it has been unplugged or has shrunk");
  }

  /** The function is asked once for each valid request, as it is submitted. */
  public void setFaults(Function<Request, Fault> faults) {
    this.faults = faults;
  }

  /** Reads that touch the sector at this offset fail until it is written again. */
  public void addBadSector(long offsetBytes) {
    badSectors.add(offsetBytes - offsetBytes % sectorBytes);
  }

  /** The error passes: the sector reads well again, with what it held. */
  public void removeBadSector(long offsetBytes) {
    badSectors.remove(offsetBytes - offsetBytes % sectorBytes);
  }

  /** Whether a read of the range would meet a bad sector. */
  public boolean hasBadSector(long offsetBytes, long lengthBytes) {
    return !badSectors.subSet(offsetBytes, offsetBytes + lengthBytes).isEmpty();
  }

  /** The function gives the nanoseconds that each request waits before the disk looks at it. */
  public void setDelays(ToLongFunction<Request> delays) {
    this.delays = delays;
  }

  private static boolean changes(Request request) {
    return request.op == Op.WRITE || request.op == Op.ZERO;
  }

  private CompletableFuture<Void> submit(Request request, boolean movesArm, Runnable effect) {
    DeviceException refusal =
        gone.getAsBoolean()
            ? vanished()
            : Requests.refusal(this, changes(request), request.offsetBytes, request.lengthBytes);
    if (refusal != null) {
      return CompletableFuture.failedFuture(refusal);
    }
    count(request);
    long epoch = powerCuts;
    Fault fault = faults.apply(request);
    CompletableFuture<Void> future = new CompletableFuture<>();
    if (epoch != powerCuts) { // The fault function itself cut the power.
      return future;
    }
    long id = submitted++;
    inFlight.put(id, new Pending(request, fault == Fault.NO_SPACE ? () -> {} : effect));
    if (fault == Fault.HANG) {
      return future;
    }
    Runnable done =
        () -> {
          if (inFlight.remove(id) != null) {
            Futures.settle(future, finish(request, fault, effect));
          }
        };
    long delayNanos = delays.applyAsLong(request);
    if (delayNanos > 0) {
      loop.schedule(delayNanos + random.nextLong(1_000, 8_000), done);

    } else if (movesArm && model.rpm() > 0) {
      arm.submit(request.offsetBytes, request.lengthBytes, changes(request), done);
    } else if (request.op == Op.FLUSH && model.cachedWrites() > 0) {
      arm.flush(done);
    } else {
      loop.schedule(random.nextLong(1_000, 8_000), done);
    }
    return future;
  }

  private void count(Request request) {
    if (changes(request)) {
      writes++;
      bytesWritten += request.lengthBytes;
    } else if (request.op == Op.READ) {
      reads++;
      bytesRead += request.lengthBytes;
    } else {
      flushes++;
    }
  }

  private @Nullable DeviceException finish(Request request, Fault fault, Runnable effect) {
    if (fault == Fault.NO_SPACE) {
      return failure(Kind.NO_SPACE, request, "No space left on device");
    }
    Set<Long> bad =
        badSectors.subSet(request.offsetBytes, request.offsetBytes + request.lengthBytes);
    if (fault == Fault.ERROR || (request.op == Op.READ && !bad.isEmpty())) {
      if (changes(request)) {
        medium.tear(effect, random, sectorBytes);
      }
      return failure(Kind.IO, request, "Input/output error");
    }
    effect.run();
    bad.clear();
    return null;
  }

  private DeviceException failure(Kind kind, Request request, String cause) {
    String op = request.op.name().toLowerCase(Locale.ROOT);
    String where = request.op == Op.FLUSH ? "" : " at byte " + request.offsetBytes;
    return new DeviceException(kind, name + ": cannot " + op + where + ": " + cause);
  }
}

package weft.raid.calibrate;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.calibrate.StrideBenchmark.Scratch;
import weft.raid.model.DiskProfile;
import weft.raid.model.DiskProfile.Sample;

/**
 * Measures one member's access time by distance and its transfer rate by position. It only reads. A
 * hole costs nothing to read, so where the member is sparse the scratch, which is written, stands
 * in.
 */
final class Profiler {

  /** These counts make about 60 seeks and 12 MiB of reads, which fit a hard disk's budget. */
  private static final int DISTANCES = 6;

  private static final int HOPS = 10;
  private static final int POSITIONS = 4;
  private static final int PIECE_BYTES = 512 << 10;
  private static final int PIECES = 6;
  private static final long BUDGET_NANOS = 2_500_000_000L;

  /** A long read takes 2.5 MiB, so only this many run at once, however many members there are. */
  private static final int LONG_READS = 3;

  /** The memory for one long read, which several members use in turn. It lives on the loop. */
  private static final class SharedBuffer {
    private final Loop loop;
    private ByteBuffer memory = ByteBuffer.allocate(0);
    private CompletableFuture<Void> free = Futures.done();

    SharedBuffer(Loop loop) {
      this.loop = loop;
    }

    CompletableFuture<Void> use(int bytes, Function<ByteBuffer, CompletableFuture<Void>> user) {
      CompletableFuture<Void> used = free.thenComposeAsync(none -> user.apply(take(bytes)), loop);
      free = used.exceptionally(failure -> null);
      return used;
    }

    private ByteBuffer take(int bytes) {
      memory = memory.capacity() < bytes ? Buffers.aligned(bytes) : memory;
      return memory.slice(0, bytes);
    }
  }

  private final Loop loop;
  private final Scratch scratch;
  private final BlockDevice device;
  private final ByteBuffer block = Buffers.aligned(Pass.BLOCK_BYTES);
  private final SharedBuffer shared;
  private final SplittableRandom random = new SplittableRandom(0);
  private final long deadlineNanos;
  private final List<Sample> accesses = new ArrayList<>();
  private final List<Sample> rates = new ArrayList<>();

  private Profiler(Loop loop, Scratch scratch, SharedBuffer shared) {
    this.loop = loop;
    this.scratch = scratch;
    this.shared = shared;
    device = scratch.device();
    deadlineNanos = loop.nanoTime() + BUDGET_NANOS;
  }

  /** Each member's scratch must hold data throughout. */
  static List<DiskProfile> run(Loop loop, List<Scratch> members, boolean seeks) throws IOException {
    List<Profiler> profilers = new ArrayList<>();
    for (Scratch member : members) {
      int index = profilers.size();
      SharedBuffer shared =
          index < LONG_READS ? new SharedBuffer(loop) : profilers.get(index % LONG_READS).shared;
      profilers.add(new Profiler(loop, member, shared));
    }
    loop.call(() -> Futures.all(profilers.stream().map(Profiler::measure).toList()));
    for (Profiler one : profilers) {
      if (seeks && one.accesses.size() == 1) {
        // On hard disks, a long seek and the wait for the platter take about three times the wait.
        one.accesses.add(new Sample(one.device.sizeBytes(), 3 * one.accesses.get(0).value()));
      }
    }
    return profilers.stream().map(one -> new DiskProfile(seeks, one.accesses, one.rates)).toList();
  }

  private CompletableFuture<Void> measure() {
    long near = scratch.lengthBytes() / 2;
    CompletableFuture<Void> work =
        transfer(scratch.offsetBytes(), scratch.lengthBytes())
            .thenCompose(none -> hop(scratch.offsetBytes(), near, near));
    long start = scratch.offsetBytes() + scratch.lengthBytes();
    long span = device.sizeBytes() - start - (long) PIECES * PIECE_BYTES;
    for (int step = DISTANCES - 1; step >= 0; step--) {
      long distance = (span >> (2 * step)) & -Pass.BLOCK_BYTES;
      if (distance > 2 * near) {
        work =
            ifWritten(
                work,
                start + distance,
                () ->
                    hop(
                        scratch.offsetBytes(),
                        start + distance - scratch.offsetBytes(),
                        Math.min(near, PIECES * PIECE_BYTES)));
      }
    }
    for (int step = 1; step <= POSITIONS && span > 0; step++) {
      long offset = start + (span * step / POSITIONS & -Pass.BLOCK_BYTES);
      work = ifWritten(work, offset, () -> transfer(offset, (long) PIECES * PIECE_BYTES));
    }
    return work;
  }

  /** Data beyond the scratch may have bad sectors, which only cost a point. */
  private CompletableFuture<Void> ifWritten(
      CompletableFuture<Void> before, long offset, Supplier<CompletableFuture<Void>> step) {
    return before.thenCompose(
        none ->
            device
                .extents(offset, (long) PIECES * PIECE_BYTES)
                .thenComposeAsync(
                    extents ->
                        extents.stream().anyMatch(Extent::hole)
                                || loop.nanoTime() - deadlineNanos > 0
                            ? Futures.done()
                            : step.get(),
                    loop)
                .exceptionally(unreadable -> null));
  }

  /** To and fro, landing anywhere within a spread, so that the platter's turn averages out. */
  private CompletableFuture<Void> hop(long from, long distance, long spread) {
    long[] began = {0};
    CompletableFuture<Void> hops = Futures.done();
    for (int hop = -1; hop < HOPS; hop++) {
      long offset = (from + (hop & 1) * distance + random.nextLong(spread)) & -Pass.BLOCK_BYTES;
      boolean first = hop == 0;
      hops =
          hops.thenComposeAsync(
              none -> {
                began[0] = first ? loop.nanoTime() : began[0];
                return device.read(offset, block);
              },
              loop);
    }
    return hops.thenRunAsync(
        () -> accesses.add(new Sample(distance, secondsSince(began[0]) / HOPS)), loop);
  }

  private CompletableFuture<Void> transfer(long offset, long room) {
    int piece = (int) Math.min(PIECE_BYTES, room / PIECES) & -Pass.BLOCK_BYTES;
    return shared.use((PIECES - 1) * piece, target -> timeTransfer(offset, target));
  }

  /** The first block pays for the seek, so the clock starts when it has come. */
  private CompletableFuture<Void> timeTransfer(long offset, ByteBuffer target) {
    long[] began = {0};
    return device
        .read(offset, block)
        .thenComposeAsync(
            none -> {
              began[0] = loop.nanoTime();
              return device.read(offset + Pass.BLOCK_BYTES, target);
            },
            loop)
        .thenRunAsync(
            () -> rates.add(new Sample(offset, target.remaining() / secondsSince(began[0]))), loop);
  }

  private double secondsSince(long nanos) {
    return Math.max(1, loop.nanoTime() - nanos) / 1e9;
  }
}

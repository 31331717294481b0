package weft.raid.calibrate;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Stream;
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
  private static final int DISTANCES = 6;
  private static final int HOPS = 10;
  private static final int POSITIONS = 4;
  private static final int PIECE_BYTES = 512 << 10;
  private static final int PIECES = 6;
  private static final long BUDGET_NANOS = 2_500_000_000L;

  private final Loop loop;
  private final Scratch scratch;
  private final BlockDevice device;
  private final ByteBuffer buffer;
  private final SplittableRandom random = new SplittableRandom(0);
  private final long deadlineNanos;
  private final List<Sample> accesses = new ArrayList<>();
  private final List<Sample> rates = new ArrayList<>();

  /** The members may share the buffer, whose contents do not matter. */
  private Profiler(Loop loop, Scratch scratch, ByteBuffer buffer) {
    this.loop = loop;
    this.scratch = scratch;
    this.buffer = buffer;
    device = scratch.device();
    deadlineNanos = loop.nanoTime() + BUDGET_NANOS;
  }

  /** Each member's scratch must hold data throughout. */
  static List<DiskProfile> run(Loop loop, List<Scratch> members, boolean seeks) throws IOException {
    ByteBuffer buffer = Buffers.aligned(PIECE_BYTES);
    List<Profiler> profilers =
        members.stream().map(member -> new Profiler(loop, member, buffer)).toList();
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
                return device.read(offset, buffer.slice(0, Pass.BLOCK_BYTES));
              },
              loop);
    }
    return hops.thenRunAsync(
        () -> accesses.add(new Sample(distance, secondsSince(began[0]) / HOPS)), loop);
  }

  /** The first piece pays for the seek, so the clock starts when it has come. */
  private CompletableFuture<Void> transfer(long offset, long room) {
    int piece = (int) Math.min(PIECE_BYTES, room / PIECES) & -Pass.BLOCK_BYTES;
    long[] began = {0};

    return device
        .read(offset, buffer.slice(0, Pass.BLOCK_BYTES))
        .thenComposeAsync(
            none -> {
              began[0] = loop.nanoTime();
              ByteBuffer[] pieces =
                  Stream.generate(() -> buffer.slice(0, piece))
                      .limit(PIECES - 1)
                      .toArray(ByteBuffer[]::new);
              return device.read(offset + Pass.BLOCK_BYTES, pieces);
            },
            loop)
        .thenRunAsync(
            () -> rates.add(new Sample(offset, (PIECES - 1) * piece / secondsSince(began[0]))),
            loop);
  }

  private double secondsSince(long nanos) {
    return Math.max(1, loop.nanoTime() - nanos) / 1e9;
  }
}

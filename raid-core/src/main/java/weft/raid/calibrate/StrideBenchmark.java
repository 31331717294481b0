package weft.raid.calibrate;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.ToDoubleFunction;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.calibrate.Pass.Pattern;
import weft.raid.calibrate.Pass.Result;
import weft.raid.model.Calibration;
import weft.raid.model.Calibration.Point;

/**
 * Measures what it costs the members to skip a gap, against transferring it.
 *
 * <p>For each stride, one block in that many is read, then written, on all members at once. A point
 * is the median member's time to cross a range, over its time at stride 1. On hard disks, stride 1
 * uses long requests, as a filled run does; single blocks would time the host, not the platter.
 */
public final class StrideBenchmark {
  private static final int BLOCK_BYTES = Pass.BLOCK_BYTES;
  private static final int[] STRIDES = {
    1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 112, 128
  };

  /** The scratch space of the smallest member. */
  private static final int FEWEST_BLOCKS = 60;

  private static final int FEWEST_REQUESTS = 4;
  private static final int LONG_REQUEST_BLOCKS = 32;
  private static final int LONG_REQUEST_BYTES = LONG_REQUEST_BLOCKS * BLOCK_BYTES;

  /** For the reads of all members together. Each of 32 still has two long requests queued. */
  private static final int READ_MEMORY_BYTES = 8 << 20;

  /** Odd, and enough for a median that ignores a few stalls. */
  private static final int PROBES = 9;

  private static final int MOST_PASSES = 3;

  /**
   * A queue of scattered writes takes a hard disk a turn or more; memory and flash need far less.
   */
  private static final long SEEKING_NANOS = 3_900_000;

  /** The probes, and then the first writing of the scratch, each stop after this long. */
  private static final long PREPARE_NANOS = 2_000_000_000L;

  /** A pass this quick is noisy, and cheap to repeat. */
  private static final long REPEAT_NANOS = 400_000_000;

  /**
   * A pass makes {@code requests} over at least {@code fewestBlocks}, as far as the scratch allows.
   */
  private record Effort(int mostBlocks, int fewestBlocks, int requests, long budgetNanos) {}

  private static final Effort HARD_DISK = new Effort(4096, 768, 72, 15_500_000_000L);
  private static final Effort MEMORY = new Effort(512, 128, 16, 1_000_000_000);

  /** A range of a member that may be overwritten: aligned to 4 KiB, and at least 240 KiB long. */
  public record Scratch(BlockDevice device, long offsetBytes, long lengthBytes) {
    public Scratch {
      if (offsetBytes < 0
          || offsetBytes % BLOCK_BYTES != 0
          || lengthBytes % BLOCK_BYTES != 0
          || lengthBytes < FEWEST_BLOCKS * BLOCK_BYTES
          || lengthBytes > device.sizeBytes() - offsetBytes) {
        throw new IllegalArgumentException(
            device.name() + ": cannot measure on " + lengthBytes + " bytes at " + offsetBytes);
      }
    }
  }

  private final Loop loop;
  private final List<Scratch> members;

  /** What every write takes. Nothing is ever read into it. */
  private final ByteBuffer noise = Buffers.aligned(LONG_REQUEST_BYTES);

  private StrideBenchmark(Loop loop, List<Scratch> members) {
    this.loop = loop;
    this.members = List.copyOf(members);
    // Storage that compresses would make light work of zeros.
    byte[] bytes = new byte[noise.capacity()];
    new SplittableRandom(0).nextBytes(bytes);
    noise.put(0, bytes);
  }

  /**
   * Gives each member's calibration, and leaves each scratch zeroed, as a hole where it can be. It
   * blocks for a few seconds on hard disks. Members too slow to finish within 20 s get a shorter
   * curve.
   */
  public static List<Calibration> run(Loop loop, List<Scratch> members) throws IOException {
    if (members.isEmpty()) {
      throw new IllegalArgumentException("There is no member to measure.");
    }
    StrideBenchmark benchmark = new StrideBenchmark(loop, members);
    List<Calibration> calibration;
    try {
      calibration = benchmark.calibrate();
    } catch (IOException failure) {
      loop.call(() -> benchmark.erase().exceptionally(second -> null));
      throw failure;
    }
    loop.call(benchmark::erase);
    return calibration;
  }

  private CompletableFuture<Void> erase() {
    List<CompletableFuture<Void>> erased = new ArrayList<>();
    for (Scratch member : members) {
      erased.add(
          member
              .device
              .zero(member.offsetBytes, member.lengthBytes, true)
              .thenComposeAsync(none -> member.device.flush(), loop));
    }
    return Futures.all(erased);
  }

  private List<Calibration> calibrate() throws IOException {
    long startNanos = loop.nanoTime();
    long shortest = members.stream().mapToLong(Scratch::lengthBytes).min().orElseThrow();
    int available = (int) Math.min(shortest / BLOCK_BYTES, HARD_DISK.mostBlocks);
    boolean seeks = seeks(available);
    Effort effort = seeks ? HARD_DISK : MEMORY;
    int blocks = prepare(Math.min(available, effort.mostBlocks));
    long deadlineNanos = startNanos + effort.budgetNanos;
    Function<Scratch, ByteBuffer> targets = readMemory(seeks, blocks)::get;

    // For each stride, the best time for a block so far: reading, then writing.
    Map<Integer, double[]> best = new TreeMap<>();
    long passesStartNanos = loop.nanoTime();
    for (int pass = 0;
        pass < MOST_PASSES && loop.nanoTime() - passesStartNanos < REPEAT_NANOS;
        pass++) {
      for (int stride : STRIDES) {
        boolean late = loop.nanoTime() - deadlineNanos >= 0;
        if (stride > 1 && (late || stride * FEWEST_REQUESTS > blocks)) {
          break;
        }
        int step = stride == 1 && seeks ? LONG_REQUEST_BLOCKS : stride;
        int range = Math.min(blocks, Math.max(effort.fewestBlocks, step * effort.requests));
        double[] times = new double[2];
        for (int i = 0; i < 2; i++) {
          Pattern pattern = new Pattern(i == 1, step, stride == 1 ? step : 1, range);
          List<Result> results =
              cross(members, pattern, pattern.write() ? any -> noise : targets, deadlineNanos);
          times[i] = median(results, Result::nanosPerBlock);
        }
        best.merge(
            stride, times, (a, b) -> new double[] {Math.min(a[0], b[0]), Math.min(a[1], b[1])});
      }
    }
    double[] whole = requireNonNull(best.get(1));
    List<Point> curve = new ArrayList<>();
    best.forEach(
        (stride, times) -> curve.add(new Point(stride, times[0] / whole[0], times[1] / whole[1])));
    List<Scratch> written =
        members.stream()
            .map(
                one ->
                    new Scratch(
                        one.device,
                        one.offsetBytes,
                        (long) Math.max(FEWEST_BLOCKS, blocks) * BLOCK_BYTES))
            .toList();

    return Profiler.run(loop, written, seeks).stream()
        .map(profile -> StrideRules.derive(curve, profile))
        .toList();
  }

  /** Memory for each member's reads. One long request takes as much as a queue of single blocks. */
  private Map<Scratch, ByteBuffer> readMemory(boolean seeks, int blocks) {
    int useful = seeks ? Math.min(Pass.QUEUE_DEPTH, blocks / LONG_REQUEST_BLOCKS + 1) : 1;
    int share = READ_MEMORY_BYTES / LONG_REQUEST_BYTES / members.size();
    int bytes = Math.max(1, Math.min(useful, share)) * LONG_REQUEST_BYTES;
    Map<Scratch, ByteBuffer> memory = new HashMap<>();
    members.forEach(member -> memory.put(member, Buffers.aligned(bytes)));
    return memory;
  }

  /** Asks one member at a time, so that busy processors are not taken for slow disks. */
  private boolean seeks(int blocks) throws IOException {
    Pattern scattered = new Pattern(true, Math.max(2, blocks / Pass.QUEUE_DEPTH), 1, blocks);
    long deadlineNanos = loop.nanoTime() + PREPARE_NANOS;
    List<Result> probes = new ArrayList<>();
    do {
      Scratch member = members.get(probes.size() * members.size() / PROBES);
      probes.addAll(cross(List.of(member), scattered, any -> noise, deadlineNanos));
    } while (probes.size() < PROBES && loop.nanoTime() - deadlineNanos < 0);
    return median(probes, Result::nanos) >= SEEKING_NANOS;
  }

  /**
   * Writes the scratch, as reading a hole costs nothing. Returns the blocks that all have written.
   */
  private int prepare(int blocks) throws IOException {
    Pattern solid = new Pattern(true, LONG_REQUEST_BLOCKS, LONG_REQUEST_BLOCKS, blocks);
    return cross(members, solid, any -> noise, loop.nanoTime() + PREPARE_NANOS).stream()
        .mapToInt(Result::blocks)
        .min()
        .orElseThrow();
  }

  private List<Result> cross(
      List<Scratch> some, Pattern pattern, Function<Scratch, ByteBuffer> memory, long deadlineNanos)
      throws IOException {
    List<CompletableFuture<Result>> passes = new ArrayList<>();
    loop.call(
        () -> {
          for (Scratch member : some) {
            passes.add(
                new Pass(loop, member, pattern, memory.apply(member), deadlineNanos).start());
          }
          return Futures.all(passes);
        });
    return passes.stream().map(CompletableFuture::join).toList();
  }

  private static double median(List<Result> results, ToDoubleFunction<Result> figure) {
    double[] sorted = results.stream().mapToDouble(figure).sorted().toArray();
    return (sorted[(sorted.length - 1) / 2] + sorted[sorted.length / 2]) / 2;
  }
}

package weft.raid.bench;

import static weft.raid.bench.Model.KIB;
import static weft.raid.bench.Model.MIB;
import static weft.raid.bench.Model.SECOND;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import weft.disk.sim.DiskModel;
import weft.raid.model.ArrayStatus;
import weft.raid.model.DiskProfile;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;
import weft.raid.model.PrefetchMode;
import weft.raid.model.StreamPlan;

/** The prefetchers on simulated disks. It draws the chart of the manual. */
public final class PrefetchBench {
  static final List<PrefetchMode> MODES =
      List.of(
          PrefetchMode.AUTO,
          PrefetchMode.MSP_SASEQP,
          PrefetchMode.MSP,
          PrefetchMode.SASEQP,
          PrefetchMode.SEQP);
  static final List<String> WORKLOADS =
      List.of("One-Whole-0", "One-Rand-10", "Two-Rand-0", "Four-64KB-0");

  private static final int READ = 64 * KIB;
  private static final int FILE = 4 * MIB;

  private PrefetchBench() {}

  public static void main(String[] args) throws IOException {
    Model model = Model.duel();
    List<Integer> counts = List.of(1, 2, 4, 8, 16, 32, 64, 128, 256);
    Chart chart =
        new Chart("Sequential readers on five simulated 15,000 rpm disks, MB/s", "streams", counts);
    for (PrefetchMode mode : MODES) {
      double[] rates = new double[counts.size()];
      for (int i = 0; i < rates.length; i++) {
        rates[i] = streams(model, mode, counts.get(i));
      }
      chart.add(mode.name().toLowerCase(Locale.ROOT).replace('_', '+'), rates);
    }
    chart.write("docs/prefetch.svg");
    for (String name : WORKLOADS) {
      System.out.printf(
          "%s, MB/s: auto %.0f, msp+saseqp %.0f, off %.0f%n",
          name,
          workload(model, PrefetchMode.AUTO, name),
          workload(model, PrefetchMode.MSP_SASEQP, name),
          workload(model, PrefetchMode.OFF, name));
    }
    Model disk = oneDisk();
    for (int length = 4 * KIB; length <= 64 * MIB; length *= 2) {
      System.out.printf(
          "A stream of %d KiB costs %.2f times what foresight would%n",
          length / KIB, competitiveRatio(disk, length));
    }
    long planned = planned(model);
    int served = (int) (planned * 0.7);
    while (lateShare(model, served + 8) < 0.01) {
      served += 8;
    }
    System.out.printf(
        "Streams of 4 Mbit/s: %d planned, %d served with under 1 %% of blocks late%n",
        planned, served);
  }

  /** MB/s of readers that never end. */
  static double streams(Model model, PrefetchMode mode, int count) throws IOException {
    model.open(new OpenOptions().prefetch(mode));
    long spacing = model.array.sizeBytes() / count;
    long[] next =
        IntStream.range(0, count)
            .mapToLong(i -> (i * spacing + model.place(spacing / 8, READ)) / READ * READ)
            .toArray();
    IntFunction<Supplier<CompletableFuture<?>>> reader =
        i -> () -> model.read((next[i] += READ) - READ, READ);
    model.rate(count, SECOND / 2 + count * SECOND / 64, reader);
    return model.rate(count, SECOND + count * SECOND / 128, reader) * READ / 1e6;
  }

  /** MB/s of 32 handlers that do as the paper's do, on files of 4 MiB. */
  static double workload(Model model, PrefetchMode mode, String name) throws IOException {
    model.open(new OpenOptions().prefetch(mode));
    List<ArrayDeque<Long>> plans = Stream.generate(ArrayDeque<Long>::new).limit(32).toList();
    IntFunction<Supplier<CompletableFuture<?>>> handler =
        i ->
            () -> {
              if (plans.get(i).isEmpty()) {
                plans.get(i).addAll(request(model, name));
              }
              long offset = plans.get(i).remove();
              CompletableFuture<Void> thought = new CompletableFuture<>();
              model.loop.schedule(offset < 0 ? SECOND / 100 : 0, () -> thought.complete(null));
              return thought.thenCompose(none -> model.read(Math.abs(offset), READ));
            };
    model.rate(32, 2 * SECOND, handler);
    return model.rate(32, 2 * SECOND, handler) * READ / 1e6;
  }

  /** The offsets that one request reads. A negative one comes after a pause for thought. */
  private static List<Long> request(Model model, String name) {
    long[] files =
        LongStream.generate(() -> FILE + model.place(model.array.sizeBytes() - FILE, FILE))
            .limit(name.startsWith("One") ? 1 : name.startsWith("Two") ? 2 : 4)
            .toArray();
    int reads =
        name.contains("Whole")
            ? FILE / READ
            : name.contains("Rand") ? 1 + model.random.nextInt(FILE / READ) : 1;
    List<Long> offsets = new ArrayList<>();
    for (int read = 0; read < reads; read++) {
      for (long file : files) {
        offsets.add(file + (name.contains("64KB") ? model.place(FILE, READ) : (long) read * READ));
      }
    }
    for (int pause = 0; pause < 4 && name.endsWith("-10"); pause++) {
      int at = model.random.nextInt(offsets.size());
      offsets.set(at, -Math.abs(offsets.get(at)));
    }
    return offsets;
  }

  static Model oneDisk() throws IOException {
    return new Model(Level.RAID0, 1, 128 * KIB, 8192L * MIB, DiskModel.HDD_15K);
  }

  /**
   * The time that eight readers at once take for streams of a length, with nothing learnt, over
   * their time with one request each. As in the paper, the slow start's few switches are left out.
   */
  static double competitiveRatio(Model model, int length) throws IOException {
    int readers = 8;
    int rounds = Math.max(1, Math.min(16, 16 * MIB / length));
    double[] seconds = new double[2];
    for (int round = 0; round < 2 * rounds; round++) {
      boolean foresight = round % 2 == 1;
      model.open(new OpenOptions().prefetch(foresight ? PrefetchMode.OFF : PrefetchMode.AUTO));
      int piece = Math.min(length, foresight ? 4 * MIB : READ);
      long began = model.loop.nanoTime();
      model.run(
          readers,
          Long.MAX_VALUE / 2,
          reader -> {
            long start = reader * 1000L * MIB + model.place(900 * MIB, READ);
            int[] done = {0};
            return () ->
                done[0] == length ? null : model.read(start + (done[0] += piece) - piece, piece);
          });
      model.array.stop(); // It waits for what was fetched in vain.
      seconds[round % 2] += (double) (model.loop.nanoTime() - began) / SECOND / rounds / readers;
    }
    DiskProfile profile = model.open(new OpenOptions()).array.status().calibration().profile();
    long distance = model.array.sizeBytes() / 3;
    double doublings =
        Math.log((double) Math.min(length, profile.depthBytes(distance, 0)) / READ) / Math.log(2);
    return (seconds[0] - Math.max(0, Math.ceil(doublings)) * profile.accessSecondsAt(distance))
        / seconds[1];
  }

  static long planned(Model model) throws IOException {
    ArrayStatus status = model.open(new OpenOptions()).array.status();
    StreamPlan.Figures disks =
        StreamPlan.Figures.of(
            status.calibration().profile(),
            5,
            status.sizeBytes() / 5,
            status.activity().cacheBytes());
    return StreamPlan.striped(
            new StreamPlan.Figures(
                5,
                disks.diskRate(),
                disks.seekSeconds(),
                disks.rotationSeconds(),
                500_000,
                512 * KIB,
                disks.diskCacheBytes(),
                400e6),
            status.chunkBytes())
        .streams();
  }

  /**
   * Of streams that each ask for 512 KiB once a cycle, the share of blocks that take longer than
   * one.
   */
  static double lateShare(Model model, int count) throws IOException {
    model.open(new OpenOptions());
    int block = 512 * KIB;
    long cycle = block * SECOND / 500_000;
    long spacing = model.array.sizeBytes() / count;
    int[] inTime = {0};
    int warming = 6;
    int cycles = 10;
    for (int stream = 0; stream < count; stream++) {
      long first = stream * spacing / block * block;
      long phase = model.random.nextLong(cycle);
      for (int i = 0; i < warming + cycles; i++) {
        long offset = first + (long) i * block;
        int counts = i < warming ? 0 : 1;
        long due = model.loop.nanoTime() + phase + (i + 1) * cycle;
        model.loop.schedule(
            phase + i * cycle,
            () ->
                model
                    .read(offset, block)
                    .thenRun(() -> inTime[0] += model.loop.nanoTime() <= due ? counts : 0));
      }
    }
    model.loop.runFor((warming + cycles + 2) * cycle);
    return 1 - (double) inTime[0] / (count * cycles);
  }
}

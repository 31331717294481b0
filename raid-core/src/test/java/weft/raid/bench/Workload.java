package weft.raid.bench;

import static weft.raid.bench.Model.KIB;
import static weft.raid.bench.Model.MIB;

import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.ToLongFunction;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

/**
 * Clients that move a fixed amount on five simulated disks, timed until the array has stopped.
 *
 * @param flushEvery how many requests a client makes between flushes, or 0
 */
record Workload(
    DiskModel disk,
    int cacheMib,
    int clients,
    int requestBytes,
    int totalMib,
    int flushEvery,
    Step step) {
  private static final long GIB = 1L << 30;
  private static final long TIB = 1L << 40;
  private static final DiskModel SMALL = DiskModel.HDD_15K;
  private static final DiskModel NAS = DiskModel.HDD_NAS;

  /** Makes a request, given its place among all clients' requests and among this client's. */
  interface Step {
    CompletableFuture<?> make(Model model, int bytes, int client, long ofAll, long ofClient);
  }

  /** The counts are those of the mean disk. */
  record Result(
      double megabytesPerSecond,
      long reads,
      long bytesRead,
      long writes,
      long bytesWritten,
      long flushes) {}

  /** Most are those of the rig's duel, under the same names. */
  static final Map<String, Workload> ALL = new LinkedHashMap<>();

  static {
    ALL.put(
        "fragmented", new Workload(SMALL.slower(3), 64, 32, 4 * KIB, 160, 0, random(0, 128 * MIB)));
    ALL.put("scattered", new Workload(SMALL, 64, 32, 4 * KIB, 80, 0, random(0, GIB)));
    ALL.put("synced", new Workload(SMALL, 64, 8, 4 * KIB, 24, 4, random(0, GIB)));
    ALL.put("seqwrite", new Workload(SMALL.slower(4), 64, 4, 256 * KIB, 640, 0, inOrder(0, 1)));
    ALL.put("skipping", new Workload(SMALL, 64, 4, 4 * KIB, 32, 0, inOrder(0, 4)));
    ALL.put(
        "stream64", new Workload(SMALL.slower(4), 256, 64, 64 * KIB, 3200, 0, Workload::reader));
    ALL.put(
        "stream7200",
        new Workload(DiskModel.HDD_7200.slower(4), 256, 64, 64 * KIB, 3200, 0, Workload::reader));
    ALL.put("database", new Workload(NAS, 64, 32, 8 * KIB, 120, 0, Workload::database));
    ALL.put("everywhere", new Workload(NAS, 8, 32, 4 * KIB, 24, 0, random(0, 11 * TIB)));
    ALL.put("images", new Workload(NAS, 64, 16, 64 * KIB, 480, 0, random(6 * TIB, 50 * GIB)));
    ALL.put("commit", new Workload(NAS.slower(2), 64, 1, 8 * KIB, 6, 1, inOrder(6 * TIB, 1)));
    ALL.put("overflow", new Workload(NAS, 64, 32, 4 * KIB, 400, 0, random(6 * TIB, GIB)));
    ALL.put(
        "recorders", new Workload(NAS.slower(4), 64, 16, 128 * KIB, 640, 0, Workload::recorder));
    ALL.put("backup", new Workload(NAS.slower(4), 256, 1, MIB, 800, 8, inOrder(6 * TIB, 1)));
  }

  static Step random(long start, long span) {
    return (model, bytes, client, ofAll, ofClient) ->
        model.write(start + model.place(span, bytes), bytes);
  }

  static Step inOrder(long start, int stride) {
    return (model, bytes, client, ofAll, ofClient) ->
        model.write(start + ofAll * stride * bytes, bytes);
  }

  private static CompletableFuture<?> database(
      Model model, int bytes, int client, long ofAll, long ofClient) {
    long offset = 6 * TIB + model.place(200 * GIB, bytes);
    return model.random.nextInt(10) < 7 ? model.read(offset, bytes) : model.write(offset, bytes);
  }

  private static CompletableFuture<?> reader(
      Model model, int bytes, int client, long ofAll, long ofClient) {
    return model.read(client * 100L * MIB + ofClient * bytes, bytes);
  }

  private static CompletableFuture<?> recorder(
      Model model, int bytes, int client, long ofAll, long ofClient) {
    return model.write(4 * TIB + client * 100 * GIB + ofClient * bytes, bytes);
  }

  Result run(Level level) throws IOException {
    return run(level, new OpenOptions());
  }

  Result run(Level level, OpenOptions options) throws IOException {
    return run(level, options, 0);
  }

  Result run(Level level, OpenOptions options, long journalBytes) throws IOException {
    Model model =
        new Model(level, 5, 128 * KIB, disk.cachedWrites() > 0 ? 4 * TIB : 2 * GIB, disk)
            .withJournals(journalBytes)
            .open(options.cacheBytes((long) cacheMib * MIB));
    Result before = counts(model, 0);
    long began = model.loop.nanoTime();
    long each = (long) totalMib * MIB / requestBytes / clients;
    long[] ofAll = {0};
    model.run(
        clients,
        Long.MAX_VALUE / 2,
        client -> {
          long[] made = {0};
          return () -> {
            if (made[0] == each) {
              return null;
            }
            CompletableFuture<?> request =
                step.make(model, requestBytes, client, ofAll[0]++, made[0]++);
            return flushEvery > 0 && made[0] % flushEvery == 0
                ? request.thenCompose(done -> model.array.flush())
                : request;
          };
        });
    model.loop.await(model.array.flush());
    model.array.stop();
    Result after = counts(model, 1e3 * totalMib * MIB / (model.loop.nanoTime() - began));
    return new Result(
        after.megabytesPerSecond,
        after.reads - before.reads,
        after.bytesRead - before.bytesRead,
        after.writes - before.writes,
        after.bytesWritten - before.bytesWritten,
        after.flushes - before.flushes);
  }

  private static Result counts(Model model, double rate) {
    return new Result(
        rate,
        mean(model, SimulatedDisk::reads),
        mean(model, SimulatedDisk::bytesRead),
        mean(model, SimulatedDisk::writes),
        mean(model, SimulatedDisk::bytesWritten),
        mean(model, SimulatedDisk::flushes));
  }

  private static long mean(Model model, ToLongFunction<SimulatedDisk> count) {
    return model.disks.stream().mapToLong(count).sum() / model.disks.size();
  }
}

package weft.raid.bench;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Futures;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.CreateOptions;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

/** An array on simulated hard disks, and clients that run on it in simulated time. */
public final class Model {
  public static final int KIB = 1 << 10;
  public static final int MIB = 1 << 20;
  public static final long SECOND = 1_000_000_000;

  /** As the rig has it: 500 MB/s, and 50 microseconds a request. */
  private static final DiskModel FLASH = new DiskModel(6e6, 500, 0, 0, 0.05);

  private static final ByteBuffer SCRATCH = Buffers.aligned(4 * MIB);

  public final SimLoop loop = new SimLoop();
  public final SplittableRandom random = new SplittableRandom(1);
  public final List<SimulatedDisk> disks = new ArrayList<>();
  public final List<SimulatedDisk> journals = new ArrayList<>();
  public RaidArray array;

  private final DiskModel model;
  private final long memberBytes;

  public Model(Level level, int members, int chunkBytes, long memberBytes, DiskModel model)
      throws IOException {
    this.model = model;
    this.memberBytes = memberBytes;
    for (int slot = 0; slot < members; slot++) {
      newDisk();
    }
    Raid.create(loop, new CreateOptions(level, chunkBytes, "model", true), new ArrayList<>(disks));
  }

  /** The array of the rig's duel: RAID-5, five 15,000 rpm disks of 2 GiB, 128 KiB strips. */
  public static Model duel() throws IOException {
    return new Model(Level.RAID5, 5, 128 * KIB, 2048L * MIB, DiskModel.HDD_15K);
  }

  public SimulatedDisk newDisk() {
    disks.add(new SimulatedDisk(loop, "d" + disks.size(), memberBytes, 512, model, disks.size()));
    return disks.get(disks.size() - 1);
  }

  /** Gives the array two journals of this size, or with 0 none. It counts from the next start. */
  public Model withJournals(long bytes) throws IOException {
    while (bytes > 0 && journals.size() < 2) {
      open(new OpenOptions());
      journals.add(
          new SimulatedDisk(loop, "j" + journals.size(), bytes, 512, FLASH, journals.size()));
      array.addJournal(journals.get(journals.size() - 1));
    }
    return this;
  }

  /** Stops the array if it is open, and starts it with an empty cache. */
  public Model open(OpenOptions options) throws IOException {
    if (array != null) {
      array.stop();
      loop.discardTasks(); // Its timers would keep its cache in memory.
    }
    List<BlockDevice> devices = new ArrayList<>(disks);
    devices.addAll(journals);
    array = Raid.open(loop, options, devices);
    return this;
  }

  public CompletableFuture<Void> read(long offset, int length) {
    return array.read(offset, SCRATCH.slice(0, length));
  }

  public CompletableFuture<Void> write(long offset, int length) {
    return array.write(offset, SCRATCH.slice(0, length));
  }

  /** A random offset below the limit, on a multiple of the unit. */
  public long place(long limit, int unit) {
    return random.nextLong(limit / unit) * unit;
  }

  /**
   * Runs the clients at once, each until it gives null or the time is up. Gives the seconds taken.
   */
  public double run(
      int clients, long limitNanos, IntFunction<Supplier<CompletableFuture<?>>> client) {
    long start = loop.nanoTime();
    int[] running = {clients};
    for (int index = 0; index < clients; index++) {
      next(client.apply(index), start + limitNanos, running);
    }
    loop.runUntil(() -> running[0] == 0);
    return (double) (loop.nanoTime() - start) / SECOND;
  }

  /** As {@link #run}, for a time, and gives the requests made in a second. */
  public double rate(int clients, long nanos, IntFunction<Supplier<CompletableFuture<?>>> client) {
    long[] requests = {0};
    double seconds =
        run(
            clients,
            nanos,
            index -> {
              Supplier<CompletableFuture<?>> one = client.apply(index);
              return () -> one.get().thenRun(() -> requests[0]++);
            });
    return requests[0] / seconds;
  }

  /** Each request costs its client 30 microseconds, as a round trip on loopback does. */
  private void next(Supplier<CompletableFuture<?>> client, long deadline, int[] running) {
    CompletableFuture<?> request = loop.nanoTime() < deadline ? client.get() : null;
    if (request == null) {
      running[0]--;
    } else {
      Futures.after(
          request,
          failure -> {
            request.join();
            loop.schedule(30_000, () -> next(client, deadline, running));
          });
    }
  }
}

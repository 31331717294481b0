package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import weft.disk.BlockDevice;
import weft.disk.Extent;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.Level;
import weft.raid.model.PrefetchMode;

/** The engine against a byte array, over geometries and options. */
class VolumePropertyTest {
  static LongStream seeds() {
    return LongStream.range(0, Long.getLong("weft.seeds", 40));
  }

  private static Bench bench(long seed, Level level) {
    SplittableRandom random = new SplittableRandom(seed);
    return new Bench(Shape.random(random, level), seed, random.nextBoolean() ? 1 << 18 : 7 << 20);
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void healthyArrayActsAsBytes(long seed) throws IOException {
    Bench bench = bench(seed, Level.values()[(int) seed % Level.values().length]);
    if (seed % 5 == 0) {
      bench.erasePrivateAreas();
    }
    for (int run = 0; run < 2; run++) {
      bench.open(bench.randomOptions());
      new Traffic(bench).run(300);
      bench.checkVolume();
      bench.array.stop();
      bench.checkMembers();
      assertThat(bench.stoppedStatus().dirty()).isFalse();
    }
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void degradedArrayActsAsBytes(long seed) throws IOException {
    Level level = Level.values()[1 + (int) seed % (Level.values().length - 1)];
    Bench bench = bench(seed, level);
    bench.open(bench.randomOptions());
    new Traffic(bench).run(100);
    bench.array.stop();
    int[] missing = bench.random.ints(level.parities(), 0, bench.shape.slots()).toArray();
    bench.open(bench.randomOptions(), missing);
    new Traffic(bench).run(400);
    bench.array.stop();
    bench.checkMembers(missing);
    bench.open(bench.randomOptions()); // The stale members are named, and must be left out.
    bench.checkVolume();
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void prefetchThatRacesWithChangesAndFailuresNeverReturnsOldData(long seed) throws IOException {
    Bench bench = bench(seed, seed % 2 == 0 ? Level.RAID5 : Level.RAID6);
    bench.open(
        bench
            .randomOptions()
            .prefetch(seed % 4 == 3 ? PrefetchMode.MSP_SASEQP : PrefetchMode.AUTO));
    bench.fill();
    bench.array.stop();
    bench.open(
        bench
            .randomOptions()
            .prefetch(seed % 4 == 3 ? PrefetchMode.MSP_SASEQP : PrefetchMode.AUTO));
    int[] countdown = {bench.random.nextInt(100)};
    bench
        .disks
        .get(1)
        .setFaults(
            request -> --countdown[0] < 0 ? SimulatedDisk.Fault.ERROR : SimulatedDisk.Fault.NONE);
    new Traffic(bench).runBesideStreams(500);
    assertThat(bench.array.status().activity().prefetchUsedBytes()).isPositive();
    bench.checkVolume();
  }

  @Test
  void holesAreReportedUnlessTheCacheOrAMemberHoldsData() throws IOException {
    Bench bench = new Bench(Shape.RAID5, 1, 1 << 20);
    int stripe = bench.shape.stripeBytes();
    bench.open(Bench.small());
    bench.fill();
    bench.loop.await(bench.array.trim(1, 9L * stripe));
    bench.write(4 * stripe + 5, 1);
    assertThat(bench.loop.await(bench.array.extents(7, 10L * stripe)))
        .containsExactly(
            new Extent(stripe - 7, false),
            new Extent(3L * stripe, true),
            new Extent(stripe, false),
            new Extent(4L * stripe, true),
            new Extent(stripe + 7, false));
  }

  @Test
  void aWriteMayBeLargerThanTheCache() throws IOException {
    Bench bench = new Bench(Shape.RAID5, 1, 20 << 20);
    bench.open(Bench.small());
    bench.write(777, (20 << 20) - 1000);
    bench.checkVolume();
    bench.array.stop();
    bench.checkMembers();
  }

  @Test
  void theWidestStripeWorksInTheSmallestCache() throws IOException {
    Bench bench = new Bench(new Shape(Level.RAID5, 32, 4 << 20), 1, 1);
    bench.open(Bench.small(), 7);
    bench.write(1, 60 << 20);
    bench.checkVolume();
  }

  @Test
  void membersOfManyTerabytesKeepTheirLastBytes() throws IOException {
    SimLoop loop = new SimLoop();
    List<SimulatedDisk> disks = Bench.newDisks(loop, 12, 20L << 40, DiskModel.INSTANT);
    long size = Bench.create(loop, new Shape(Level.RAID5, 12, 128 << 10), disks).sizeBytes();
    assertThat(size).isGreaterThan(219L << 40);
    try (RaidArray array = Raid.open(loop, Bench.small(), List.copyOf(disks))) {
      loop.await(array.write(size - 3, ByteBuffer.wrap(new byte[] {1, 2, 3})));
    }
    for (int slot = 0; slot < disks.size(); slot++) {
      List<BlockDevice> others = new ArrayList<>(disks);
      others.remove(slot);
      try (RaidArray array = Raid.open(loop, Bench.small(), others)) {
        byte[] last = new byte[4];
        loop.await(array.read(size - 4, ByteBuffer.wrap(last)));
        assertThat(last).containsExactly(0, 1, 2, 3);
      }
    }
  }
}

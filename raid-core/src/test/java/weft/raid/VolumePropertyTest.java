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

  private static SimulatedArray sim(long seed, Level level) {
    SplittableRandom random = new SplittableRandom(seed);
    return new SimulatedArray(
        Shape.random(random, level), seed, random.nextBoolean() ? 1 << 18 : 7 << 20);
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void healthyArrayActsAsBytes(long seed) throws IOException {
    SimulatedArray sim = sim(seed, Level.values()[(int) seed % Level.values().length]);
    if (seed % 5 == 0) {
      sim.erasePrivateAreas();
    }
    for (int run = 0; run < 2; run++) {
      sim.open(sim.randomOptions());
      new Traffic(sim).run(300);
      sim.checkVolume();
      sim.array.stop();
      sim.checkMembers();
      assertThat(sim.stoppedStatus().dirty()).isFalse();
    }
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void degradedArrayActsAsBytes(long seed) throws IOException {
    Level level = Level.values()[1 + (int) seed % (Level.values().length - 1)];
    SimulatedArray sim = sim(seed, level);
    sim.open(sim.randomOptions());
    new Traffic(sim).run(100);
    sim.array.stop();
    int[] missing = sim.random.ints(level.parities(), 0, sim.shape.slots()).toArray();
    sim.open(sim.randomOptions(), missing);
    new Traffic(sim).run(400);
    sim.array.stop();
    sim.checkMembers(missing);
    sim.open(sim.randomOptions()); // The stale members are named, and must be left out.
    sim.checkVolume();
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void prefetchThatRacesWithChangesAndFailuresNeverReturnsOldData(long seed) throws IOException {
    SimulatedArray sim = sim(seed, seed % 2 == 0 ? Level.RAID5 : Level.RAID6);
    sim.open(
        sim.randomOptions().prefetch(seed % 4 == 3 ? PrefetchMode.MSP_SASEQP : PrefetchMode.AUTO));
    sim.fill();
    sim.array.stop();
    sim.open(
        sim.randomOptions().prefetch(seed % 4 == 3 ? PrefetchMode.MSP_SASEQP : PrefetchMode.AUTO));
    int[] countdown = {sim.random.nextInt(100)};
    sim.disks
        .get(1)
        .setFaults(
            request -> --countdown[0] < 0 ? SimulatedDisk.Fault.ERROR : SimulatedDisk.Fault.NONE);
    new Traffic(sim).runBesideStreams(500);
    assertThat(sim.array.status().activity().prefetchUsedBytes()).isPositive();
    sim.checkVolume();
  }

  @Test
  void holesAreReportedUnlessTheCacheOrAMemberHoldsData() throws IOException {
    SimulatedArray sim = new SimulatedArray(Shape.RAID5, 1, 1 << 20);
    int stripe = sim.shape.stripeBytes();
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.loop.await(sim.array.trim(1, 9L * stripe));
    sim.write(4 * stripe + 5, 1);
    assertThat(sim.loop.await(sim.array.extents(7, 10L * stripe)))
        .containsExactly(
            new Extent(stripe - 7, false),
            new Extent(3L * stripe, true),
            new Extent(stripe, false),
            new Extent(4L * stripe, true),
            new Extent(stripe + 7, false));
  }

  @Test
  void aWriteMayBeLargerThanTheCache() throws IOException {
    SimulatedArray sim = new SimulatedArray(Shape.RAID5, 1, 20 << 20);
    sim.open(SimulatedArray.small());
    sim.write(777, (20 << 20) - 1000);
    sim.checkVolume();
    sim.array.stop();
    sim.checkMembers();
  }

  @Test
  void theWidestStripeWorksInTheSmallestCache() throws IOException {
    SimulatedArray sim = new SimulatedArray(new Shape(Level.RAID5, 32, 4 << 20), 1, 1);
    sim.open(SimulatedArray.small(), 7);
    sim.write(1, 60 << 20);
    sim.checkVolume();
  }

  @Test
  void membersOfManyTerabytesKeepTheirLastBytes() throws IOException {
    SimLoop loop = new SimLoop();
    List<SimulatedDisk> disks = SimulatedArray.newDisks(loop, 12, 20L << 40, DiskModel.INSTANT);
    long size =
        SimulatedArray.create(loop, new Shape(Level.RAID5, 12, 128 << 10), disks).sizeBytes();
    assertThat(size).isGreaterThan(218L << 40);
    try (RaidArray array = Raid.open(loop, SimulatedArray.small(), List.copyOf(disks))) {
      loop.await(array.write(size - 3, ByteBuffer.wrap(new byte[] {1, 2, 3})));
    }
    for (int slot = 0; slot < disks.size(); slot++) {
      List<BlockDevice> others = new ArrayList<>(disks);
      others.remove(slot);
      try (RaidArray array = Raid.open(loop, SimulatedArray.small(), others)) {
        byte[] last = new byte[4];
        loop.await(array.read(size - 4, ByteBuffer.wrap(last)));
        assertThat(last).containsExactly(0, 1, 2, 3);
      }
    }
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedNode;
import weft.raid.md.assembly.Candidate;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;

/** Members on nodes that restart, stay away, lag, and are written by others. */
class RemoteTest {
  private static final long SECOND = Bench.SECOND;

  private Bench bench;
  private Nodes nodes;

  private void start(Shape shape, long seed) throws IOException {
    bench = new Bench(shape, seed, 24 * Bench.MIB);
    nodes = new Nodes(bench);
    nodes.open(Bench.small().memberTimeout(Duration.ofSeconds(8)));
    bench.fill();
    bench.loop.runFor(10 * SECOND);
  }

  private ArrayStatus.State state() throws IOException {
    return bench.array.status().state();
  }

  private void checkEverything() throws IOException {
    bench.awaitJobs();
    assertThat(state()).as("after %s", bench.said).isEqualTo(ArrayStatus.State.HEALTHY);
    bench.checkVolume();
    bench.array.stop();
    bench.checkMembers();
    for (SimulatedDisk disk : bench.disks) {
      assertThat(Raid.examine(bench.loop, disk).orElseThrow().calibration())
          .as(disk.name())
          .isNotNull();
    }
  }

  @ParameterizedTest
  @EnumSource(Level.class)
  void nodesThatRestartAndForgetLoseNothing(Level level) throws IOException {
    start(new Shape(level, 4, 16 << 10), 1);
    Traffic traffic = new Traffic(bench);
    for (int round = 0; round < 12; round++) {
      SimulatedNode node = nodes.at(round % 4);
      bench.loop.schedule(
          bench.random.nextLong(400_000), () -> node.restart(bench.random.nextLong(SECOND)));
      traffic.run(60);
      bench.loop.runFor(3 * SECOND);
    }
    assertThat(bench.said)
        .anyMatch(line -> line.contains("is back"))
        .noneMatch(line -> line.contains("failed"));
    checkEverything();
  }

  @Test
  void aNodeThatReturnsGetsOnlyWhatItMissed() throws IOException {
    start(Shape.RAID5, 2);
    SimulatedDisk disk = bench.disks.get(1);
    nodes.at(1).restart(60 * SECOND);
    bench.loop.runFor(15 * SECOND);
    assertThat(state()).as("though it was idle").isEqualTo(ArrayStatus.State.DEGRADED);
    bench.write(12 * Bench.MIB, 100_000);
    bench.flush();
    long before = disk.bytesWritten();
    bench.loop.runFor(60 * SECOND);
    assertThat(disk.bytesWritten() - before).isBetween(1L << 20, 2L << 20);
    checkEverything();
  }

  @Test
  void aWriteBesideAStepOfTheCatchUpListsNoGoodRows() throws IOException {
    start(Shape.RAID5, 14);
    nodes.at(1).restart(20 * SECOND);
    bench.loop.runFor(15 * SECOND);
    bench.write(3 * Bench.MIB, Shape.RAID5.stripeBytes());
    bench.flush();
    // The step that leaves the owed region is slow, and meanwhile the next region is written. At
    // this rate a step has three rows, and the next one has not locked that region yet.
    bench.array.limitBackground(12 * 4096);
    long edge = bench.rowOffset(512);
    boolean[] crossing = {false};
    bench
        .disks
        .get(0)
        .setDelays(
            request -> {
              boolean last =
                  request.op() == SimulatedDisk.Op.READ
                      && request.offsetBytes() + request.lengthBytes() == edge;
              crossing[0] |= last;
              return last ? SECOND / 2 : 0;
            });
    bench.loop.runUntil(() -> crossing[0]);
    bench.write(180 * Shape.RAID5.stripeBytes(), Shape.RAID5.stripeBytes());
    bench.loop.await(bench.array.writeOut());
    for (int tenths = 0; bench.array.status().task() != null; tenths++) {
      assertThat(tenths).isLessThan(1000);
      assertThat(Candidate.read(bench.loop, bench.disks.get(1)).orElseThrow().badRows().ranges())
          .isEmpty();
      bench.loop.runFor(SECOND / 10);
    }
    checkEverything();
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 4, 5})
  void nodesFailAndRejoinAmidWrites(int seed) throws IOException {
    Shape shape = new Shape(seed % 2 == 0 ? Level.RAID5 : Level.RAID6, 5, 64 << 10);
    start(shape, seed);
    bench.array.limitBackground(2 * Bench.MIB);
    Traffic traffic = new Traffic(bench);
    int[] victims = bench.random.ints(0, 5).distinct().limit(shape.level().parities()).toArray();
    for (int round = 0; round < 4; round++) {
      for (int slot : victims) {
        bench.loop.schedule(
            bench.random.nextLong(200_000), () -> nodes.at(slot).restart(12 * SECOND));
      }
      traffic.run(30);
      bench.loop.runFor(bench.random.nextLong(11 * SECOND, 16 * SECOND));
      traffic.run(10);
    }
    bench.loop.runFor(200 * SECOND);
    assertThat(bench.said).anyMatch(line -> line.contains("rejoins"));
    checkEverything();
  }

  @Test
  void aNodeThatHasRejoinedIsWholeAfterAPowerCut() throws IOException {
    start(Shape.RAID5, 13);
    nodes.at(1).restart(20 * SECOND);
    bench.loop.runFor(15 * SECOND);
    bench.write(0, 100_000);
    bench.flush();
    bench.loop.runFor(20 * SECOND);
    assertThat(state()).isEqualTo(ArrayStatus.State.HEALTHY);
    bench.write(8192, 20_000);
    bench.flush();
    bench.cutPower();
    bench.open(Bench.small(), 0);
    bench.checkVolume();
  }

  @Test
  void aNodeMayRejoinAnyNumberOfTimes() throws IOException {
    start(Shape.RAID5, 9);
    for (int round = 0; round < 300; round++) {
      nodes.at(0).restart(11 * SECOND);
      bench.loop.runFor(15 * SECOND);
    }
    assertThat(bench.said.stream().filter(line -> line.contains("rejoins"))).hasSize(300);
    checkEverything();
  }

  @Test
  void aNodeThatKeepsFailingIsTriedEverMoreRarely() throws IOException {
    start(Shape.RAID5, 10);
    bench
        .disks
        .get(0)
        .setFaults(
            request -> {
              if (request.offsetBytes() >= Bench.DATA_OFFSET) {
                bench.loop.execute(() -> nodes.at(0).restart(11 * SECOND));
              }
              return request.offsetBytes() >= Bench.DATA_OFFSET ? Fault.HANG : Fault.NONE;
            });
    bench.fill();
    bench.loop.runFor(1000 * SECOND);
    assertThat(bench.said.stream().filter(line -> line.contains("rejoins"))).hasSizeBetween(3, 8);
    bench.checkVolume();
  }

  @Test
  void aPeersBadSectorCostsNothingWhereTheNodeMissedNothing() throws IOException {
    start(Shape.RAID5, 11);
    nodes.at(1).restart(20 * SECOND);
    bench.loop.runFor(15 * SECOND);
    bench.write(0, 4096);
    bench.disks.get(2).addBadSector(Bench.DATA_OFFSET + Bench.MIB);
    bench.loop.runFor(20 * SECOND);
    assertThat(bench.scrub(false).mismatchedBlocks()).isZero();
    checkEverything();
  }

  @Test
  void aWriteThatHadToWaitForANodeReachesIt() throws IOException {
    start(Shape.RAID5, 12);
    bench.array.limitBackground(0);
    nodes.at(0).restart(11 * SECOND);
    bench.loop.runFor(20 * SECOND);
    bench.disks.get(1).addBadSector(Bench.DATA_OFFSET);
    bench.write(0, 4096);
    assertThatThrownBy(() -> bench.loop.await(bench.array.writeOut()))
        .hasMessageContaining("The log keeps them");
    bench.array.limitBackground(Long.MAX_VALUE);
    bench.awaitJobs();
    bench.array.stop();
    bench.open(Bench.small());
    assertThat(bench.read(0, 4096)).isEqualTo(Arrays.copyOf(bench.expected, 4096));
  }

  @Test
  void whatANodeHadNotFlushedIsRebuiltToo() throws IOException {
    start(Shape.RAID5, 3);
    SimulatedDisk disk = bench.disks.get(2);
    byte[] old = disk.peek(Bench.DATA_OFFSET, 8 * Bench.MIB);
    bench.write(0, 40 * Shape.RAID5.stripeBytes());
    bench.loop.runFor(SECOND / 2);
    assertThat(disk.peek(Bench.DATA_OFFSET, old.length)).isNotEqualTo(old);
    nodes.at(2).restart(30 * SECOND);
    disk.poke(Bench.DATA_OFFSET, old);
    bench.loop.runFor(40 * SECOND);
    checkEverything();
  }

  @Test
  void anotherDiskAtTheSameAddressIsNeverWritten() throws IOException {
    start(Shape.RAID5, 4);
    SimulatedDisk stranger = bench.disks.get(0).copy(bench.loop, "stranger", 0);
    nodes.at(1).swap(stranger);
    nodes.at(1).restart(SECOND);
    bench.fill();
    bench.loop.runFor(60 * SECOND);
    assertThat(stranger.writes()).isZero();
    assertThat(bench.said).anyMatch(line -> line.contains("d1 is not as weft left it"));
    assertThat(state()).isEqualTo(ArrayStatus.State.DEGRADED);
    bench.checkVolume();
  }

  @Test
  void aSecondWriterStopsTheFirstBeforeItWrites() throws IOException {
    start(Shape.RAID5, 5);
    RaidArray first = bench.array;
    bench.open(Bench.small());
    bench.fill();
    bench.array.stop();
    long writes = bench.writes();
    assertThatThrownBy(
            () ->
                bench.loop.await(
                    first.write(0, ByteBuffer.allocate(4096)).thenCompose(none -> first.flush())))
        .hasMessageContaining("another program has written its superblock");
    assertThat(bench.writes()).isEqualTo(writes);
    bench.checkMembers();
  }

  @Test
  void aMemberThatGaveErrorsOrWasFailedByHandStaysOut() throws IOException {
    start(new Shape(Level.RAID6, 4, 16 << 10), 6);
    bench.array.fail(MemberRef.inSlot(0));
    bench.disks.get(1).setFaults(request -> Fault.ERROR);
    bench.fill();
    bench.disks.get(1).setFaults(request -> Fault.NONE);
    bench.loop.runFor(120 * SECOND);
    assertThat(bench.array.status().members().subList(0, 2))
        .allMatch(member -> member.state() == MemberStatus.State.FAILED);
  }

  @Test
  void aNodeThatStallsHoldsUpNoRead() throws IOException {
    start(Shape.RAID5, 7);
    bench.checkVolume();
    bench.disks.get(2).setFaults(request -> Fault.HANG);
    long began = bench.loop.nanoTime();
    bench.checkVolume();
    assertThat(bench.loop.nanoTime() - began).as("simulated time").isLessThan(SECOND / 10);
    assertThat(state()).isEqualTo(ArrayStatus.State.HEALTHY);
  }

  @Test
  void aSlowNodeIsSparedMostReads() throws IOException {
    bench = new Bench(Shape.RAID5, 8, 24 * Bench.MIB);
    bench.disks.set(
        3,
        new SimulatedDisk(
            bench.loop, "slow", Bench.MEMBER_BYTES, 512, DiskModel.HDD_7200.slower(10), 0));
    Bench.create(bench.loop, Shape.RAID5, bench.disks);
    nodes = new Nodes(bench);
    nodes.open(Bench.small());
    bench.fill();
    bench.loop.runFor(60 * SECOND);
    bench.awaitJobs();
    long before = bench.disks.get(3).reads();
    for (int i = 0; i < 400; i++) {
      int offset = bench.random.nextInt(4096) * 4096;
      assertThat(bench.read(offset, 4096))
          .isEqualTo(Arrays.copyOfRange(bench.expected, offset, offset + 4096));
    }
    assertThat(bench.disks.get(3).reads() - before).isLessThan(10);
  }
}

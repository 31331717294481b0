package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedNode;
import weft.raid.assembly.Candidate;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;

/** Members on nodes that restart, stay away, lag, and are written by others. */
class RemoteTest {
  private static final long SECOND = SimulatedArray.SECOND;

  private SimulatedArray sim;
  private Nodes nodes;

  private void start(Shape shape, long seed) throws IOException {
    start(shape, seed, SimulatedArray.small());
  }

  private void start(Shape shape, long seed, OpenOptions options) throws IOException {
    sim = new SimulatedArray(shape, seed, 24 * SimulatedArray.MIB);
    nodes = new Nodes(sim);
    nodes.open(options.memberTimeout(Duration.ofSeconds(8)));
    sim.fill();
    sim.loop.runFor(10 * SECOND);
  }

  private ArrayStatus.State state() throws IOException {
    return sim.array.status().state();
  }

  private void checkEverything() throws IOException {
    sim.awaitJobs();
    assertThat(state()).as("after %s", sim.said).isEqualTo(ArrayStatus.State.HEALTHY);
    sim.checkVolume();
    sim.array.stop();
    sim.checkMembers();
    for (SimulatedDisk disk : sim.disks) {
      assertThat(Raid.examine(sim.loop, disk).orElseThrow().calibration())
          .as(disk.name())
          .isNotNull();
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3, 4})
  void oneFailedReadOfItsSuperblockDoesNotKeepANodeFromComingBack(int nth) throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, SimulatedArray.MIB);
    int[] reads = {0};
    sim.disks
        .get(0)
        .setFaults(
            request ->
                request.op() == SimulatedDisk.Op.READ
                        && request.offsetBytes() == 4096
                        && ++reads[0] == nth
                    ? SimulatedDisk.Fault.ERROR
                    : SimulatedDisk.Fault.NONE);
    nodes = new Nodes(sim);
    nodes.open(SimulatedArray.small());
    sim.loop.runFor(SECOND);
    nodes.at(0).restart(SECOND / 10);
    sim.loop.runFor(3 * SECOND);
    sim.fill();
    assertThat(sim.said).noneMatch(line -> line.contains("failed"));
    checkEverything();
  }

  @ParameterizedTest
  @EnumSource(Level.class)
  void nodesThatRestartAndForgetLoseNothing(Level level) throws IOException {
    start(Shape.of(level), 1);
    Traffic traffic = new Traffic(sim);
    for (int round = 0; round < 12; round++) {
      SimulatedNode node = nodes.at(round % sim.shape.slots());
      sim.loop.schedule(
          sim.random.nextLong(400_000), () -> node.restart(sim.random.nextLong(SECOND)));
      traffic.run(60);
      sim.loop.runFor(3 * SECOND);
    }
    assertThat(sim.said)
        .anyMatch(line -> line.contains("is back"))
        .noneMatch(line -> line.contains("failed"));
    checkEverything();
  }

  @Test
  void aNodeWithNoRoomForWhatItForgotIsNamedAndWaitedFor() throws IOException {
    start(Shape.of(Level.RAID0), 1);
    SimulatedDisk disk = sim.disks.get(1);
    disk.setDelays(request -> request.op() == SimulatedDisk.Op.FLUSH ? SECOND : 0);
    sim.write(0, 4 * sim.shape.stripeBytes());
    CompletableFuture<Void> written = sim.array.writeOut();
    sim.loop.runFor(SECOND / 2);
    disk.setFaults(request -> request.op() == SimulatedDisk.Op.WRITE ? Fault.NO_SPACE : Fault.NONE);
    nodes.at(1).restart(0);
    sim.loop.runFor(60 * SECOND);
    assertThat(sim.said)
        .filteredOn(line -> line.contains("cannot be brought up to date"))
        .singleElement()
        .asString()
        .contains(disk.name(), "No space left on device");
    assertThat(written).isNotCompleted();
    disk.setFaults(request -> Fault.NONE);
    sim.loop.runFor(10 * SECOND);
    checkEverything();
  }

  @Test
  void aNodeThatReturnsGetsOnlyWhatItMissed() throws IOException {
    start(Shape.RAID5, 2);
    SimulatedDisk disk = sim.disks.get(1);
    nodes.at(1).restart(60 * SECOND);
    sim.loop.runFor(15 * SECOND);
    assertThat(state()).as("though it was idle").isEqualTo(ArrayStatus.State.DEGRADED);
    sim.write(12 * SimulatedArray.MIB, 100_000);
    sim.flush();
    long before = disk.bytesWritten();
    sim.loop.runFor(60 * SECOND);
    assertThat(disk.bytesWritten() - before).isBetween(1L << 20, 2L << 20);
    checkEverything();
  }

  @Test
  void aWriteBesideAStepOfTheCatchUpListsNoGoodRows() throws IOException {
    start(Shape.RAID5, 14);
    nodes.at(1).restart(20 * SECOND);
    sim.loop.runFor(15 * SECOND);
    sim.write(3 * SimulatedArray.MIB, Shape.RAID5.stripeBytes());
    sim.flush();
    // The step that leaves the owed region is slow, and meanwhile the next region is written. At
    // this rate a step has three rows, and the next one has not locked that region yet.
    sim.array.limitBackground(12 * 4096);
    long edge = sim.rowOffset(512);
    boolean[] crossing = {false};
    sim.disks
        .get(0)
        .setDelays(
            request -> {
              boolean last =
                  request.op() == SimulatedDisk.Op.READ
                      && request.offsetBytes() + request.lengthBytes() == edge;
              crossing[0] |= last;
              return last ? SECOND / 2 : 0;
            });
    sim.loop.runUntil(() -> crossing[0]);
    sim.write(180 * Shape.RAID5.stripeBytes(), Shape.RAID5.stripeBytes());
    sim.loop.await(sim.array.writeOut());
    for (int tenths = 0; sim.array.status().task() != null; tenths++) {
      assertThat(tenths).isLessThan(1000);
      assertThat(Candidate.read(sim.loop, sim.disks.get(1)).orElseThrow().badRows().ranges())
          .isEmpty();
      sim.loop.runFor(SECOND / 10);
    }
    checkEverything();
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 4, 5})
  void nodesFailAndRejoinAmidWrites(int seed) throws IOException {
    Shape shape = new Shape(seed % 2 == 0 ? Level.RAID5 : Level.RAID6, 5, 64 << 10);
    start(shape, seed);
    sim.array.limitBackground(2 * SimulatedArray.MIB);
    Traffic traffic = new Traffic(sim);
    int[] victims = sim.random.ints(0, 5).distinct().limit(shape.parities()).toArray();
    for (int round = 0; round < 4; round++) {
      for (int slot : victims) {
        sim.loop.schedule(sim.random.nextLong(200_000), () -> nodes.at(slot).restart(12 * SECOND));
      }
      traffic.run(30);
      sim.loop.runFor(sim.random.nextLong(11 * SECOND, 16 * SECOND));
      traffic.run(10);
    }
    sim.loop.runFor(200 * SECOND);
    assertThat(sim.said).anyMatch(line -> line.contains("rejoins"));
    checkEverything();
  }

  @Test
  void aNodeThatHasRejoinedIsWholeAfterAPowerCut() throws IOException {
    start(Shape.RAID5, 13);
    nodes.at(1).restart(20 * SECOND);
    sim.loop.runFor(15 * SECOND);
    sim.write(0, 100_000);
    sim.flush();
    sim.loop.runFor(20 * SECOND);
    assertThat(state()).isEqualTo(ArrayStatus.State.HEALTHY);
    sim.write(8192, 20_000);
    sim.flush();
    sim.cutPower();
    sim.open(SimulatedArray.small(), 0);
    sim.checkVolume();
  }

  @Test
  void aNodeMayRejoinAnyNumberOfTimes() throws IOException {
    start(Shape.RAID5, 9);
    for (int round = 0; round < 300; round++) {
      nodes.at(0).restart(11 * SECOND);
      sim.loop.runFor(15 * SECOND);
    }
    assertThat(sim.said.stream().filter(line -> line.contains("rejoins"))).hasSize(300);
    checkEverything();
  }

  @Test
  void aNodeThatKeepsFailingIsTriedEverMoreRarely() throws IOException {
    start(Shape.RAID5, 10);
    sim.disks
        .get(0)
        .setFaults(
            request -> {
              if (request.offsetBytes() >= SimulatedArray.DATA_OFFSET) {
                sim.loop.execute(() -> nodes.at(0).restart(11 * SECOND));
              }
              return request.offsetBytes() >= SimulatedArray.DATA_OFFSET ? Fault.HANG : Fault.NONE;
            });
    sim.fill();
    sim.loop.runFor(1000 * SECOND);
    assertThat(sim.said.stream().filter(line -> line.contains("rejoins"))).hasSizeBetween(3, 8);
    sim.checkVolume();
  }

  @Test
  void aPeersBadSectorCostsNothingWhereTheNodeMissedNothing() throws IOException {
    start(Shape.RAID5, 11);
    nodes.at(1).restart(20 * SECOND);
    sim.loop.runFor(15 * SECOND);
    sim.write(0, 4096);
    sim.disks.get(2).addBadSector(SimulatedArray.DATA_OFFSET + SimulatedArray.MIB);
    sim.loop.runFor(20 * SECOND);
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
    checkEverything();
  }

  @Test
  void aWriteThatHadToWaitForANodeReachesIt() throws IOException {
    start(Shape.RAID5, 12);
    sim.array.limitBackground(0);
    nodes.at(0).restart(11 * SECOND);
    sim.loop.runFor(20 * SECOND);
    sim.disks.get(1).addBadSector(SimulatedArray.DATA_OFFSET);
    sim.write(0, 4096);
    assertThatThrownBy(() -> sim.loop.await(sim.array.writeOut()))
        .hasMessageContaining("The log keeps them");
    sim.array.limitBackground(Long.MAX_VALUE);
    sim.awaitJobs();
    sim.array.stop();
    sim.open(SimulatedArray.small());
    assertThat(sim.read(0, 4096)).isEqualTo(Arrays.copyOf(sim.expected, 4096));
  }

  @Test
  void whatANodeHadNotFlushedIsRebuiltToo() throws IOException {
    start(Shape.RAID5, 3, SimulatedArray.standard()); // Redo records would flush the members.

    SimulatedDisk disk = sim.disks.get(2);
    byte[] old = disk.peek(SimulatedArray.DATA_OFFSET, 8 * SimulatedArray.MIB);
    sim.write(0, 40 * Shape.RAID5.stripeBytes());
    sim.loop.runFor(SECOND / 2);
    assertThat(disk.peek(SimulatedArray.DATA_OFFSET, old.length)).isNotEqualTo(old);
    nodes.at(2).restart(30 * SECOND);
    disk.poke(SimulatedArray.DATA_OFFSET, old);
    sim.loop.runFor(40 * SECOND);
    checkEverything();
  }

  @Test
  void anotherDiskAtTheSameAddressIsNeverWritten() throws IOException {
    start(Shape.RAID5, 4);
    SimulatedDisk stranger = sim.disks.get(0).copy(sim.loop, "stranger", 0);
    nodes.at(1).swap(stranger);
    nodes.at(1).restart(SECOND);
    sim.fill();
    sim.loop.runFor(60 * SECOND);
    assertThat(stranger.writes()).isZero();
    assertThat(sim.said).anyMatch(line -> line.contains("d1 is not as weft left it"));
    assertThat(state()).isEqualTo(ArrayStatus.State.DEGRADED);
    sim.checkVolume();
  }

  @Test
  void aSecondWriterStopsTheFirstBeforeItWrites() throws IOException {
    start(Shape.RAID5, 5);
    RaidArray first = sim.array;
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.array.stop();
    long writes = sim.writes();
    assertThatThrownBy(
            () ->
                sim.loop.await(
                    first.write(0, ByteBuffer.allocate(4096)).thenCompose(none -> first.flush())))
        .hasMessageContaining("another program has written its superblock");
    assertThat(sim.writes()).isEqualTo(writes);
    sim.checkMembers();
  }

  @Test
  void aSecondServerNeverReplaysTheLogOfOneThatRuns() throws IOException {
    start(Shape.RAID5, 5);
    sim.write(0, 4096);
    sim.flush();
    keepWriting();
    Nodes others = new Nodes(sim);
    assertThatThrownBy(
            () -> Raid.open(sim.loop, SimulatedArray.small(), others.connect(sim.disks, 0)))
        .hasMessageContainingAll("Another server is writing", "Nothing was written");
    assertThat(state()).isEqualTo(ArrayStatus.State.HEALTHY);
    sim.cutPower();
    nodes.open(SimulatedArray.small());
    sim.checkVolume();
  }

  private void keepWriting() {
    sim.array.write(0, ByteBuffer.wrap(sim.expected, 0, 4096));
    sim.loop.schedule(SECOND, this::keepWriting);
  }

  @Test
  void aMemberThatGaveErrorsOrWasFailedByHandStaysOut() throws IOException {
    start(new Shape(Level.RAID6, 4, 16 << 10), 6);
    sim.array.fail(MemberRef.inSlot(0));
    sim.disks.get(1).setFaults(request -> Fault.ERROR);
    sim.fill();
    sim.disks.get(1).setFaults(request -> Fault.NONE);
    sim.loop.runFor(120 * SECOND);
    assertThat(sim.array.status().members().subList(0, 2))
        .allMatch(member -> member.state() == MemberStatus.State.FAILED);
  }

  @Test
  void aNodeThatStallsHoldsUpNoRead() throws IOException {
    start(Shape.RAID5, 7);
    sim.checkVolume();
    sim.disks.get(2).setFaults(request -> Fault.HANG);
    long began = sim.loop.nanoTime();
    sim.checkVolume();
    assertThat(sim.loop.nanoTime() - began).as("simulated time").isLessThan(SECOND / 10);
    assertThat(state()).isEqualTo(ArrayStatus.State.HEALTHY);
  }

  @Test
  void aSlowNodeIsSparedMostReads() throws IOException {
    sim = new SimulatedArray(Shape.RAID5, 8, 24 * SimulatedArray.MIB);
    sim.disks.set(
        3,
        new SimulatedDisk(
            sim.loop, "slow", SimulatedArray.MEMBER_BYTES, 512, DiskModel.HDD_7200.slower(10), 0));
    SimulatedArray.create(sim.loop, Shape.RAID5, sim.disks);
    nodes = new Nodes(sim);
    nodes.open(SimulatedArray.small());
    sim.fill();
    sim.loop.runFor(60 * SECOND);
    sim.awaitJobs();
    long before = sim.disks.get(3).reads();
    for (int i = 0; i < 400; i++) {
      int offset = sim.random.nextInt(4096) * 4096;
      assertThat(sim.read(offset, 4096))
          .isEqualTo(Arrays.copyOfRange(sim.expected, offset, offset + 4096));
    }
    assertThat(sim.disks.get(3).reads() - before).isLessThan(10);
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.GrowOptions;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.RaidException;

class GrowthTest {
  private static final int MIB = SimulatedArray.MIB;
  private static final long SECOND = SimulatedArray.SECOND;
  private static final GrowOptions MORE = new GrowOptions(null, false);

  @ParameterizedTest
  @EnumSource(Growths.class)
  void aGrownArrayKeepsItsDataAndCanLoseAnyMember(Growths growth) throws IOException {
    SimulatedArray sim = growth.array();
    sim.open(SimulatedArray.small());
    long before = sim.array.sizeBytes();
    growth.start(sim, sim::newDisk);
    sim.awaitJobs();
    ArrayStatus grown = sim.array.status();
    assertThat(grown.state()).isEqualTo(ArrayStatus.State.HEALTHY);
    assertThat(grown.members()).hasSize(sim.disks.size());
    assertThat(sim.array.sizeBytes() > before)
        .isEqualTo(growth != Growths.MIRROR_BY_ONE && growth != Growths.RAID5_TO_RAID6);
    assertThat(sim.events).noneMatch(event -> event.kind() == ArrayEvent.Kind.DEGRADED);
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
    sim.array.stop();
    int slots = sim.disks.size();
    for (int lost = 0; lost < slots; lost++) {
      int second = grown.level().parities(slots) == 2 ? (lost + 2) % slots : lost;
      Growths.check(
          sim, sim.open(SimulatedArray.small().readOnly(true), lost, second), "without " + lost);
      assertThat(sim.array.sizeBytes()).isEqualTo(grown.sizeBytes());
      sim.array.stop();
    }
  }

  @Test
  void itObeysTheLimitAndGoesOnAfterAStopThatLeavesItToLinux() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, 4 * MIB);
    sim.open(SimulatedArray.small()).limitBackground(0);
    sim.array.grow(MORE, List.of(sim.newDisk()));
    sim.loop.runFor(10 * SECOND);
    assertThat(sim.array.status().task())
        .extracting(ArrayStatus.Task::kind, ArrayStatus.Task::doneBytes, ArrayStatus.Task::paused)
        .containsExactly(ArrayStatus.Task.Kind.GROW, 0L, true);
    sim.write(100_000, 50_000);
    sim.array.stop();

    // 2 k (k + 1) chunks of the volume.
    assertThat(sim.stoppedStatus().task().doneBytes()).isBetween(2 * 3 * 16384L, (long) MIB);
    sim.open(SimulatedArray.small());
    sim.awaitJobs();
    Growths.check(sim, sim.array, "resumed");
    assertThat(sim.events)
        .filteredOn(event -> event.kind() == ArrayEvent.Kind.GROWTH_FINISHED)
        .hasSize(1);
  }

  @Test
  void aFillGoesOnWhereItStopped() throws IOException {
    SimulatedArray sim = Growths.FILL.array();
    sim.open(SimulatedArray.small()).limitBackground(MIB);
    Growths.FILL.start(sim, sim::newDisk);
    sim.loop.runFor(4 * SECOND);
    sim.array.stop();
    ArrayStatus stopped = sim.stoppedStatus();
    assertThat(stopped.sizeBytes()).isEqualTo(sim.expected.length);
    assertThat(stopped.task().doneBytes()).isBetween(3L * MIB, 5L * MIB);

    sim.open(SimulatedArray.small());
    sim.awaitJobs();
    assertThat(sim.array.sizeBytes()).isGreaterThan(26L * MIB);
    Growths.check(sim, sim.array, "resumed");
  }

  @Test
  void itWaitsAtABlockThatIsLostUntilTheErrorsPass() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, MIB);
    sim.disks.subList(0, 2).forEach(disk -> disk.addBadSector(sim.rowOffset(41)));
    sim.open(SimulatedArray.small()).grow(MORE, List.of(sim.newDisk()));
    sim.loop.runFor(60 * SECOND);
    assertThat(sim.array.status().task().kind()).isEqualTo(ArrayStatus.Task.Kind.GROW);
    assertThat(sim.said).anyMatch(line -> line.startsWith("The growth waits"));

    sim.disks.get(0).removeBadSector(sim.rowOffset(41));
    sim.awaitJobs();
    assertThat(sim.array.status().task()).isNull();
    Growths.check(sim, sim.array, "healed");
  }

  @Test
  void aMemberFromBeforeTheGrowthIsLeftOut() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, MIB);
    sim.open(SimulatedArray.small()).add(sim.newDisk(), MemberRef.inSlot(1));
    sim.awaitJobs();
    sim.array.grow(MORE, List.of(sim.newDisk()));
    sim.awaitJobs();
    sim.array.stop();

    Growths.check(sim, sim.open(SimulatedArray.small()), "with the old disk");
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
  }

  @Test
  void refusalsWriteNothing() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, MIB);
    SimulatedDisk fit = sim.newDisk();
    SimulatedDisk small = new SimulatedDisk(sim.loop, "small", 15 * MIB, 512, DiskModel.INSTANT, 0);
    long writes = sim.writes();
    RaidArray array = sim.open(SimulatedArray.small(), 4);
    assertThatThrownBy(() -> array.grow(MORE, List.of(fit, small)))
        .hasMessageContaining("small is too small");
    assertThatThrownBy(() -> array.grow(MORE, List.of(fit, fit))).hasMessageContaining("twice");
    assertThatThrownBy(() -> array.grow(MORE, List.of(fit, sim.disks.get(0))))
        .hasMessageContaining("already");
    assertThatThrownBy(() -> array.grow(new GrowOptions(Level.RAID6, false), List.of()))
        .hasMessageContaining("shrink");
    assertThatThrownBy(() -> array.grow(new GrowOptions(Level.RAID1, false), List.of(fit)))
        .isInstanceOf(RaidException.class);
    assertThatThrownBy(() -> array.grow(new GrowOptions(null, true), List.of()))
        .hasMessageContaining("no room");
    array.stop();
    RaidArray degraded = sim.open(SimulatedArray.small(), 0, 4);
    assertThatThrownBy(() -> degraded.grow(MORE, List.of(fit))).hasMessageContaining("degraded");
    degraded.stop();
    assertThat(sim.writes() + small.writes()).isEqualTo(writes);
  }

  @Test
  void linuxIsKeptFromAReshapeUntilANewMemberHasItsMovedRows() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, MIB);
    sim.open(SimulatedArray.small()).limitBackground(MIB);
    sim.array.grow(MORE, List.of(sim.newDisk()));
    sim.loop.runFor(3 * SECOND);
    sim.array.limitBackground(0);
    sim.array.fail(MemberRef.inSlot(1));
    sim.loop.runFor(SECOND);
    assertThat(positionSectors(sim) % (4 * 32)).as("sectors off a stripe").isZero();

    sim.array.add(sim.newDisk(), null);
    sim.array.stop();
    assertThat(positionSectors(sim) % (4 * 32)).as("sectors off a stripe").isNotZero();
    sim.open(SimulatedArray.small());
    sim.awaitJobs();
    Growths.check(sim, sim.array, "rebuilt and grown");
  }

  @Test
  void readsGoOnWhileAStepFindsNoRoom() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, 4 * MIB);
    SimulatedDisk added = sim.newDisk();
    added.setFaults(
        request ->
            request.op() == SimulatedDisk.Op.WRITE && request.offsetBytes() >= sim.rowOffset(100)
                ? SimulatedDisk.Fault.NO_SPACE
                : SimulatedDisk.Fault.NONE);
    sim.open(SimulatedArray.small()).grow(MORE, List.of(added));
    sim.loop.runFor(5 * SECOND);
    assertThat(sim.array.status().activity().full()).isTrue();
    sim.checkVolume();
  }

  private static long positionSectors(SimulatedArray sim) {
    return ByteBuffer.wrap(sim.disks.get(0).peek(4096 + 104, 8))
        .order(ByteOrder.LITTLE_ENDIAN)
        .getLong();
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.History;
import weft.raid.md.format.Superblock;
import weft.raid.model.ArrayStatus;
import weft.raid.model.CreateOptions;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus.State;
import weft.raid.model.ScrubResult;

/** Bad sectors, rebuilds, spares, replacements and scrubs. */
class HealingTest {
  private static final Shape RAID6 = new Shape(Level.RAID6, 5, 16 << 10);

  private SimulatedArray sim;

  private void filled(Shape shape) throws IOException {
    sim = new SimulatedArray(shape, 1, 6 << 20);
    sim.open(SimulatedArray.small());
    sim.fill();
    restart();
  }

  private void restart(int... missing) throws IOException {
    sim.array.stop();
    sim.open(SimulatedArray.small(), missing);
  }

  /** The last disk has taken a slot, so checks look for that slot's contents on it. */
  private void checkWithNewDiskIn(int slot) throws IOException {
    sim.awaitJobs();
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    sim.array.stop();
    sim.disks.set(slot, sim.disks.remove(sim.disks.size() - 1));
    sim.checkMembers();
    assertThat(sim.stoppedStatus().state()).isEqualTo(ArrayStatus.State.HEALTHY);
  }

  @Test
  void everyToleratedSetOfMissingMembersReadsTheSameBytes() throws IOException {
    for (Shape shape : List.of(Shape.RAID5, RAID6)) {
      filled(shape);
      for (int first = 0; first < shape.slots(); first++) {
        for (int second = shape == RAID6 ? 0 : first; second <= first; second++) {
          restart(first, second);
          sim.checkVolume();
        }
      }
    }
  }

  @Test
  void aBadSectorIsRecoveredAndRewrittenAndCostsNoMember() throws IOException {
    filled(Shape.RAID5);
    sim.disks.get(1).addBadSector(SimulatedArray.DATA_OFFSET + 5000);
    sim.checkVolume();
    assertThat(sim.states()).containsOnly(State.ACTIVE);
    restart(0);
    sim.checkVolume();
  }

  @Test
  void noWriteIsAcknowledgedBeforeTheFailedMemberIsShutOut() throws IOException {
    filled(Shape.RAID5);
    sim.disks.get(2).setFaults(request -> Fault.ERROR);
    sim.array.read(32 << 10, ByteBuffer.allocate(1));
    sim.loop.runUntil(() -> sim.said.stream().anyMatch(line -> line.contains("d2 has failed")));
    sim.write(0, 4096);
    sim.disks.get(2).setFaults(request -> Fault.NONE);
    sim.cutPower();
    assertThat(sim.stoppedStatus().members().get(2).state()).isEqualTo(State.FAILED);
  }

  @Test
  void aSecondFailureAmidLongReadsFailsThemAndNothingElse() throws IOException {
    filled(Shape.RAID5);
    restart(0);
    sim.disks.get(1).setFaults(request -> Fault.ERROR);
    assertThatThrownBy(() -> sim.read(0, 30 << 20)).isInstanceOf(DeviceException.class);
    sim.loop.runFor(SimulatedArray.SECOND);
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.FAILED);
    sim.disks.get(1).setFaults(request -> Fault.NONE);
    assertThat(sim.stoppedStatus().state()).isEqualTo(ArrayStatus.State.HEALTHY);
  }

  @Test
  void aSpareTakesOverByItselfEvenAfterARestart() throws IOException {
    filled(RAID6);
    sim.array.add(sim.newDisk(), null);
    restart();
    assertThat(sim.states()).endsWith(State.ACTIVE, State.SPARE);
    sim.disks.get(3).setFaults(request -> request.op() == Op.WRITE ? Fault.ERROR : Fault.NONE);
    new Traffic(sim).run(300);
    checkWithNewDiskIn(3);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aRebuildGoesOnFromWhereItWasStoppedOrKilled(boolean killed) throws IOException {
    filled(Shape.RAID5);
    sim.array.fail(MemberRef.inSlot(0));
    sim.array.limitBackground(200_000);
    sim.array.add(sim.newDisk(), null);
    sim.loop.runFor(5 * SimulatedArray.SECOND);
    assertThat(sim.array.status().task().doneBytes()).isBetween(900_000L, 1_100_000L);
    if (killed) {
      sim.cutPower();
    } else {
      sim.array.stop();
    }
    assertThat(sim.stoppedStatus().task().doneBytes()).isBetween(500_000L, 1_100_000L);
    sim.open(SimulatedArray.small());
    new Traffic(sim).run(100);
    checkWithNewDiskIn(0);
    assertThat(sim.disks.get(0).allocatedBytes()).isLessThan(4 << 20);
  }

  @Test
  void aRebuildRecordsOnlyProgressThatIsDurable() throws IOException {
    for (int nth = 1; nth <= 8; nth++) {
      sim = new SimulatedArray(Shape.RAID5, nth, 1 << 20);
      sim.open(SimulatedArray.small());
      sim.fill();
      sim.array.fail(MemberRef.inSlot(0));
      sim.loop.runFor(8 * SimulatedArray.SECOND);
      sim.array.limitBackground(100_000);
      SimulatedDisk target = sim.newDisk();
      sim.array.add(target, null);
      long flushes = target.flushes() + 1 + nth % 2;
      sim.loop.runUntil(
          () -> target.flushes() == flushes || sim.loop.nanoTime() > 60 * SimulatedArray.SECOND);
      sim.cutPower();
      sim.open(SimulatedArray.small());
      checkWithNewDiskIn(0);
    }
  }

  @Test
  void aReplacementLeavesFullRedundancyWhileItCopies() throws IOException {
    filled(Shape.RAID5);
    sim.array.limitBackground(200_000);
    sim.array.add(sim.newDisk(), MemberRef.of(sim.disks.get(2)));
    sim.loop.runFor(4 * SimulatedArray.SECOND);
    sim.write(100, 5 << 20);
    sim.array.stop();
    sim.open(SimulatedArray.small().readOnly(true), 0);
    sim.checkVolume();
    restart();
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    new Traffic(sim).run(100);
    checkWithNewDiskIn(2);
  }

  @Test
  void anUnreadableBlockOnASurvivorLosesOnlyItsRowUntilThatIsRewritten() throws IOException {
    filled(Shape.RAID5);
    sim.array.fail(MemberRef.inSlot(0));
    sim.disks.get(1).addBadSector(SimulatedArray.DATA_OFFSET + 4096);
    sim.array.add(sim.newDisk(), null);
    sim.awaitJobs();
    assertThat(sim.array.status().lost())
        .containsExactly(new ArrayStatus.Range(4096, 4096), new ArrayStatus.Range(20 << 10, 4096));
    restart();
    assertThatThrownBy(() -> sim.read(4096, 1)).hasMessageContaining("neither read nor recovered");
    assertThat(sim.read(8192, 8192)).isEqualTo(Arrays.copyOfRange(sim.expected, 8192, 16384));
    sim.write(4096, 4096);
    restart();
    assertThatThrownBy(() -> sim.read(20 << 10, 1))
        .hasMessageContaining("neither read nor recovered");
    sim.write(20 << 10, 4096);
    restart();
    assertThat(sim.array.status().lost()).isEmpty();
    checkWithNewDiskIn(0);
  }

  @Test
  void withNoLogAWriteThatNothingCanHoldFailsAFlushAndNeverReadsAsOldData() throws IOException {
    filled(Shape.RAID5);
    sim.array.stop();
    sim.erasePrivateAreas();
    restart(0);
    sim.disks.get(1).addBadSector(SimulatedArray.DATA_OFFSET);
    sim.write(0, 4096);
    assertThatThrownBy(sim::flush).hasMessageContaining("only in memory");
    assertThat(sim.read(0, 4096)).isEqualTo(Arrays.copyOf(sim.expected, 4096));
    sim.write(1 << 20, 4096);
    sim.flush();
    sim.disks.get(1).removeBadSector(SimulatedArray.DATA_OFFSET);
    restart(0);
    assertThatThrownBy(() -> sim.read(0, 4096)).hasMessageContaining("neither read nor recovered");
    sim.write(0, 4096);
    sim.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2, 3, 4})
  void aRaid6ScrubFindsAndMendsTheWrongMember(int slot) throws IOException {
    filled(RAID6);
    sim.disks.get(slot).poke(SimulatedArray.DATA_OFFSET + 4100, sim.noise(9));
    sim.read(0, 1 << 20); // The cache must not hide the damage, nor keep it.
    ScrubResult found = sim.scrub(false);
    assertThat(found.mismatchedBlocks()).isOne();
    assertThat(found.repairedBlocks()).isZero();
    assertThat(found.mismatches().get(0).slot()).isEqualTo(slot);
    assertThat(found.mismatches().get(0).offsets())
        .contains(4096L + (slot % 4 == 0 ? 0 : slot - 1) * 16384);
    assertThat(sim.scrub(true).repairedBlocks()).isOne();
    sim.checkVolume();
    sim.checkMembers();
  }

  @Test
  void aRaid5ScrubTrustsTheData() throws IOException {
    filled(Shape.RAID5);
    sim.disks.get(3).poke(SimulatedArray.DATA_OFFSET + 4000, sim.noise(200));
    sim.disks.get(0).addBadSector(SimulatedArray.DATA_OFFSET + 100_000);
    ScrubResult mended = sim.scrub(true);
    assertThat(List.of(mended.repairedBlocks(), mended.unreadableBlocks())).containsExactly(2L, 1L);
    sim.checkMembers();
  }

  @Test
  void refusalsChangeNothing() throws IOException {
    filled(Shape.RAID5);
    assertThatThrownBy(() -> sim.array.remove(MemberRef.inSlot(1))).hasMessageContaining("in use");
    sim.array.fail(MemberRef.inSlot(0));
    long writes = sim.writes();
    assertThatThrownBy(() -> sim.array.fail(MemberRef.inSlot(1)))
        .hasMessageContaining("cannot do without d1");
    assertThatThrownBy(() -> sim.array.fail(MemberRef.inSlot(9))).hasMessageContaining("no slot 9");
    assertThatThrownBy(() -> sim.array.scrub(sim.scrubOptions(false)))
        .hasMessageContaining("degraded");
    SimulatedDisk small = new SimulatedDisk(sim.loop, "small", 15 << 20, 512, DiskModel.INSTANT, 1);
    assertThatThrownBy(() -> sim.array.add(small, null)).hasMessageContaining("too small");
    assertThat(sim.writes() + small.writes()).isEqualTo(writes);
    sim.array.add(
        new SimulatedDisk(sim.loop, "nearly", (16 << 20) - 40960, 512, DiskModel.INSTANT, 1), null);
  }

  @Test
  void twoHistoriesAreRefusedEvenWithForce() throws IOException {
    filled(new Shape(Level.RAID6, 4, 4096));
    restart(0, 1);
    sim.write(0, 1);
    restart(2, 3);
    sim.write(0, 1);
    assertThatThrownBy(this::restart).hasMessageContaining("two histories");
    assertThatThrownBy(() -> sim.open(SimulatedArray.small().force(true)))
        .hasMessageContaining("two histories");
  }

  @Test
  void membersThatWereReplacedTogetherAreNoSecondHistory() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, 1 << 20);
    sim.open(SimulatedArray.small());
    // After two rounds, neither the first members nor the last know of the others.
    for (int round = 0; round < 2; round++) {
      sim.array.limitBackground(0);
      for (int slot = 0; slot < 4; slot++) {
        sim.array.add(sim.newDisk(), MemberRef.inSlot(slot));
      }
      sim.array.limitBackground(Long.MAX_VALUE);
      sim.awaitJobs();
    }
    sim.array.stop();
    List<Superblock> all = new ArrayList<>();
    for (SimulatedDisk disk : sim.disks) {
      all.add(Candidate.read(sim.loop, disk).orElseThrow().superblock());
    }
    assertThat(all.subList(0, 4)).allMatch(old -> History.ranApart(old, all.subList(8, 12)));

    sim.open(SimulatedArray.small(), 4, 5, 6, 7);
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    sim.checkVolume();
  }

  @Test
  void aRaid6MadeWithASlotEmptySyncsAndThenSurvivesAnotherLoss() throws IOException {
    sim = new SimulatedArray(RAID6, 1, 1 << 20);
    sim.disks.forEach(disk -> disk.poke(SimulatedArray.DATA_OFFSET, sim.noise(2 << 20)));
    List<BlockDevice> slots = new ArrayList<>(sim.disks);
    slots.set(2, null);
    Raid.create(sim.loop, new CreateOptions(Level.RAID6, 16 << 10, "test", false), slots);
    sim.open(SimulatedArray.small(), 2);
    sim.array.limitBackground(0);
    System.arraycopy(sim.read(0, sim.expected.length), 0, sim.expected, 0, sim.expected.length);
    new Traffic(sim).run(100);
    sim.array.limitBackground(Long.MAX_VALUE);
    sim.awaitJobs();
    restart(2, 4);
    sim.checkVolume();
  }
}

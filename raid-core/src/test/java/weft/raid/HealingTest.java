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
import weft.raid.model.ArrayStatus;
import weft.raid.model.CreateOptions;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus.State;
import weft.raid.model.ScrubResult;

/** Bad sectors, rebuilds, spares, replacements and scrubs. */
class HealingTest {
  private static final Shape RAID6 = new Shape(Level.RAID6, 5, 16 << 10);

  private Bench bench;

  private void filled(Shape shape) throws IOException {
    bench = new Bench(shape, 1, 6 << 20);
    bench.open(Bench.small());
    bench.fill();
    restart();
  }

  private void restart(int... missing) throws IOException {
    bench.array.stop();
    bench.open(Bench.small(), missing);
  }

  /** The last disk has taken a slot, so checks look for that slot's contents on it. */
  private void checkWithNewDiskIn(int slot) throws IOException {
    bench.awaitJobs();
    assertThat(bench.array.status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    bench.array.stop();
    bench.disks.set(slot, bench.disks.remove(bench.disks.size() - 1));
    bench.checkMembers();
    assertThat(bench.stoppedStatus().state()).isEqualTo(ArrayStatus.State.HEALTHY);
  }

  @Test
  void everyToleratedSetOfMissingMembersReadsTheSameBytes() throws IOException {
    for (Shape shape : List.of(Shape.RAID5, RAID6)) {
      filled(shape);
      for (int first = 0; first < shape.slots(); first++) {
        for (int second = shape == RAID6 ? 0 : first; second <= first; second++) {
          restart(first, second);
          bench.checkVolume();
        }
      }
    }
  }

  @Test
  void aBadSectorIsRecoveredAndRewrittenAndCostsNoMember() throws IOException {
    filled(Shape.RAID5);
    bench.disks.get(1).addBadSector(Bench.DATA_OFFSET + 5000);
    bench.checkVolume();
    assertThat(bench.states()).containsOnly(State.ACTIVE);
    restart(0);
    bench.checkVolume();
  }

  @Test
  void noWriteIsAcknowledgedBeforeTheFailedMemberIsShutOut() throws IOException {
    filled(Shape.RAID5);
    bench.disks.get(2).setFaults(request -> Fault.ERROR);
    bench.array.read(32 << 10, ByteBuffer.allocate(1));
    bench.loop.runUntil(() -> bench.said.stream().anyMatch(line -> line.contains("d2 has failed")));
    bench.write(0, 4096);
    bench.disks.get(2).setFaults(request -> Fault.NONE);
    bench.cutPower();
    assertThat(bench.stoppedStatus().members().get(2).state()).isEqualTo(State.FAILED);
  }

  @Test
  void aSecondFailureAmidLongReadsFailsThemAndNothingElse() throws IOException {
    filled(Shape.RAID5);
    restart(0);
    bench.disks.get(1).setFaults(request -> Fault.ERROR);
    assertThatThrownBy(() -> bench.read(0, 30 << 20)).isInstanceOf(DeviceException.class);
    bench.loop.runFor(Bench.SECOND);
    assertThat(bench.array.status().state()).isEqualTo(ArrayStatus.State.FAILED);
    bench.disks.get(1).setFaults(request -> Fault.NONE);
    assertThat(bench.stoppedStatus().state()).isEqualTo(ArrayStatus.State.HEALTHY);
  }

  @Test
  void aSpareTakesOverByItselfEvenAfterARestart() throws IOException {
    filled(RAID6);
    bench.array.add(bench.newDisk(), null);
    restart();
    assertThat(bench.states()).endsWith(State.ACTIVE, State.SPARE);
    bench.disks.get(3).setFaults(request -> request.op() == Op.WRITE ? Fault.ERROR : Fault.NONE);
    new Traffic(bench).run(300);
    checkWithNewDiskIn(3);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aRebuildGoesOnFromWhereItWasStoppedOrKilled(boolean killed) throws IOException {
    filled(Shape.RAID5);
    bench.array.fail(MemberRef.inSlot(0));
    bench.array.limitBackground(200_000);
    bench.array.add(bench.newDisk(), null);
    bench.loop.runFor(5 * Bench.SECOND);
    assertThat(bench.array.status().task().doneBytes()).isBetween(900_000L, 1_100_000L);
    if (killed) {
      bench.cutPower();
    } else {
      bench.array.stop();
    }
    assertThat(bench.stoppedStatus().task().doneBytes()).isBetween(500_000L, 1_100_000L);
    bench.open(Bench.small());
    new Traffic(bench).run(100);
    checkWithNewDiskIn(0);
    assertThat(bench.disks.get(0).allocatedBytes()).isLessThan(4 << 20);
  }

  @Test
  void aRebuildRecordsOnlyProgressThatIsDurable() throws IOException {
    for (int nth = 1; nth <= 8; nth++) {
      bench = new Bench(Shape.RAID5, nth, 1 << 20);
      bench.open(Bench.small());
      bench.fill();
      bench.array.fail(MemberRef.inSlot(0));
      bench.loop.runFor(8 * Bench.SECOND);
      bench.array.limitBackground(100_000);
      SimulatedDisk target = bench.newDisk();
      bench.array.add(target, null);
      long flushes = target.flushes() + 1 + nth % 2;
      bench.loop.runUntil(
          () -> target.flushes() == flushes || bench.loop.nanoTime() > 60 * Bench.SECOND);
      bench.cutPower();
      bench.open(Bench.small());
      checkWithNewDiskIn(0);
    }
  }

  @Test
  void aReplacementLeavesFullRedundancyWhileItCopies() throws IOException {
    filled(Shape.RAID5);
    bench.array.limitBackground(200_000);
    bench.array.add(bench.newDisk(), MemberRef.of(bench.disks.get(2)));
    bench.loop.runFor(4 * Bench.SECOND);
    bench.write(100, 5 << 20);
    bench.array.stop();
    bench.open(Bench.small().readOnly(true), 0);
    bench.checkVolume();
    restart();
    assertThat(bench.array.status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    new Traffic(bench).run(100);
    checkWithNewDiskIn(2);
  }

  @Test
  void anUnreadableBlockOnASurvivorLosesOnlyItsRowUntilThatIsRewritten() throws IOException {
    filled(Shape.RAID5);
    bench.array.fail(MemberRef.inSlot(0));
    bench.disks.get(1).addBadSector(Bench.DATA_OFFSET + 4096);
    bench.array.add(bench.newDisk(), null);
    bench.awaitJobs();
    assertThat(bench.array.status().lost())
        .containsExactly(new ArrayStatus.Range(4096, 4096), new ArrayStatus.Range(20 << 10, 4096));
    restart();
    assertThatThrownBy(() -> bench.read(4096, 1))
        .hasMessageContaining("neither read nor recovered");
    assertThat(bench.read(8192, 8192)).isEqualTo(Arrays.copyOfRange(bench.expected, 8192, 16384));
    bench.write(4096, 4096);
    restart();
    assertThatThrownBy(() -> bench.read(20 << 10, 1))
        .hasMessageContaining("neither read nor recovered");
    bench.write(20 << 10, 4096);
    restart();
    assertThat(bench.array.status().lost()).isEmpty();
    checkWithNewDiskIn(0);
  }

  @Test
  void withNoLogAWriteThatNothingCanHoldFailsAFlushAndNeverReadsAsOldData() throws IOException {
    filled(Shape.RAID5);
    bench.array.stop();
    bench.erasePrivateAreas();
    restart(0);
    bench.disks.get(1).addBadSector(Bench.DATA_OFFSET);
    bench.write(0, 4096);
    assertThatThrownBy(bench::flush).hasMessageContaining("only in memory");
    assertThat(bench.read(0, 4096)).isEqualTo(Arrays.copyOf(bench.expected, 4096));
    bench.write(1 << 20, 4096);
    bench.flush();
    bench.disks.get(1).removeBadSector(Bench.DATA_OFFSET);
    restart(0);
    assertThatThrownBy(() -> bench.read(0, 4096))
        .hasMessageContaining("neither read nor recovered");
    bench.write(0, 4096);
    bench.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2, 3, 4})
  void aRaid6ScrubFindsAndMendsTheWrongMember(int slot) throws IOException {
    filled(RAID6);
    bench.disks.get(slot).poke(Bench.DATA_OFFSET + 4100, bench.noise(9));
    bench.read(0, 1 << 20); // The cache must not hide the damage, nor keep it.
    ScrubResult found = bench.scrub(false);
    assertThat(found.mismatchedBlocks()).isOne();
    assertThat(found.repairedBlocks()).isZero();
    assertThat(found.mismatches().get(0).slot()).isEqualTo(slot);
    assertThat(found.mismatches().get(0).offsets())
        .contains(4096L + (slot % 4 == 0 ? 0 : slot - 1) * 16384);
    assertThat(bench.scrub(true).repairedBlocks()).isOne();
    bench.checkVolume();
    bench.checkMembers();
  }

  @Test
  void aRaid5ScrubTrustsTheData() throws IOException {
    filled(Shape.RAID5);
    bench.disks.get(3).poke(Bench.DATA_OFFSET + 4000, bench.noise(200));
    bench.disks.get(0).addBadSector(Bench.DATA_OFFSET + 100_000);
    ScrubResult mended = bench.scrub(true);
    assertThat(List.of(mended.repairedBlocks(), mended.unreadableBlocks())).containsExactly(2L, 1L);
    bench.checkMembers();
  }

  @Test
  void refusalsChangeNothing() throws IOException {
    filled(Shape.RAID5);
    assertThatThrownBy(() -> bench.array.remove(MemberRef.inSlot(1)))
        .hasMessageContaining("in use");
    bench.array.fail(MemberRef.inSlot(0));
    long writes = bench.writes();
    assertThatThrownBy(() -> bench.array.fail(MemberRef.inSlot(1)))
        .hasMessageContaining("cannot do without d1");
    assertThatThrownBy(() -> bench.array.fail(MemberRef.inSlot(9)))
        .hasMessageContaining("no slot 9");
    assertThatThrownBy(() -> bench.array.scrub(false)).hasMessageContaining("degraded");
    SimulatedDisk small =
        new SimulatedDisk(bench.loop, "small", 15 << 20, 512, DiskModel.INSTANT, 1);
    assertThatThrownBy(() -> bench.array.add(small, null)).hasMessageContaining("too small");
    assertThat(bench.writes() + small.writes()).isEqualTo(writes);
    bench.array.add(
        new SimulatedDisk(bench.loop, "nearly", (16 << 20) - 40960, 4096, DiskModel.INSTANT, 1),
        null);
  }

  @Test
  void twoHistoriesAreRefusedEvenWithForce() throws IOException {
    filled(new Shape(Level.RAID6, 4, 4096));
    restart(0, 1);
    bench.write(0, 1);
    restart(2, 3);
    bench.write(0, 1);
    assertThatThrownBy(this::restart).hasMessageContaining("two histories");
    assertThatThrownBy(() -> bench.open(Bench.small().force(true)))
        .hasMessageContaining("two histories");
  }

  @Test
  void aRaid6MadeWithASlotEmptySyncsAndThenSurvivesAnotherLoss() throws IOException {
    bench = new Bench(RAID6, 1, 1 << 20);
    bench.disks.forEach(disk -> disk.poke(Bench.DATA_OFFSET, bench.noise(2 << 20)));
    List<BlockDevice> slots = new ArrayList<>(bench.disks);
    slots.set(2, null);
    Raid.create(bench.loop, new CreateOptions(Level.RAID6, 16 << 10, "test", false), slots);
    bench.open(Bench.small(), 2);
    bench.array.limitBackground(0);
    System.arraycopy(
        bench.read(0, bench.expected.length), 0, bench.expected, 0, bench.expected.length);
    new Traffic(bench).run(100);
    bench.array.limitBackground(Long.MAX_VALUE);
    bench.awaitJobs();
    restart(2, 4);
    bench.checkVolume();
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static weft.raid.SimulatedArray.MIB;
import static weft.raid.SimulatedArray.SECOND;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.assembly.Candidate;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.JournalState;
import weft.raid.journal.format.LogHeader;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.JournalStatus;
import weft.raid.model.JournalStatus.State;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

class JournalTest {
  private static final int BLOCK = 4096;

  private SimulatedArray sim;

  private void open(int journals, long bytes) throws IOException {
    sim = new SimulatedArray(Shape.RAID5, 1, 24 * MIB);
    sim.open(SimulatedArray.small());
    while (sim.journals.size() < journals) {
      sim.array.addJournal(sim.newJournal(bytes));
    }
  }

  private void scatter(int blocks) throws IOException {
    for (int i = 0; i < blocks; i++) {
      sim.write(sim.random.nextInt(sim.expected.length / BLOCK) * BLOCK, BLOCK);
    }
  }

  /** Twice the cache, so that most of it is only in the journals. */
  private void spill() throws IOException {
    open(2, 64 * MIB);
    scatter(2000);
    sim.flush();
    assertThat(journals().get(0).dirtyBytes())
        .isGreaterThan(sim.array.status().activity().cacheBytes());
  }

  private List<JournalStatus> journals() throws IOException {
    return sim.array.status().journals();
  }

  private long memberWrites() {
    return sim.disks.stream().mapToLong(disk -> disk.writes() + disk.flushes()).sum();
  }

  /** The offset of a position in the first lap of the Data ring. */
  private long dataOffset(long position) {
    int blocks = JournalLabel.ringBlocks(sim.journals.get(0).sizeBytes());
    return JournalLabel.MARGIN_BYTES
        + (JournalLabel.redoBlocks(blocks, sim.shape.slots()) + position) * BLOCK;
  }

  private void refusesToStart(String... words) {
    long writes = sim.writes();
    assertThatThrownBy(() -> sim.open(SimulatedArray.small()))
        .isInstanceOf(RaidException.class)
        .hasMessageContainingAll(words);
    assertThat(sim.writes()).isEqualTo(writes);
  }

  private void stopAndCheck() throws IOException {
    sim.array.stop();
    sim.checkMembers();
    assertThat(sim.stoppedStatus().dirty()).isFalse();
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2})
  void theMembersSeeNeitherFlushesNorRedoRecords(int count) throws IOException {
    open(count, 64 * MIB);
    sim.write(0, BLOCK);
    sim.flush();
    long before = memberWrites();
    for (int round = 0; round < 20; round++) {
      scatter(5);
      sim.flush();
    }
    assertThat(memberWrites()).isEqualTo(before);
    List<Long> offsets = new ArrayList<>();
    sim.disks.forEach(
        disk ->
            disk.setDelays(
                request -> request.op() == Op.WRITE && offsets.add(request.offsetBytes()) ? 1 : 0));
    sim.loop.await(sim.array.writeOut());
    assertThat(offsets)
        .isNotEmpty()
        .allMatch(offset -> offset >= sim.rowOffset(0) || offset == LogHeader.OFFSET_BYTES);
    stopAndCheck();
  }

  @Test
  void withOneJournalNothingLeavesMemory() throws IOException {
    open(1, 64 * MIB);
    scatter(3000);
    sim.flush();
    sim.journals.get(0).setFaults(request -> Fault.ERROR);
    sim.checkVolume();
    scatter(10);
    sim.flush();
    assertThat(sim.events)
        .extracting(ArrayEvent::kind)
        .containsExactly(ArrayEvent.Kind.MEMBER_FAILED);
    assertThat(sim.events.get(0).member()).isEqualTo("j0");
    sim.cutPower();
    sim.journals.clear();
    sim.open(SimulatedArray.small(), 1);
    sim.checkVolume();
    assertThat(journals()).extracting(JournalStatus::state).containsExactly(State.FAILED);
  }

  @Test
  void readsAndPartialWritesFindWhatHasLeftMemory() throws IOException {
    spill();
    assertThat(sim.loop.await(sim.array.extents(0, 4 * MIB)).stream().filter(Extent::hole))
        .allMatch(hole -> hole.lengthBytes() < 10L * sim.shape.stripeBytes());
    for (int i = 0; i < 300; i++) {
      sim.write(sim.random.nextInt(sim.expected.length - 100), 100);
    }
    sim.checkVolume();
    assertThat(sim.journals).allMatch(journal -> journal.bytesRead() > MIB);
    stopAndCheck();
  }

  @Test
  void everyKindOfRequestWorksWhileSmallJournalsGoRound() throws IOException {
    open(2, 8 * MIB);
    for (int round = 0; round < 8; round++) {
      scatter(1500);
      new Traffic(sim).run(60);
    }
    sim.checkVolume();
    assertThat(sim.journals.get(0).bytesWritten()).isGreaterThan(5 * 8 * MIB);
    assertThat(sim.journals.get(0).bytesRead()).isGreaterThan(4 * MIB);
    stopAndCheck();
  }

  @Test
  void anIdleArrayDrainsAndThenNeedsNoJournal() throws IOException {
    spill();
    assertThat(journals()).allMatch(journal -> journal.usedBytes() > 0);
    sim.loop.runFor(8 * SECOND);
    assertThat(journals()).allMatch(journal -> journal.usedBytes() == 0);
    sim.cutPower();
    sim.checkMembers();
    sim.journals.clear();
    sim.open(SimulatedArray.small());
    assertThat(journals())
        .extracting(JournalStatus::state)
        .containsExactly(State.MISSING, State.MISSING);
    assertThat(sim.events).hasSize(2);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1})
  void aCutWithALostJournalAndALostMemberLosesNothing(int lost) throws IOException {
    spill();
    long used = journals().get(0).usedBytes();
    sim.cutPower();
    assertThat(sim.stoppedStatus().journals()).allMatch(journal -> journal.usedBytes() == used);
    sim.journals.remove(lost);
    sim.open(SimulatedArray.small(), 2);
    sim.checkVolume();
  }

  @Test
  void aRecoveryWithLessMemoryTakesSeveralPassesAndShowsProgress() throws IOException {
    sim = new SimulatedArray(new Shape(Level.RAID5, 6, 16 << 10), 1, 56 * MIB);
    sim.open(new OpenOptions().cacheBytes(64 * MIB));
    sim.array.addJournal(sim.newJournal(256 * MIB));
    sim.array.addJournal(sim.newJournal(256 * MIB));
    for (int at = sim.expected.length - BLOCK; at >= 0; at -= BLOCK) {
      sim.write(at, BLOCK);
    }
    sim.flush();
    sim.cutPower();
    sim.journals.forEach(journal -> journal.setDelays(request -> SECOND / 10));
    // With one journal, this cache's index holds some 11,000 of the 14,000 blocks.
    sim.journals.remove(0);
    sim.open(SimulatedArray.small());
    assertThat(sim.said).anyMatch(line -> line.startsWith("Recovering from the journal"));
    assertThat(sim.said).anyMatch(line -> line.contains(sim.expected.length / BLOCK + " flushed"));
    sim.checkVolume();
  }

  @Test
  void aCrashedArrayRefusesAJournalThatIsAbsentForeignOrOld() throws IOException {
    open(1, 8 * MIB);
    SimulatedDisk foreign = sim.journals.get(0);
    sim = new SimulatedArray(Shape.RAID5.withMembersOf(32 * MIB), 1, MIB);
    sim.open(SimulatedArray.small());
    sim.array.addJournal(sim.newJournal(8 * MIB));
    String uuid = journals().get(0).uuid().toString();
    scatter(10);
    sim.array.stop();
    SimulatedDisk own = sim.journals.get(0);
    SimulatedDisk old = own.copy(sim.loop, "old", 1);
    sim.open(SimulatedArray.small());
    scatter(10);
    sim.flush();
    sim.cutPower();

    sim.journals.clear();
    refusesToStart(uuid + " is absent", "--discard-log");
    sim.journals.add(old);
    refusesToStart("old is from another life");
    sim.journals.add(own);
    refusesToStart("copies");
    sim.journals.set(0, foreign.copy(sim.loop, "foreign", 1));
    refusesToStart("foreign is a journal of array");
    sim.journals.remove(0);
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void discardingAnAbsentJournalBringsAResync() throws IOException {
    spill();
    sim.cutPower();
    sim.journals.clear();
    sim.open(SimulatedArray.small().discardLog(true));
    assertThat(sim.said).anyMatch(line -> line.contains("flushed writes may be lost"));
    assertThat(sim.array.status().task().kind()).isEqualTo(ArrayStatus.Task.Kind.RESYNC);
    sim.awaitJobs();
    sim.array.stop();
    sim.open(SimulatedArray.small());
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void aJournalIsNotReplayedOverWhatLinuxHasWritten() throws IOException {
    spill();
    sim.cutPower();
    sim.disks.forEach(
        disk -> Forgery.editSuperblock(disk, block -> block.putInt(8, 0).putLong(192, 1L << 31)));
    refusesToStart("such as Linux md");
    sim.journals.clear();
    refusesToStart("such as Linux md");
  }

  @Test
  void aLostHeadIsToldFromTheEndOfTheRecords() throws IOException {
    open(1, 8 * MIB);
    for (int round = 0; round < 3; round++) {
      sim.write(round * BLOCK, BLOCK);
      sim.flush();
    }
    sim.cutPower();
    sim.journals.get(0).poke(dataOffset(2), new byte[BLOCK]);
    refusesToStart("j0 is partly unreadable or damaged");
    sim.open(SimulatedArray.small().discardLog(true));
    System.arraycopy(new byte[BLOCK], 0, sim.expected, BLOCK, BLOCK);
    sim.checkVolume();
  }

  @Test
  void aDataTailThatARedoRecordHoldsBackStaysAtTheStartOfARecord() throws IOException {
    sim = new SimulatedArray(Shape.RAID5, 1, MIB);
    sim.open(SimulatedArray.small()).addJournal(sim.newJournal(8 * MIB));
    sim.write(0, BLOCK);
    sim.flush();
    // A batch that does not end keeps the Redo records after it live.
    sim.disks
        .get(0)
        .setFaults(
            request -> request.offsetBytes() == sim.memberOffset(5) ? Fault.HANG : Fault.NONE);
    sim.array.zero(5L * sim.shape.stripeBytes(), sim.shape.stripeBytes(), true);
    sim.loop.runFor(SECOND / 10);
    sim.array.writeOut(); // Its Redo record points to the block in the Data ring.
    sim.loop.runFor(SECOND / 10);
    sim.array.fail(MemberRef.inSlot(1)); // For the checkpoint that follows.
    sim.loop.runFor(SECOND / 10);
    assertThat(journals().get(0).dirtyBytes()).isZero();
    sim.cutPower();
    sim.disks.get(0).setFaults(request -> Fault.NONE);
    JournalState.Ring data =
        Candidate.read(sim.loop, sim.disks.get(0)).orElseThrow().header().journals().data();
    assertThat(data.tail()).as("a tail that is held back").isLessThan(data.durable());

    sim.disks.get(0).poke(sim.rowOffset(0), new byte[BLOCK]);
    sim.open(SimulatedArray.small(), 1);
    sim.checkVolume();
  }

  @Test
  void theLastFlushSurvivesAJournalThatHasSpoiltIt() throws IOException {
    open(2, 8 * MIB);
    sim.write(0, BLOCK);
    sim.flush();
    sim.cutPower();
    sim.journals.get(0).poke(dataOffset(0), sim.noise(2 * BLOCK));
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aRebuildCountsWithoutWaitingForASweep() throws IOException {
    spill();
    sim.array.fail(MemberRef.inSlot(0));
    sim.array.add(sim.newDisk(), null);
    while (sim.array.status().task() != null) {
      scatter(1);
      sim.loop.runFor(SECOND / 10);
    }
    assertThat(journals().get(0).dirtyBytes()).isGreaterThan(4 * MIB);
    sim.flush();
    sim.cutPower();
    sim.open(SimulatedArray.small(), 0, 1);
    sim.checkVolume();
  }

  @Test
  void aBlockThatNoJournalHasGivesErrorsAndNotItsOldContents() throws IOException {
    open(1, 8 * MIB);
    for (int round = 0; round < 2; round++) {
      sim.write(round * BLOCK, BLOCK);
      sim.flush();
    }
    sim.cutPower();
    sim.journals.get(0).poke(dataOffset(1), sim.noise(BLOCK));
    sim.open(SimulatedArray.small());
    assertThat(sim.unreadableBlocks()).containsExactly(0);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void eachJournalMakesUpForTheOthersDamage(boolean cut) throws IOException {
    spill();
    LongStream.range(0, 100).forEach(i -> sim.journals.get(0).addBadSector(dataOffset(2 * i)));
    LongStream.range(0, 100)
        .forEach(i -> sim.journals.get(1).poke(dataOffset(2 * i + 1), new byte[512]));
    if (cut) {
      sim.cutPower();
      sim.open(SimulatedArray.small());
    }
    sim.checkVolume();
    stopAndCheck();
  }

  @Test
  void whenOneOfTwoHangsTheOtherIsEmptiedAtOnce() throws IOException {
    spill();
    sim.journals.get(0).setDelays(request -> 1000 * SECOND);
    scatter(1);
    sim.flush();
    sim.loop.runFor(SECOND / 2);
    assertThat(journals())
        .extracting(JournalStatus::state)
        .containsExactly(State.FAILED, State.ACTIVE);
    sim.journals.get(1).setFaults(request -> Fault.ERROR);
    sim.checkVolume();
    stopAndCheck();
  }

  @Test
  void theArrayHaltsIfBothDieAndRecoversWhenOneIsBack() throws IOException {
    spill();
    sim.journals.forEach(journal -> journal.setFaults(request -> Fault.ERROR));
    assertThatThrownBy(sim::checkVolume).isInstanceOf(DeviceException.class);
    assertThat(sim.events).extracting(ArrayEvent::kind).contains(ArrayEvent.Kind.ARRAY_FAILED);
    sim.cutPower();
    sim.journals.forEach(journal -> journal.setFaults(request -> Fault.NONE));
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aJournalThatGoesAwayDuringARecoveryLosesNothing() throws IOException {
    spill();
    sim.cutPower();
    sim.journals.remove(1);
    SimulatedDisk journal = sim.journals.get(0);
    long[] blockReads = {0};
    // The scan takes far fewer reads than that, and the replay far more.
    journal.setFaults(
        request -> request.op() == Op.READ && ++blockReads[0] > 500 ? Fault.ERROR : Fault.NONE);
    assertThatThrownBy(() -> sim.open(SimulatedArray.small()))
        .hasMessageContainingAll("j0 has stopped working", "The log is intact");
    sim.cutPower();
    journal.setFaults(request -> Fault.NONE);
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aJournalThatCannotFlushIsLeftOutOfTheRecovery() throws IOException {
    spill();
    sim.cutPower();
    sim.journals.get(0).setFaults(request -> request.op() == Op.FLUSH ? Fault.ERROR : Fault.NONE);
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aDeferredWriteThatIsLoggedWhileItGoesInPlaceLeavesTheIndex() throws IOException {
    deferOneWrite();
    sim.disks.get(1).removeBadSector(sim.rowOffset(0));
    sim.disks.get(1).setDelays(request -> request.op() == Op.READ ? SECOND / 2 : 0);
    while (sim.array.status().activity().deferredBytes() > 0) {
      sim.write(MIB, BLOCK); // So that the array is never idle.
      sim.flush();
      sim.loop.runFor(SECOND / 10);
    }

    assertThat(journals().get(0).dirtyBytes())
        .isLessThanOrEqualTo(sim.array.status().activity().dirtyBytes());
  }

  @Test
  void aStopLeavesDeferredWritesOnTheMembers() throws IOException {
    deferOneWrite();
    assertThatThrownBy(sim.array::stop).hasMessageContaining("The log keeps them");
    sim.cutPower();
    sim.journals.clear();
    sim.disks.get(1).removeBadSector(sim.rowOffset(0));
    sim.open(SimulatedArray.small(), 0);
    sim.checkVolume();
  }

  /** To a missing member, in a row that has a bad sector. */
  private void deferOneWrite() throws IOException {
    open(1, 8 * MIB);
    sim.array.fail(MemberRef.inSlot(0));
    sim.disks.get(1).addBadSector(sim.rowOffset(0));
    sim.write(0, BLOCK);
    sim.flush();
    sim.loop.runFor(3 * SECOND);
    assertThat(sim.array.status().activity().deferredBytes()).isEqualTo(BLOCK);
  }

  @Test
  void aBatchFromBeforeASmallJournalWasAddedStillEnds() throws IOException {
    sim = new SimulatedArray(Shape.RAID5.withMembersOf(1L << 30), 1, 24 * MIB);
    sim.open(new OpenOptions().cacheBytes(64 * MIB));
    sim.disks.get(0).setDelays(request -> request.op() == Op.READ ? SECOND : 0);
    scatter(3000);
    sim.array.writeOut();
    sim.loop.runFor(SECOND / 100);
    sim.array.addJournal(sim.newJournal(JournalLabel.minBytes(sim.shape.slots())));
    sim.flush();
    stopAndCheck();
  }

  @Test
  void aRemovedJournalIsNotNeededAndBearsNoLabel() throws IOException {
    spill();
    for (JournalStatus journal : journals()) {
      sim.array.removeJournal(journal.uuid());
      scatter(10);
      sim.flush();
    }
    sim.cutPower();
    assertThat(Raid.examine(sim.loop, sim.journals.get(0))).isEmpty();
    sim.journals.clear();
    sim.open(SimulatedArray.small());
    sim.checkVolume();
    assertThat(journals()).isEmpty();
  }

  @Test
  void membersThatAreAllReplacedWhileIdleStillKnowTheJournal() throws IOException {
    open(1, 8 * MIB);
    for (int slot = 0; slot < sim.shape.slots(); slot++) {
      sim.array.add(sim.newDisk(), MemberRef.inSlot(slot));
      sim.awaitJobs();
    }
    sim.array.stop();
    assertThat(sim.stoppedStatus(0, 1, 2, 3).journals())
        .extracting(JournalStatus::state)
        .containsExactly(State.ACTIVE);
  }

  @Test
  void aJournalThatSeeksIsMarked() throws IOException {
    open(1, 64 * MIB);
    sim.array.addJournal(new SimulatedDisk(sim.loop, "slow", 1 << 30, 512, DiskModel.HDD_NAS, 1));
    assertThat(journals()).extracting(JournalStatus::seeks).containsExactly(false, true);
  }
}

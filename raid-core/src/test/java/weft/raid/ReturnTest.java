package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.BlockDevice;
import weft.disk.sim.SimulatedDisk;
import weft.raid.meta.RecordKind;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;

/** A member that was away is sent only what it has missed, and everything when that is in doubt. */
class ReturnTest {
  private static final int MIB = SimulatedArray.MIB;

  private SimulatedArray sim;
  private SimulatedDisk away;

  @BeforeEach
  void setUp() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, 24 * MIB);
    away = sim.disks.get(1);
  }

  @Test
  void oneThatWasAbsentComesBackByItselfAfterRestartsAndCrashes() throws IOException {
    writeWithout(0);
    sim.open(SimulatedArray.eager(), 1);
    sim.destageChunks(300);
    sim.flush();
    sim.cutPower();

    assertThat(sentDuring(() -> sim.open(SimulatedArray.small()))).isBetween(2L * MIB, 3L * MIB);
    assertThat(sim.said).noneMatch(line -> line.contains("left out"));
  }

  @Test
  void oneThatWasFailedWaitsForAdd() throws IOException {
    sim.open(SimulatedArray.small()).fail(MemberRef.inSlot(1));
    sim.write(0, 100_000);
    sim.array.stop();
    sim.open(SimulatedArray.small());
    assertThat(sim.states().get(1)).isEqualTo(MemberStatus.State.FAILED);
    assertThat(sim.array.takeBack(away)).isFalse();

    assertThat(sentDuring(() -> sim.array.add(away, null))).isBetween((long) MIB, 2L * MIB);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void catchingUpGoesOnAfterACrash(boolean recorded) throws IOException {
    writeWithout(0);
    writeWithout(20 * MIB);
    sim.open(SimulatedArray.small(), 1).limitBackground(0);
    assertThat(sim.array.takeBack(away)).isTrue();
    sim.loop.runFor(recorded ? SimulatedArray.SECOND : 0);
    sim.cutPower();

    assertThat(sentDuring(() -> sim.open(SimulatedArray.small()))).isBetween(2L * MIB, 3L * MIB);
  }

  @Test
  void afterLinuxHasWrittenItIsRebuiltWhole() throws IOException {
    writeWithout(0);
    // Linux writes no microseconds, and may leave the event count as it was.
    for (BlockDevice disk : sim.without(1)) {
      Forgery.editSuperblock(
          (SimulatedDisk) disk, block -> block.putLong(192, block.getLong(192) & 0xff_ffff_ffffL));
    }
    assertRebuiltWhole();
  }

  @Test
  void anOlderCopyOfTheMemberIsRebuiltWhole() throws IOException {
    SimulatedDisk copy = away.copy(sim.loop, away.name(), 0);
    sim.open(SimulatedArray.small());
    sim.write(10 * MIB, 100_000);
    sim.array.stop();
    writeWithout(0);
    away = copy;
    sim.disks.set(1, copy);
    assertRebuiltWhole();
  }

  @Test
  void anOlderRecordDoesNotStandInForOneThatCannotBeRead() throws IOException {
    writeWithout(0);
    for (BlockDevice disk : sim.without(1)) {
      ((SimulatedDisk) disk).addBadSector(Forgery.places(RecordKind.ABSENCES).get(0));
    }
    assertRebuiltWhole();
  }

  private void assertRebuiltWhole() throws IOException {
    sim.open(SimulatedArray.small());
    assertThat(sim.states().get(1)).isEqualTo(MemberStatus.State.STALE);
    sim.array.remove(MemberRef.of(away));
    assertThat(sentDuring(() -> sim.array.add(away, null))).isGreaterThan(8L * MIB);
  }

  private void writeWithout(int offset) throws IOException {
    sim.open(SimulatedArray.small(), 1);
    sim.write(offset, 100_000);
    sim.array.stop();
  }

  /** The bytes of data that the member gets, after which every member must be right. */
  private long sentDuring(Outage.Work work) throws IOException {
    long[] bytes = {0};
    away.setFaults(
        request -> {
          bytes[0] +=
              request.op() == SimulatedDisk.Op.WRITE
                      && request.offsetBytes() >= SimulatedArray.DATA_OFFSET
                  ? request.lengthBytes()
                  : 0;
          return SimulatedDisk.Fault.NONE;
        });
    work.run();
    sim.awaitJobs();
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    sim.array.stop();
    sim.checkMembers();
    return bytes[0];
  }

  @Test
  void oneThatFailedDuringARecoveryGetsWhatTheOthersHadReplayed() throws IOException {
    sim.open(SimulatedArray.eager());
    for (int stripe = 0; stripe < 480; stripe += 80) {
      sim.destageChunks(stripe);
    }
    sim.flush();
    sim.cutPower();
    away.setFaults(
        request ->
            request.op() == SimulatedDisk.Op.WRITE
                    && request.offsetBytes() >= SimulatedArray.DATA_OFFSET
                ? SimulatedDisk.Fault.ERROR
                : SimulatedDisk.Fault.NONE);
    sim.open(SimulatedArray.small());
    assertThat(sim.states().get(1)).isEqualTo(MemberStatus.State.FAILED);

    assertThat(sentDuring(() -> sim.array.add(away, null))).isGreaterThan(8L * MIB);
  }

  @Test
  void aCopyFromEarlierInTheSameRunIsRebuiltWhole() throws IOException {
    sim.open(SimulatedArray.small());
    sim.write(0, 4096);
    sim.flush();
    SimulatedDisk copy = away.copy(sim.loop, away.name(), 0);
    sim.write(10 * MIB, 100_000);
    sim.loop.await(sim.array.writeOut());
    sim.array.fail(MemberRef.of(away));
    sim.array.remove(MemberRef.of(away));
    away = copy;
    sim.disks.set(1, copy);

    assertThat(sentDuring(() -> sim.array.add(copy, null))).isGreaterThan(8L * MIB);
  }

  @Test
  void aHostWithNoRoomForTheRecordCostsOnlyTheQuickReturn() throws IOException {
    sim.disks
        .get(2)
        .setFaults(
            request ->
                Forgery.places(RecordKind.ABSENCES).contains(request.offsetBytes())
                        && request.op() == SimulatedDisk.Op.WRITE
                    ? SimulatedDisk.Fault.NO_SPACE
                    : SimulatedDisk.Fault.NONE);
    writeWithout(0);
    assertRebuiltWhole();
  }
}

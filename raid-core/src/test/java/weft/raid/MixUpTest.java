package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Layout;
import weft.raid.model.Level;
import weft.raid.model.MemberReport;
import weft.raid.model.MemberStatus.State;

/**
 * Members that are late, of a copy, or marked by another kernel, and disks of other sector sizes.
 */
class MixUpTest {
  private SimulatedArray sim;

  /** Puts members of a copy that has run as often in the places of the array's own. */
  private void mixWithCopy(Shape shape, int... slots) throws IOException {
    sim = SimulatedArray.filled(shape, 1 << 20);
    List<SimulatedDisk> copies =
        sim.disks.stream().map(disk -> disk.copy(sim.loop, "copy of " + disk.name(), 0)).toList();
    RaidArray copy = Raid.open(sim.loop, SimulatedArray.small(), List.copyOf(copies));
    sim.loop.await(copy.write(0, ByteBuffer.wrap(sim.noise(sim.expected.length))));
    copy.stop();
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.array.stop();
    Arrays.stream(slots).forEach(slot -> sim.disks.set(slot, copies.get(slot)));
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 3})
  void aMemberOfACopyWithTheSameEventCountIsLeftOut(int slot) throws IOException {
    mixWithCopy(Shape.RAID5, slot);
    sim.open(SimulatedArray.small());
    assertThat(sim.states().get(slot)).isEqualTo(State.STALE);
    assertThat(sim.said).anyMatch(line -> line.startsWith("copy of d" + slot + " has run apart"));
    assertThat(sim.array.checkNew(sim.disks.get(slot), null)).as("free to overwrite").isFalse();
    sim.checkVolume();
  }

  @Test
  void halfOfEachIsRefused() throws IOException {
    mixWithCopy(new Shape(Level.RAID6, 4, 4096), 0, 1);
    assertThatThrownBy(() -> sim.open(SimulatedArray.small()))
        .hasMessageContaining("two histories");
    mixWithCopy(Shape.RAID5, 0, 1);
    assertThatThrownBy(() -> sim.open(SimulatedArray.small())).hasMessageContaining("run apart");
  }

  @Test
  void aMemberOfACopyThatIsOneUpdateBehindIsLeftOut() throws IOException {
    mixWithCopy(Shape.RAID5, 1);
    Forgery.editSuperblock(sim.disks.get(1), block -> block.putLong(200, block.getLong(200) - 1));
    sim.open(SimulatedArray.small());
    assertThat(sim.states().get(1)).isEqualTo(State.STALE);
    sim.checkVolume();
  }

  @Test
  void aMemberOfACleanCopyIsLeftOutOfACrashedArray() throws IOException {
    mixWithCopy(Shape.RAID5);
    SimulatedDisk before = sim.disks.get(1).copy(sim.loop, "backup", 0);
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.cutPower();
    sim.disks.set(1, before);
    sim.open(SimulatedArray.small());
    assertThat(sim.said).anyMatch(line -> line.contains("backup is an old copy"));
    sim.checkVolume();
  }

  private void setRole(int devNumber, int role) {
    sim.disks.forEach(
        disk ->
            Forgery.editSuperblock(
                disk, block -> block.putShort(256 + 2 * devNumber, (short) role)));
  }

  @Test
  void synologysMarkForErrorsLeavesAMemberInItsSlot() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, 1 << 20);
    setRole(2, 0x8002);
    sim.open(SimulatedArray.small(), 0);
    assertThat(sim.said)
        .anyMatch(line -> line.contains("d2 holds slot 2") && line.contains("Synology"));
    sim.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(ints = {4, 0x4002, 0x8004, 0xff00})
  void anUnknownRoleIsNeverASpare(int role) throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, 1 << 20);
    setRole(2, role);
    long writes = sim.disks.get(2).writes();
    sim.open(SimulatedArray.small().force(true));
    sim.fill();
    sim.awaitJobs();
    assertThat(sim.array.checkNew(sim.disks.get(2), null)).as("free to overwrite").isFalse();
    assertThat(sim.disks.get(2).writes()).isEqualTo(writes);
    assertThat(Raid.examine(sim.loop, sim.disks.get(2)).orElseThrow().role())
        .isEqualTo(MemberReport.Role.UNKNOWN);
  }

  @ParameterizedTest
  @EnumSource(names = {"RAID0", "RAID5", "RAID6"}) // One member is enough for a mirror.
  void readOnlyAndForceAcceptStaleMembersAtEveryLevel(Level level) throws IOException {
    sim = SimulatedArray.filled(new Shape(level, 4, 16 << 10), 1 << 20);
    sim.disks
        .subList(1, 4)
        .forEach(
            disk ->
                Forgery.editSuperblock(
                    disk,
                    block ->
                        block.putLong(
                            200, block.getLong(200) + 5 * (disk.name().charAt(1) - '0'))));
    assertThatThrownBy(() -> sim.open(SimulatedArray.small().readOnly(true)))
        .hasMessageContaining("--force");
    sim.open(SimulatedArray.small().readOnly(true).force(true));
    sim.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aLateMemberIsTakenBackAndRebuiltOnlyIfItMissedAWrite(boolean written) throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, 1 << 20);
    SimulatedDisk late = sim.disks.get(2);
    sim.open(SimulatedArray.small(), 2).limitBackground(0);
    sim.checkVolume();
    if (written) {
      sim.write(32 << 10, 10);
    }
    assertThat(sim.array.checkNew(late, null)).isTrue();
    sim.array.add(late, null);
    assertThat(sim.states().get(2)).isEqualTo(written ? State.REBUILDING : State.ACTIVE);
    sim.array.limitBackground(Long.MAX_VALUE);
    new Traffic(sim).run(100);
    sim.awaitJobs();
    sim.array.stop();
    sim.checkMembers();
    assertThat(sim.stoppedStatus().state()).isEqualTo(ArrayStatus.State.HEALTHY);
  }

  @Test
  void theVolumeHasItsMembersSectorsUnlessAnEarlierWeftMadeIt() throws IOException {
    sim =
        new SimulatedArray(
            new Shape(
                Level.RAID5, 3, 4096, Layout.LEFT_SYMMETRIC, 4096, SimulatedArray.MEMBER_BYTES),
            1,
            1);
    assertThat(sim.open(SimulatedArray.small().readOnly(true)).blockBytes()).isEqualTo(4096);
    sim.disks.forEach(
        // The version of the member's UUID.
        disk -> Forgery.editSuperblock(disk, block -> block.put(168 + 6, (byte) 0x40)));
    assertThat(sim.open(SimulatedArray.small().readOnly(true)).blockBytes()).isOne();
    // As mdadm makes it.
    sim.disks.forEach(disk -> Forgery.editSuperblock(disk, block -> block.putInt(188, 16)));
    assertThat(sim.open(SimulatedArray.small().readOnly(true)).blockBytes()).isEqualTo(4096);
  }
}

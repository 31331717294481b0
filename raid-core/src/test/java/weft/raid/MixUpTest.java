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
import weft.raid.model.MemberStatus.State;

/**
 * Members that are late, of a copy, or marked by another kernel, and disks of other sector sizes.
 */
class MixUpTest {
  private Bench bench;

  /** Puts members of a copy that has run as often in the places of the array's own. */
  private void mixWithCopy(Shape shape, int... slots) throws IOException {
    bench = Bench.filled(shape, 1 << 20);
    List<SimulatedDisk> copies =
        bench.disks.stream()
            .map(disk -> disk.copy(bench.loop, "copy of " + disk.name(), 0))
            .toList();
    RaidArray copy = Raid.open(bench.loop, Bench.small(), List.copyOf(copies));
    bench.loop.await(copy.write(0, ByteBuffer.wrap(bench.noise(bench.expected.length))));
    copy.stop();
    bench.open(Bench.small());
    bench.fill();
    bench.array.stop();
    Arrays.stream(slots).forEach(slot -> bench.disks.set(slot, copies.get(slot)));
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 3})
  void aMemberOfACopyWithTheSameEventCountIsLeftOut(int slot) throws IOException {
    mixWithCopy(Shape.RAID5, slot);
    bench.open(Bench.small());
    assertThat(bench.states().get(slot)).isEqualTo(State.STALE);
    assertThat(bench.said).anyMatch(line -> line.startsWith("copy of d" + slot + " has run apart"));
    assertThat(bench.array.checkNew(bench.disks.get(slot), null)).as("free to overwrite").isFalse();
    bench.checkVolume();
  }

  @Test
  void halfOfEachIsRefused() throws IOException {
    mixWithCopy(new Shape(Level.RAID6, 4, 4096), 0, 1);
    assertThatThrownBy(() -> bench.open(Bench.small())).hasMessageContaining("two histories");
    mixWithCopy(Shape.RAID5, 0, 1);
    assertThatThrownBy(() -> bench.open(Bench.small())).hasMessageContaining("run apart");
  }

  @Test
  void aMemberOfACleanCopyIsLeftOutOfACrashedArray() throws IOException {
    mixWithCopy(Shape.RAID5);
    SimulatedDisk before = bench.disks.get(1).copy(bench.loop, "backup", 0);
    bench.open(Bench.small());
    bench.fill();
    bench.cutPower();
    bench.disks.set(1, before);
    bench.open(Bench.small());
    assertThat(bench.said).anyMatch(line -> line.contains("backup is from another time"));
    bench.checkVolume();
  }

  private void setRole(int devNumber, int role) {
    bench.disks.forEach(
        disk ->
            Forgery.editSuperblock(
                disk, block -> block.putShort(256 + 2 * devNumber, (short) role)));
  }

  @Test
  void synologysMarkForErrorsLeavesAMemberInItsSlot() throws IOException {
    bench = Bench.filled(Shape.RAID5, 1 << 20);
    setRole(2, 0x8002);
    bench.open(Bench.small(), 0);
    assertThat(bench.said)
        .anyMatch(line -> line.contains("d2 holds slot 2") && line.contains("Synology"));
    bench.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(ints = {4, 0x4002, 0x8004, 0xff00})
  void anUnknownRoleIsNeverASpare(int role) throws IOException {
    bench = Bench.filled(Shape.RAID5, 1 << 20);
    setRole(2, role);
    long writes = bench.disks.get(2).writes();
    bench.open(Bench.small().force(true));
    bench.fill();
    bench.awaitJobs();
    assertThat(bench.array.checkNew(bench.disks.get(2), null)).as("free to overwrite").isFalse();
    assertThat(bench.disks.get(2).writes()).isEqualTo(writes);
    assertThat(Raid.examine(bench.loop, bench.disks.get(2)).orElseThrow().role())
        .isEqualTo("unknown");
  }

  @ParameterizedTest
  @EnumSource(Level.class)
  void readOnlyAndForceAcceptStaleMembersAtEveryLevel(Level level) throws IOException {
    bench = Bench.filled(new Shape(level, 4, 16 << 10), 1 << 20);
    bench
        .disks
        .subList(1, 4)
        .forEach(
            disk ->
                Forgery.editSuperblock(
                    disk,
                    block ->
                        block.putLong(
                            200, block.getLong(200) + 5 * (disk.name().charAt(1) - '0'))));
    assertThatThrownBy(() -> bench.open(Bench.small().readOnly(true)))
        .hasMessageContaining("--force");
    bench.open(Bench.small().readOnly(true).force(true));
    bench.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aLateMemberIsTakenBackAndRebuiltOnlyIfItMissedAWrite(boolean written) throws IOException {
    bench = Bench.filled(Shape.RAID5, 1 << 20);
    SimulatedDisk late = bench.disks.get(2);
    bench.open(Bench.small(), 2).limitBackground(0);
    bench.checkVolume();
    if (written) {
      bench.write(32 << 10, 10);
    }
    assertThat(bench.array.checkNew(late, null)).isTrue();
    bench.array.add(late, null);
    assertThat(bench.states().get(2)).isEqualTo(written ? State.REBUILDING : State.ACTIVE);
    bench.array.limitBackground(Long.MAX_VALUE);
    new Traffic(bench).run(100);
    bench.awaitJobs();
    bench.array.stop();
    bench.checkMembers();
    assertThat(bench.stoppedStatus().state()).isEqualTo(ArrayStatus.State.HEALTHY);
  }

  @Test
  void theVolumeHasItsMembersSectorsUnlessAnEarlierWeftMadeIt() throws IOException {
    bench =
        new Bench(
            new Shape(Level.RAID5, 3, 4096, Layout.LEFT_SYMMETRIC, 4096, Bench.MEMBER_BYTES), 1, 1);
    assertThat(bench.open(Bench.small().readOnly(true)).blockBytes()).isEqualTo(4096);
    bench.disks.forEach(
        disk -> Forgery.editSuperblock(disk, block -> block.putInt(68, block.getInt(68) & 0xff)));
    assertThat(bench.open(Bench.small().readOnly(true)).blockBytes()).isOne();
    // As mdadm makes it.
    bench.disks.forEach(disk -> Forgery.editSuperblock(disk, block -> block.putInt(188, 16)));
    assertThat(bench.open(Bench.small().readOnly(true)).blockBytes()).isEqualTo(4096);
  }
}

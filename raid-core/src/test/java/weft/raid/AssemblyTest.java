package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.Test;
import weft.disk.BlockDevice;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/** Which members an array starts with, and when it refuses. */
class AssemblyTest {
  private final Bench bench = new Bench(Shape.RAID5, 1, 1 << 20);

  private void refuses(List<BlockDevice> devices, String... words) {
    long writes = bench.writes();
    assertThatThrownBy(() -> Raid.open(bench.loop, Bench.small(), devices))
        .isInstanceOf(RaidException.class)
        .hasMessageContainingAll(words);
    assertThat(bench.writes()).isEqualTo(writes);
  }

  private void writeWithout(int... slots) throws IOException {
    bench.open(Bench.small(), slots);
    bench.fill();
    bench.array.stop();
  }

  @Test
  void membersMayComeInAnyOrder() throws IOException {
    writeWithout();
    Collections.reverse(bench.disks);
    bench.open(Bench.small());
    bench.checkVolume();
  }

  @Test
  void aMemberIsShutOutOnlyByAWrite() throws IOException {
    bench.open(Bench.small(), 2);
    bench.checkVolume();
    bench.loop.runFor(60 * Bench.SECOND);
    bench.array.stop();
    assertThat(bench.stoppedStatus().state()).isEqualTo(ArrayStatus.State.HEALTHY);

    writeWithout(2);
    bench.open(Bench.small());
    assertThat(bench.said).anyMatch(line -> line.startsWith("d2 is stale"));
    assertThat(bench.array.status().members().get(2).state()).isEqualTo(MemberStatus.State.STALE);
    bench.checkVolume();
  }

  @Test
  void tooFewMembersAreRefused() {
    refuses(bench.without(0, 3), "needs 3 of its 4", "slot 0 is missing", "Nothing was written");
  }

  @Test
  void membersOfTwoArraysAreRefused() {
    List<BlockDevice> mixed = bench.without(0);
    List<SimulatedDisk> others = Bench.newDisks(bench.loop, 4, 16 << 20, DiskModel.INSTANT);
    Bench.create(bench.loop, Shape.RAID5, others);
    mixed.add(others.get(0));
    refuses(mixed, "belongs to array", "weft examine");
  }

  @Test
  void aCopyOfAMemberIsRefused() {
    List<BlockDevice> devices = bench.without();
    devices.add(bench.disks.get(1).copy(bench.loop, "twin", 0));
    refuses(devices, "d1 and twin are the same member");
  }

  @Test
  void aDamagedSuperblockCostsOneMember() throws IOException {
    writeWithout();
    bench.disks.get(1).poke(4096 + 200, new byte[] {77});
    refuses(bench.without(0), "d1 has a damaged superblock", "checksum");
    bench.open(Bench.small());
    bench.checkVolume();
    assertThat(bench.array.status().state()).isEqualTo(ArrayStatus.State.DEGRADED);
  }

  @Test
  void aStaleMemberNeedsForce() throws IOException {
    writeWithout(1);
    refuses(bench.without(0), "slot 1 (d1) is stale", "--force");
    bench.open(Bench.small().force(true), 0);
    assertThat(bench.said).anyMatch(line -> line.startsWith("Forced: d1"));
  }

  @Test
  void withNoLogDirtyAndDegradedNeedsForce() throws IOException {
    bench.erasePrivateAreas();
    bench.open(Bench.small());
    bench.fill();
    bench.cutPower();
    refuses(bench.without(0), "not stopped cleanly", "--force");
    bench.open(Bench.small().force(true), 0);
    bench.checkVolume();
  }

  @Test
  void aLostPrivateAreaCostsOnlyTheCalibration() throws IOException {
    writeWithout();
    bench.disks.forEach(disk -> disk.poke((1 << 20) + 8192 + 100, bench.noise(8)));
    bench.open(new OpenOptions());
    assertThat(bench.array.status().calibration()).isNull();
    bench.checkVolume();
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.Test;
import weft.disk.BlockDevice;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/** Which members an array starts with, and when it refuses. */
class AssemblyTest {
  /** Where a superblock has its event count. */
  private static final int EVENTS = 200;

  private final SimulatedArray sim = new SimulatedArray(Shape.RAID5, 1, 1 << 20);

  private void refuses(List<BlockDevice> devices, String... words) {
    long writes = sim.writes();
    assertThatThrownBy(() -> Raid.open(sim.loop, SimulatedArray.small(), devices))
        .isInstanceOf(RaidException.class)
        .hasMessageContainingAll(words);
    assertThat(sim.writes()).isEqualTo(writes);
  }

  private void writeWithout(int... slots) throws IOException {
    sim.open(SimulatedArray.small(), slots);
    sim.fill();
    sim.array.stop();
  }

  private static long events(SimulatedDisk disk) {
    return ByteBuffer.wrap(disk.peek(4096, 512)).order(ByteOrder.LITTLE_ENDIAN).getLong(EVENTS);
  }

  @Test
  void membersMayComeInAnyOrder() throws IOException {
    writeWithout();
    Collections.reverse(sim.disks);
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aMemberIsShutOutOnlyByAWrite() throws IOException {
    sim.open(SimulatedArray.small(), 2);
    sim.checkVolume();
    sim.loop.runFor(60 * SimulatedArray.SECOND);
    sim.array.stop();
    assertThat(sim.stoppedStatus().state()).isEqualTo(ArrayStatus.State.HEALTHY);

    writeWithout(2);
    sim.open(SimulatedArray.small().readOnly(true));
    assertThat(sim.said).anyMatch(line -> line.startsWith("d2 is stale"));
    assertThat(sim.array.status().members().get(2).state()).isEqualTo(MemberStatus.State.STALE);
    sim.checkVolume();
  }

  @Test
  void membersThatCatchUpGetTheRolesOfTheUpdateThatTheyMissed() throws IOException {
    writeWithout();
    long events = events(sim.disks.get(0));
    // As if the last update had reached only d0.
    sim.disks
        .subList(1, 4)
        .forEach(disk -> Forgery.editSuperblock(disk, block -> block.putLong(EVENTS, events - 1)));
    // A write would take the absent d3's role away, but only the catching up gets through.
    sim.open(SimulatedArray.small(), 3);
    for (SimulatedDisk disk : sim.disks) {
      disk.setFaults(
          request ->
              request.op() == Op.WRITE && request.offsetBytes() == 4096 && events(disk) == events
                  ? Fault.NO_SPACE
                  : Fault.NONE);
    }
    sim.array.write(0, ByteBuffer.wrap(sim.expected, 0, 4096));
    sim.array.flush();
    sim.loop.runFor(SimulatedArray.SECOND);
    sim.cutPower();
    sim.disks.forEach(disk -> disk.setFaults(request -> Fault.NONE));
    assertThat(sim.disks)
        .extracting(AssemblyTest::events)
        .containsExactly(events, events, events, events - 1);

    assertThat(sim.stoppedStatus().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    sim.open(SimulatedArray.small(), 0);
    sim.checkVolume();
  }

  @Test
  void tooFewMembersAreRefused() {
    refuses(sim.without(0, 3), "needs 3 of its 4", "slot 0 is missing", "Nothing was written");
  }

  @Test
  void membersOfTwoArraysAreRefused() {
    List<BlockDevice> mixed = sim.without(0);
    List<SimulatedDisk> others = SimulatedArray.newDisks(sim.loop, 4, 16 << 20, DiskModel.INSTANT);
    SimulatedArray.create(sim.loop, Shape.RAID5, others);
    mixed.add(others.get(0));
    refuses(mixed, "belongs to array", "weft examine");
  }

  @Test
  void aCopyOfAMemberIsRefused() {
    List<BlockDevice> devices = sim.without();
    devices.add(sim.disks.get(1).copy(sim.loop, "twin", 0));
    refuses(devices, "d1 and twin are the same member");
  }

  @Test
  void aDamagedSuperblockCostsOneMember() throws IOException {
    writeWithout();
    sim.disks.get(1).poke(4096 + 200, new byte[] {77});
    refuses(sim.without(0), "d1 has a damaged superblock", "checksum");
    sim.open(SimulatedArray.small());
    sim.checkVolume();
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.DEGRADED);
  }

  @Test
  void aStaleMemberNeedsForce() throws IOException {
    writeWithout(1);
    refuses(sim.without(0), "slot 1 (d1) is stale", "--force");
    sim.open(SimulatedArray.small().force(true), 0);
    assertThat(sim.said).anyMatch(line -> line.startsWith("Forced: d1"));
  }

  @Test
  void withNoLogDirtyAndDegradedNeedsForce() throws IOException {
    sim.erasePrivateAreas();
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.cutPower();
    refuses(sim.without(0), "not stopped cleanly", "--force");
    sim.open(SimulatedArray.small().force(true), 0);
    sim.checkVolume();
  }

  @Test
  void aLostPrivateAreaCostsOnlyTheCalibration() throws IOException {
    writeWithout();
    sim.disks.forEach(disk -> disk.poke((1 << 20) + 8192 + 100, sim.noise(8)));
    sim.open(new OpenOptions());
    assertThat(sim.array.status().calibration()).isNull();
    sim.checkVolume();
  }
}

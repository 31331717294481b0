package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.BlockDevice;
import weft.disk.ByteRanges;
import weft.disk.image.PartialImage;
import weft.disk.sim.SimulatedDisk;
import weft.raid.meta.SuperblockCopy;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;

/** Members whose first sectors are overwritten, among the other faults. */
class WipedSuperblockTest {
  private static void wipe(SimulatedDisk disk) {
    disk.poke(0, new byte[1 << 20]);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2})
  void aCrashedArrayThatLacksAMemberAndEverySuperblockLosesNothing(int lost) throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, 1 << 20);
    sim.open(SimulatedArray.small());
    sim.write(5000, 70_000);
    sim.flush();
    sim.cutPower();
    sim.disks.forEach(WipedSuperblockTest::wipe);
    long writes = sim.writes();

    List<BlockDevice> mended = new ArrayList<>();
    for (BlockDevice disk : sim.without(lost)) {
      assertThat(Rescue.member(sim.loop, disk, false)).isSameAs(disk);
      mended.add(Rescue.member(sim.loop, disk, true));
    }
    OpenOptions reading = SimulatedArray.small().readOnly(true);
    assertThat(Rescue.isNeeded(sim.loop, reading, mended)).isFalse();
    sim.array = Raid.open(sim.loop, reading, mended);
    sim.checkVolume();
    sim.array.stop();
    assertThat(sim.writes()).isEqualTo(writes);

    for (BlockDevice disk : sim.without(lost)) {
      Rescue.restore(sim.loop, disk, List.of());
    }
    sim.open(SimulatedArray.small(), lost);
    sim.checkVolume();
  }

  @Test
  void anArrayWithoutCopiesGainsThemAtItsNextStart() throws IOException {
    SimulatedArray sim = new SimulatedArray(Shape.RAID5, 1, 1 << 20);
    sim.disks.forEach(disk -> disk.poke(SuperblockCopy.OFFSET_BYTES, new byte[4096]));
    SimulatedDisk never = sim.disks.get(0).copy(sim.loop, "never started", 1);
    sim.open(SimulatedArray.small()).stop();

    wipe(never);
    wipe(sim.disks.get(1));

    assertThat(Rescue.wiped(sim.loop, never).orElseThrow().copy()).isNull();
    assertThat(Rescue.wiped(sim.loop, sim.disks.get(0))).isEmpty();
    assertThat(Rescue.wiped(sim.loop, sim.disks.get(1)).orElseThrow().copy().slot()).isEqualTo(1);
  }

  @Test
  void aMemberThatHadFailedComesBackStale() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, 1 << 20);
    sim.open(SimulatedArray.small(), 0);
    sim.fill();
    sim.array.stop();
    wipe(sim.disks.get(0));

    Rescue.restore(sim.loop, sim.disks.get(0), List.of());

    assertThat(sim.stoppedStatus().members().get(0).state()).isEqualTo(MemberStatus.State.STALE);
  }

  @Test
  void aCrashedArrayIsRecoveredFromImagesWithHoles() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, 4 << 20);
    sim.open(SimulatedArray.small());
    sim.write(5000, 70_000);
    sim.flush();
    sim.cutPower();
    List<BlockDevice> images = new ArrayList<>();
    for (SimulatedDisk disk : sim.disks) {
      long first = SimulatedArray.DATA_OFFSET + images.size() * (200L << 10);
      disk.poke(first, new byte[200 << 10]);
      images.add(PartialImage.lacking(disk, ByteRanges.of(first, first + (200 << 10))));
    }

    sim.array = Raid.open(sim.loop, SimulatedArray.small().readOnly(true), images);

    sim.checkVolume();
  }
}

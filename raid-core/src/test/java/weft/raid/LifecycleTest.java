package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import weft.disk.sim.DiskModel;
import weft.raid.bench.Model;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.Level;

/** What the superblocks say, from the first sync through crashes to a clean stop. */
class LifecycleTest {
  private final SimulatedArray sim = new SimulatedArray(Shape.RAID5, 1, 2 << 20);

  @Test
  void membersThatAreAllHolesStartClean() throws IOException {
    assertThat(sim.stoppedStatus().dirty()).isFalse();
    assertThat(sim.stoppedStatus().task()).isNull();
  }

  @Test
  void usedMembersGetAFirstSyncBesideTheClients() throws IOException {
    sim.disks.forEach(disk -> disk.poke(SimulatedArray.DATA_OFFSET, sim.noise(4 << 20)));
    assertThat(SimulatedArray.create(sim.loop, sim.shape, sim.disks).dirty()).isTrue();
    sim.open(SimulatedArray.small());
    System.arraycopy(sim.read(0, sim.expected.length), 0, sim.expected, 0, sim.expected.length);
    new Traffic(sim).run(300);
    sim.loop.runFor(10 * SimulatedArray.SECOND);
    sim.array.stop();
    assertThat(sim.stoppedStatus().dirty()).isFalse();
    sim.checkMembers();
  }

  @Test
  void aStopDoesNotPassAHalfSyncedArrayOffAsClean() throws IOException {
    sim.disks.forEach(disk -> disk.poke(SimulatedArray.DATA_OFFSET, sim.noise(12 << 20)));
    SimulatedArray.create(sim.loop, sim.shape, sim.disks);
    long before = sim.writes();
    sim.open(SimulatedArray.small());
    sim.loop.runUntil(() -> sim.writes() > before + 40);
    sim.array.stop();
    ArrayStatus status = sim.stoppedStatus();
    assertThat(status.dirty()).isTrue();
    assertThat(status.task().doneBytes()).isStrictlyBetween(0L, status.task().totalBytes());
  }

  @Test
  void withNoLogFlushedDataSurvivesAPowerCutAndParityIsMended() throws IOException {
    sim.erasePrivateAreas();
    sim.open(SimulatedArray.small());
    new Traffic(sim).run(200);
    sim.write(0, 4096);
    sim.flush();
    sim.cutPower();
    assertThat(sim.stoppedStatus().dirty()).isTrue();
    sim.disks.get(3).poke(SimulatedArray.DATA_OFFSET, sim.noise(4096));
    sim.open(SimulatedArray.small());
    sim.checkVolume();
    sim.loop.runFor(10 * SimulatedArray.SECOND);
    sim.array.stop();
    sim.checkMembers();
    assertThat(sim.stoppedStatus().dirty()).isFalse();
  }

  @Test
  void anIdleArrayDrainsAndBecomesClean() throws IOException {
    sim.open(SimulatedArray.small());
    sim.write(5000, 100);
    sim.loop.runFor(10 * SimulatedArray.SECOND);
    sim.cutPower();
    sim.checkMembers();
    assertThat(sim.stoppedStatus().dirty()).isFalse();
  }

  @Test
  void nothingStaysOnlyInMemoryForThirtySeconds() throws IOException {
    sim.open(SimulatedArray.small());
    sim.write(0, 4096);
    for (int tick = 0; tick < 60; tick++) {
      sim.write(1 << 20, 10);
      sim.loop.runFor(SimulatedArray.SECOND / 2);
    }
    sim.cutPower();
    sim.open(SimulatedArray.small());
    assertThat(sim.read(0, 4096)).isEqualTo(Arrays.copyOf(sim.expected, 4096));
  }

  @Test
  void readOnlyWritesNothingEvenWhenDirty() throws IOException {
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.cutPower();
    sim.disks.get(0).addBadSector(1 << 20);
    long writes = sim.writes();
    sim.open(SimulatedArray.small().readOnly(true));
    sim.checkVolume();
    assertThatThrownBy(() -> sim.write(0, 1)).hasMessageContaining("read-only");
    sim.loop.runFor(60 * SimulatedArray.SECOND);
    sim.array.stop();
    assertThat(sim.writes()).isEqualTo(writes);
  }

  @Test
  void calibratingHarmsNoData() throws IOException {
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.write(100, 9000);
    Calibration measured = sim.array.calibrate();
    sim.array.stop();
    sim.checkMembers();
    assertThat(sim.stoppedStatus().calibration().used()).isEqualTo(measured.used());
  }

  @Test
  void requestsOutsideTheVolumeOrAfterTheStopAreRefused() throws IOException {
    sim.open(SimulatedArray.small());
    assertThatThrownBy(() -> sim.read(sim.array.sizeBytes() - 1, 2))
        .hasMessageContaining("outside");
    assertThatThrownBy(() -> sim.read(-1, 1)).hasMessageContaining("outside");
    sim.array.stop();
    assertThatThrownBy(() -> sim.write(0, 1)).hasMessageContaining("stopped");
  }

  @Test
  void aStopEndsEvenAsTheIdleArrayMarksItselfClean() throws IOException {
    Model model = new Model(Level.RAID5, 3, 4096, SimulatedArray.MEMBER_BYTES, DiskModel.HDD_7200);
    for (long millis = 5960; millis < 6040; millis += 2) {
      model.open(SimulatedArray.small());
      long opened = model.loop.nanoTime();
      model.loop.await(model.write(0, 4096));
      model.loop.runFor(opened + millis * 1_000_000 - model.loop.nanoTime());
      model.array.stop();
      assertThat(Raid.status(model.loop, List.copyOf(model.disks)).dirty()).isFalse();
    }
  }
}

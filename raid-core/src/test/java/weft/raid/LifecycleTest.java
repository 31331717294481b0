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
  private final Bench bench = new Bench(Shape.RAID5, 1, 2 << 20);

  @Test
  void membersThatAreAllHolesStartClean() throws IOException {
    assertThat(bench.stoppedStatus().dirty()).isFalse();
    assertThat(bench.stoppedStatus().task()).isNull();
  }

  @Test
  void usedMembersGetAFirstSyncBesideTheClients() throws IOException {
    bench.disks.forEach(disk -> disk.poke(Bench.DATA_OFFSET, bench.noise(4 << 20)));
    assertThat(Bench.create(bench.loop, bench.shape, bench.disks).dirty()).isTrue();
    bench.open(Bench.small());
    System.arraycopy(
        bench.read(0, bench.expected.length), 0, bench.expected, 0, bench.expected.length);
    new Traffic(bench).run(300);
    bench.loop.runFor(10 * Bench.SECOND);
    bench.array.stop();
    assertThat(bench.stoppedStatus().dirty()).isFalse();
    bench.checkMembers();
  }

  @Test
  void aStopDoesNotPassAHalfSyncedArrayOffAsClean() throws IOException {
    bench.disks.forEach(disk -> disk.poke(Bench.DATA_OFFSET, bench.noise(12 << 20)));
    Bench.create(bench.loop, bench.shape, bench.disks);
    long before = bench.writes();
    bench.open(Bench.small());
    bench.loop.runUntil(() -> bench.writes() > before + 40);
    bench.array.stop();
    ArrayStatus status = bench.stoppedStatus();
    assertThat(status.dirty()).isTrue();
    assertThat(status.task().doneBytes()).isStrictlyBetween(0L, status.task().totalBytes());
  }

  @Test
  void withNoLogFlushedDataSurvivesAPowerCutAndParityIsMended() throws IOException {
    bench.erasePrivateAreas();
    bench.open(Bench.small());
    new Traffic(bench).run(200);
    bench.write(0, 4096);
    bench.flush();
    bench.cutPower();
    assertThat(bench.stoppedStatus().dirty()).isTrue();
    bench.disks.get(3).poke(Bench.DATA_OFFSET, bench.noise(4096));
    bench.open(Bench.small());
    bench.checkVolume();
    bench.loop.runFor(10 * Bench.SECOND);
    bench.array.stop();
    bench.checkMembers();
    assertThat(bench.stoppedStatus().dirty()).isFalse();
  }

  @Test
  void anIdleArrayDrainsAndBecomesClean() throws IOException {
    bench.open(Bench.small());
    bench.write(5000, 100);
    bench.loop.runFor(10 * Bench.SECOND);
    bench.cutPower();
    bench.checkMembers();
    assertThat(bench.stoppedStatus().dirty()).isFalse();
  }

  @Test
  void nothingStaysOnlyInMemoryForThirtySeconds() throws IOException {
    bench.open(Bench.small());
    bench.write(0, 4096);
    for (int tick = 0; tick < 60; tick++) {
      bench.write(1 << 20, 10);
      bench.loop.runFor(Bench.SECOND / 2);
    }
    bench.cutPower();
    bench.open(Bench.small());
    assertThat(bench.read(0, 4096)).isEqualTo(Arrays.copyOf(bench.expected, 4096));
  }

  @Test
  void readOnlyWritesNothingEvenWhenDirty() throws IOException {
    bench.open(Bench.small());
    bench.fill();
    bench.cutPower();
    bench.disks.get(0).addBadSector(1 << 20);
    long writes = bench.writes();
    bench.open(Bench.small().readOnly(true));
    bench.checkVolume();
    assertThatThrownBy(() -> bench.write(0, 1)).hasMessageContaining("read-only");
    bench.loop.runFor(60 * Bench.SECOND);
    bench.array.stop();
    assertThat(bench.writes()).isEqualTo(writes);
  }

  @Test
  void calibratingHarmsNoData() throws IOException {
    bench.open(Bench.small());
    bench.fill();
    bench.write(100, 9000);
    Calibration measured = bench.array.calibrate();
    bench.array.stop();
    bench.checkMembers();
    assertThat(bench.stoppedStatus().calibration().used()).isEqualTo(measured.used());
  }

  @Test
  void requestsOutsideTheVolumeOrAfterTheStopAreRefused() throws IOException {
    bench.open(Bench.small());
    assertThatThrownBy(() -> bench.read(bench.array.sizeBytes() - 1, 2))
        .hasMessageContaining("outside");
    assertThatThrownBy(() -> bench.read(-1, 1)).hasMessageContaining("outside");
    bench.array.stop();
    assertThatThrownBy(() -> bench.write(0, 1)).hasMessageContaining("stopped");
  }

  @Test
  void aStopEndsEvenAsTheIdleArrayMarksItselfClean() throws IOException {
    Model model = new Model(Level.RAID5, 3, 4096, Bench.MEMBER_BYTES, DiskModel.HDD_7200);
    for (long millis = 5960; millis < 6040; millis += 2) {
      model.open(Bench.small());
      long opened = model.loop.nanoTime();
      model.loop.await(model.write(0, 4096));
      model.loop.runFor(opened + millis * 1_000_000 - model.loop.nanoTime());
      model.array.stop();
      assertThat(Raid.status(model.loop, List.copyOf(model.disks)).dirty()).isFalse();
    }
  }
}

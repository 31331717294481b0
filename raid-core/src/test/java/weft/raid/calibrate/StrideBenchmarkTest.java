package weft.raid.calibrate;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.DeviceException;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.calibrate.StrideBenchmark.Scratch;
import weft.raid.model.Calibration;
import weft.raid.model.Calibration.Point;
import weft.raid.model.Strides;

class StrideBenchmarkTest {
  private static final long OFFSET = (1 << 20) + 8192;
  private static final long LARGE = 16 << 20;

  private final SimLoop loop = new SimLoop();
  private final List<SimulatedDisk> disks = new ArrayList<>();

  private void addDisks(DiskModel... models) {
    for (DiskModel model : models) {
      disks.add(
          new SimulatedDisk(loop, "disk" + disks.size(), 1L << 30, 4096, model, disks.size()));
    }
  }

  private Calibration run(long length) throws IOException {
    return StrideBenchmark.run(
            loop, disks.stream().map(disk -> new Scratch(disk, OFFSET, length)).toList())
        .get(0);
  }

  private Duration simulatedTime() {
    return Duration.ofNanos(loop.nanoTime());
  }

  @ParameterizedTest
  @CsvSource({"1, 5", "4, 20"})
  void findsTheSameRulesOnAFastAndASlowDisk(int slowness, int seconds) throws IOException {
    addDisks(DiskModel.HDD_15K.slower(slowness));
    Calibration calibration = run(LARGE);
    assertThat(simulatedTime()).isLessThan(Duration.ofSeconds(seconds));
    assertThat(calibration.curve()).hasSizeLessThanOrEqualTo(64).startsWith(new Point(1, 1, 1));
    assertThat(calibration.curve()).last().extracting(Point::stride).isEqualTo(128);
    // The command overhead lasts four blocks, so a gap shorter than that misses its turn.
    assertThat(calibration.paper().write().max()).isBetween(5, 12);
    assertThat(calibration.paper().read().max()).isBetween(5, 12);
    for (int stride = 2; stride <= 20; stride++) {
      assertThat(calibration.used().read().fills(stride)).isTrue();
      assertThat(calibration.used().write().fills(stride)).isTrue();
    }
    assertThat(calibration.used().write().max()).isLessThan(64);
  }

  @Test
  void longerTracksAllowWiderFillsAndTheMedianMemberDecides() throws IOException {
    addDisks(DiskModel.INSTANT, DiskModel.HDD_7200, DiskModel.HDD_7200);
    assertThat(run(LARGE).used().write().max()).isGreaterThan(48);
  }

  @Test
  void memoryNeedsNoFills() throws IOException {
    addDisks(DiskModel.INSTANT, DiskModel.INSTANT, DiskModel.INSTANT);
    assertThat(run(LARGE).used()).isEqualTo(Strides.NONE);
  }

  @Test
  void aVerySlowDiskGetsAShorterCurveInTime() throws IOException {
    addDisks(DiskModel.HDD_15K.slower(12));
    Calibration calibration = run(LARGE);
    assertThat(simulatedTime()).isLessThan(Duration.ofSeconds(20));
    assertThat(calibration.curve().size()).isBetween(3, 20);
    assertThat(calibration.used().write().fills(2)).isTrue();
  }

  @ParameterizedTest
  @ValueSource(longs = {240 << 10, 1004 << 10})
  void staysInsideTheScratchReadsNoHoleAndLeavesOne(long length) throws IOException {
    addDisks(DiskModel.HDD_15K);
    SimulatedDisk disk = disks.get(0);
    disk.setFaults(
        request -> {
          if (request.op() != Op.FLUSH) {
            assertThat(request.offsetBytes())
                .isBetween(OFFSET, OFFSET + length - request.lengthBytes());
          }
          if (request.op() == Op.READ) {
            assertThat(disk.allocatedBytes()).isEqualTo(length);
          }
          return Fault.NONE;
        });
    assertThat(run(length).used().write().fills(8)).isTrue();
    disk.cutPower();
    assertThat(disk.allocatedBytes()).isZero();
  }

  @ParameterizedTest
  @ValueSource(ints = {3, 32})
  void noReadSharesItsMemoryAndAllTogetherTakeLittle(int members) throws IOException {
    SharedMemoryCheck check = new SharedMemoryCheck();
    List<Scratch> scratch = new ArrayList<>();
    for (int member = 0; member < members; member++) {
      addDisks(DiskModel.HDD_15K);
      scratch.add(new Scratch(check.watch(disks.get(member)), OFFSET, 4 << 20));
    }
    List<Calibration> calibrations = StrideBenchmark.run(loop, scratch);
    assertThat(check.overlaps()).isZero();
    assertThat(check.mostBytesInFlight()).isBetween(1L << 20, 16L << 20);
    assertThat(calibrations).allMatch(one -> one.profile().bytesPerSecond().size() == 5);
  }

  @Test
  void aFailingMemberIsNamedAndTheScratchIsStillErased() {
    addDisks(DiskModel.INSTANT, DiskModel.INSTANT);
    disks.get(1).setFaults(request -> request.op() == Op.READ ? Fault.ERROR : Fault.NONE);
    assertThatThrownBy(() -> run(LARGE))
        .isInstanceOf(DeviceException.class)
        .hasMessageContaining("disk1");
    assertThat(disks).allMatch(disk -> disk.allocatedBytes() == 0);
  }

  @ParameterizedTest
  @ValueSource(longs = {4096, (1 << 20) + 512, 1 << 30})
  void refusesAScratchThatIsShortMisalignedOrOutside(long length) {
    addDisks(DiskModel.INSTANT);
    assertThatThrownBy(() -> run(length)).isInstanceOf(IllegalArgumentException.class);
  }
}

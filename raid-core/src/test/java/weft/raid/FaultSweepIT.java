package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import weft.disk.DeviceException;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;

/** The n-th member request of a short run meets a fault, for every n and each kind of fault. */
class FaultSweepIT {
  /** What the array is doing beside its clients. */
  enum Job {
    NONE,
    REBUILD,
    REPLACE,
    SCRUB
  }

  /** How the request's member behaves from then on. */
  enum Trouble {
    ONE_ERROR,
    DEATH,
    SILENCE,
    FULL_FOR_A_WHILE
  }

  static Stream<Arguments> cases() {
    return Stream.of(Level.values())
        .flatMap(
            level ->
                Stream.of(Job.values())
                    .filter(job -> job == Job.NONE || level.parities() > 0)
                    .flatMap(
                        job ->
                            Stream.of(Trouble.values())
                                .map(trouble -> Arguments.of(level, job, trouble))));
  }

  @ParameterizedTest
  @MethodSource("cases")
  void noWrongByteAndNoHang(Level level, Job job, Trouble trouble) throws IOException {
    int nth = 1;
    while (new Run(level, job, trouble, nth).struck()) {
      nth++;
    }
    assertThat(nth).isGreaterThan(20);
  }

  private static final class Run {
    private final SimulatedArray sim;
    private final Job job;
    private final Trouble trouble;
    private final Oracle oracle;
    private int countdown;
    private SimulatedDisk victim;
    private long struckNanos;

    Run(Level level, Job job, Trouble trouble, int nth) {
      sim =
          new SimulatedArray(
              level == Level.RAID1 ? Shape.of(level) : new Shape(level, 4, 8192), 7, 100_000);
      oracle = new Oracle(sim);
      oracle.trimsMayBeSkipped = trouble == Trouble.FULL_FOR_A_WHILE;
      this.job = job;
      this.trouble = trouble;
      countdown = nth;
    }

    boolean struck() throws IOException {
      String which = "request " + countdown;
      sim.open(SimulatedArray.small());
      oracle.write(0, sim.expected.length, false);
      sim.array.stop();
      oracle.flushed();
      sim.open(SimulatedArray.small());
      sim.array.limitBackground(0);
      switch (job) {
        case REBUILD -> {
          sim.array.fail(MemberRef.inSlot(1));
          sim.array.add(sim.newDisk(), null);
        }
        case REPLACE -> sim.array.add(sim.newDisk(), MemberRef.inSlot(1));
        case SCRUB -> sim.array.scrub(sim.scrubOptions(true));
        case NONE -> {}
      }
      sim.disks.forEach(disk -> disk.setFaults(request -> fault(disk, request)));
      sim.array.limitBackground(Long.MAX_VALUE);
      oracle.work(14);
      sim.loop.runFor(200 * SimulatedArray.SECOND);
      countdown = -1;
      boolean covered = sim.shape.parities() > (job == Job.REBUILD ? 1 : 0);
      ArrayStatus status = sim.array.status();
      if (covered || trouble == Trouble.FULL_FOR_A_WHILE) {
        assertThat(status.state())
            .as("%s %s", which, sim.said)
            .isNotEqualTo(ArrayStatus.State.FAILED);
        assertThat(oracle.errors())
            .as("%s %s", which, sim.said)
            .allMatch(kind -> kind == DeviceException.Kind.NO_SPACE);
      }
      if (trouble == Trouble.FULL_FOR_A_WHILE) {
        assertThat(status.state()).isEqualTo(ArrayStatus.State.HEALTHY);
      }
      if (status.state() != ArrayStatus.State.FAILED) {
        oracle.checkAcknowledged(which);
        sim.array.stop();
        oracle.flushed();
      }
      sim.cutPower();
      sim.disks.forEach(disk -> disk.setFaults(request -> Fault.NONE));
      reopen();
      oracle.checkDurable(which);
      return victim != null;
    }

    private void reopen() throws IOException {
      sim.open(SimulatedArray.small());
      if (sim.array.status().state() == ArrayStatus.State.HEALTHY && sim.shape.parities() > 0) {
        assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
      }
    }

    private Fault fault(SimulatedDisk disk, SimulatedDisk.Request request) {
      boolean now = --countdown == 0;
      if (now) {
        victim = disk;
        struckNanos = sim.loop.nanoTime();
      }
      if (disk != victim) {
        return Fault.NONE;
      }
      return switch (trouble) {
        case ONE_ERROR -> now ? Fault.ERROR : Fault.NONE;
        case DEATH -> Fault.ERROR;
        case SILENCE -> Fault.HANG;
        case FULL_FOR_A_WHILE ->
            request.op() == Op.WRITE && sim.loop.nanoTime() - struckNanos < SimulatedArray.SECOND
                ? Fault.NO_SPACE
                : Fault.NONE;
      };
    }
  }
}

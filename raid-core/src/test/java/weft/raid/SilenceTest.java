package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.DeviceException;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.raid.assembly.Candidate;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaLayout;
import weft.raid.meta.Region;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.RaidException;

/**
 * Members that hang, crawl or spin up, with the default timeout. Times are the simulated clock's.
 */
class SilenceTest {
  private static final long SECOND = SimulatedArray.SECOND;

  private SimulatedArray sim;
  private Faults faults;

  private void open(int... missing) throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, 4 << 20);
    faults = new Faults(sim);
    sim.disks.forEach(faults::watch);
    sim.open(SimulatedArray.small(), missing);
  }

  private long seconds(Outage.Work work) throws IOException {
    long began = sim.loop.nanoTime();
    work.run();
    return (sim.loop.nanoTime() - began) / SECOND;
  }

  private void writeAndFlush() throws IOException {
    sim.write(0, 100_000);
    sim.flush();
  }

  @Test
  void aSilentMemberCostsAClientUnderThirtySecondsAndRejoinsWhenItAnswers() throws IOException {
    open();
    faults.silence(sim.disks.get(1), 70 * SECOND);
    assertThat(seconds(this::writeAndFlush)).isBetween(20L, 25L);
    assertThat(sim.states().get(1)).isEqualTo(MemberStatus.State.FAILED);
    long before = sim.disks.get(1).bytesWritten();
    sim.loop.runFor(60 * SECOND);
    assertThat(sim.states()).containsOnly(MemberStatus.State.ACTIVE);
    assertThat(sim.disks.get(1).bytesWritten() - before)
        .as("only what it missed")
        .isLessThan(1400 << 10);
    sim.array.stop();
    sim.checkMembers();
  }

  @Test
  void soDoesOneThatAnswersEverythingLate() throws IOException {
    open();
    faults.slow(sim.disks.get(1), 9 * SECOND, 1000 * SECOND);
    assertThat(seconds(this::writeAndFlush)).isLessThan(30);
  }

  @Test
  void aMemberThatWasFailedByHandAfterItsSilenceStaysOut() throws IOException {
    open();
    faults.silence(sim.disks.get(1), 40 * SECOND);
    writeAndFlush();
    sim.array.fail(MemberRef.inSlot(1));
    sim.loop.runFor(100 * SECOND);
    assertThat(sim.states().get(1)).isEqualTo(MemberStatus.State.FAILED);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 8})
  void membersThatSpinUpAreNotBlamed(int secondsApart) throws IOException {
    open();
    for (int slot = 0; slot < 4; slot++) {
      faults.silence(sim.disks.get(slot), (60 - slot * secondsApart) * SECOND);
    }
    assertThat(sim.read(0, 1)).containsExactly(sim.expected[0]); // It needs only the slowest.
    writeAndFlush();
    assertThat(sim.said).noneMatch(line -> line.contains("has failed"));
  }

  @Test
  void norIsOneWhileTheWritesOfTheOthersAreHeldBack() throws IOException {
    sim = new SimulatedArray(Shape.RAID5, 1, 1 << 20, true);
    faults = new Faults(sim);
    sim.disks.forEach(faults::watch);
    sim.open(SimulatedArray.small());
    sim.write(0, 4096);
    sim.loop.await(sim.array.writeOut());
    // On disks that seek, a checkpoint holds back destage's writes. This one waits for d0 alone.
    faults.silence(sim.disks.get(0), 35 * SECOND);
    CompletableFuture<Void> checkpoint = sim.array.writeOut();
    sim.loop.runFor(SECOND / 10);
    sim.disks.subList(1, 4).forEach(disk -> faults.silence(disk, 35 * SECOND));
    long requests = sim.reads() + sim.writes();
    sim.write(0, sim.shape.stripeBytes());
    CompletableFuture<Void> destage = sim.array.writeOut();
    sim.loop.runFor(SECOND);
    assertThat(sim.reads() + sim.writes()).as("all are held back").isEqualTo(requests);

    sim.loop.await(CompletableFuture.allOf(checkpoint, destage));
    assertThat(sim.said).noneMatch(line -> line.contains("has failed"));
    sim.checkMembers();
  }

  @Test
  void withNoRedundancyClientsOutwaitABusyDisk() throws IOException {
    open(0);
    faults.silence(sim.disks.get(1), 70 * SECOND);
    writeAndFlush();
    sim.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void laterTheyGetErrorsUntilItAnswersAgain(boolean silent) throws IOException {
    open(0);
    sim.write(0, 4096);
    if (silent) {
      faults.silence(sim.disks.get(1), 200 * SECOND);
    } else {
      faults.dead().add(sim.disks.get(1));
    }
    byte[] target = new byte[4096];
    assertThatThrownBy(() -> sim.loop.await(sim.array.read(16 << 10, ByteBuffer.wrap(target))))
        .hasMessageContainingAll("d1", "no redundancy");
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.FAILED);
    assertThatThrownBy(() -> sim.array.add(sim.newDisk(), null)).hasMessageContaining("d1");
    faults.dead().clear();
    sim.loop.runFor(110 * SECOND);
    assertThat(target).as("a buffer that was given back").containsOnly(0);
    sim.checkVolume();
    sim.array.stop();
    sim.checkMembers(0);
  }

  /** Each is tried on a healthy array, and on one that cannot do without the silent member. */
  @ParameterizedTest
  @ValueSource(
      strings = {"stop", "calibrate", "add", "replace", "fail", "remove", "writeOut", "open"})
  void everyCommandEnds(String command) throws IOException {
    for (int[] missing : new int[][] {{}, {0}}) {
      open(missing);
      sim.write(0, 4096);
      faults.silence(sim.disks.get(1), 100_000 * SECOND);
      assertThat(seconds(() -> attempt(command))).isLessThan(90);
      assertThat(seconds(() -> attempt("stop"))).isLessThan(90);
    }
  }

  private void attempt(String command) throws IOException {
    try {
      switch (command) {
        case "stop" -> sim.array.stop();
        case "calibrate" -> sim.array.calibrate();
        case "add" -> sim.array.add(sim.newDisk(), null);
        case "replace" -> sim.array.add(sim.newDisk(), MemberRef.inSlot(1));
        case "fail" -> sim.array.fail(MemberRef.inSlot(1));
        case "remove" -> sim.array.remove(MemberRef.inSlot(0));
        case "writeOut" -> sim.loop.await(sim.array.writeOut());
        default -> sim.open(SimulatedArray.small().readOnly(true), 0, 2);
      }
    } catch (RaidException | DeviceException failure) {
      assertThat(failure.getMessage()).containsAnyOf("d1", "d0");
    }
  }

  @Test
  void aNewDiskThatHangsIsRefused() throws IOException {
    open();
    SimulatedDisk disk = sim.newDisk();
    disk.setFaults(request -> Fault.HANG);
    assertThatThrownBy(() -> sim.array.add(disk, null))
        .hasMessageContaining("d4: it did not answer");
    writeAndFlush();
  }

  @Test
  void aMemberThatHangsDuringRecoveryIsLeftOut() throws IOException {
    open();
    sim.write(5000, 5000);
    sim.flush();
    sim.cutPower();
    Superblock own = Candidate.read(sim.loop, sim.disks.get(1)).orElseThrow().superblock();
    sim.disks
        .get(1)
        .setFaults(
            request ->
                request.offsetBytes()
                        == AreaLayout.standard(own, null).span(Region.DATA_RING).firstBytes()
                    ? Fault.HANG
                    : Fault.NONE);
    sim.open(SimulatedArray.small());
    assertThat(sim.said).anyMatch(line -> line.contains("d1 is not answering"));
    sim.checkVolume();
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.DeviceException;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.raid.md.assembly.Candidate;
import weft.raid.md.format.LogHeader;
import weft.raid.md.format.Superblock;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.RaidException;

/**
 * Members that hang, crawl or spin up, with the default timeout. Times are the simulated clock's.
 */
class SilenceTest {
  private static final long SECOND = Bench.SECOND;

  private Bench bench;
  private Faults faults;

  private void open(int... missing) throws IOException {
    bench = Bench.filled(Shape.RAID5, 4 << 20);
    faults = new Faults(bench);
    bench.disks.forEach(faults::watch);
    bench.open(Bench.small(), missing);
  }

  private long seconds(Outage.Work work) throws IOException {
    long began = bench.loop.nanoTime();
    work.run();
    return (bench.loop.nanoTime() - began) / SECOND;
  }

  private void writeAndFlush() throws IOException {
    bench.write(0, 100_000);
    bench.flush();
  }

  @Test
  void aSilentMemberCostsAClientUnderThirtySecondsAndRejoinsWhenItAnswers() throws IOException {
    open();
    faults.silence(bench.disks.get(1), 70 * SECOND);
    assertThat(seconds(this::writeAndFlush)).isBetween(20L, 25L);
    assertThat(bench.states().get(1)).isEqualTo(MemberStatus.State.FAILED);
    long before = bench.disks.get(1).bytesWritten();
    bench.loop.runFor(60 * SECOND);
    assertThat(bench.states()).containsOnly(MemberStatus.State.ACTIVE);
    assertThat(bench.disks.get(1).bytesWritten() - before)
        .as("only what it missed")
        .isLessThan(1400 << 10);
    bench.array.stop();
    bench.checkMembers();
  }

  @Test
  void soDoesOneThatAnswersEverythingLate() throws IOException {
    open();
    faults.slow(bench.disks.get(1), 9 * SECOND, 1000 * SECOND);
    assertThat(seconds(this::writeAndFlush)).isLessThan(30);
  }

  @Test
  void aMemberThatWasFailedByHandAfterItsSilenceStaysOut() throws IOException {
    open();
    faults.silence(bench.disks.get(1), 40 * SECOND);
    writeAndFlush();
    bench.array.fail(MemberRef.inSlot(1));
    bench.loop.runFor(100 * SECOND);
    assertThat(bench.states().get(1)).isEqualTo(MemberStatus.State.FAILED);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 8})
  void membersThatSpinUpAreNotBlamed(int secondsApart) throws IOException {
    open();
    for (int slot = 0; slot < 4; slot++) {
      faults.silence(bench.disks.get(slot), (60 - slot * secondsApart) * SECOND);
    }
    assertThat(bench.read(0, 1)).containsExactly(bench.expected[0]); // It needs only the slowest.
    writeAndFlush();
    assertThat(bench.said).noneMatch(line -> line.contains("has failed"));
  }

  @Test
  void withNoRedundancyClientsOutwaitABusyDisk() throws IOException {
    open(0);
    faults.silence(bench.disks.get(1), 70 * SECOND);
    writeAndFlush();
    bench.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void laterTheyGetErrorsUntilItAnswersAgain(boolean silent) throws IOException {
    open(0);
    bench.write(0, 4096);
    if (silent) {
      faults.silence(bench.disks.get(1), 200 * SECOND);
    } else {
      faults.dead().add(bench.disks.get(1));
    }
    byte[] target = new byte[4096];
    assertThatThrownBy(() -> bench.loop.await(bench.array.read(16 << 10, ByteBuffer.wrap(target))))
        .hasMessageContainingAll("d1", "no redundancy");
    assertThat(bench.array.status().state()).isEqualTo(ArrayStatus.State.FAILED);
    assertThatThrownBy(() -> bench.array.add(bench.newDisk(), null)).hasMessageContaining("d1");
    faults.dead().clear();
    bench.loop.runFor(110 * SECOND);
    assertThat(target).as("a buffer that was given back").containsOnly(0);
    bench.checkVolume();
    bench.array.stop();
    bench.checkMembers(0);
  }

  /** Each is tried on a healthy array, and on one that cannot do without the silent member. */
  @ParameterizedTest
  @ValueSource(
      strings = {"stop", "calibrate", "add", "replace", "fail", "remove", "writeOut", "open"})
  void everyCommandEnds(String command) throws IOException {
    for (int[] missing : new int[][] {{}, {0}}) {
      open(missing);
      bench.write(0, 4096);
      faults.silence(bench.disks.get(1), 100_000 * SECOND);
      assertThat(seconds(() -> attempt(command))).isLessThan(90);
      assertThat(seconds(() -> attempt("stop"))).isLessThan(90);
    }
  }

  private void attempt(String command) throws IOException {
    try {
      switch (command) {
        case "stop" -> bench.array.stop();
        case "calibrate" -> bench.array.calibrate();
        case "add" -> bench.array.add(bench.newDisk(), null);
        case "replace" -> bench.array.add(bench.newDisk(), MemberRef.inSlot(1));
        case "fail" -> bench.array.fail(MemberRef.inSlot(1));
        case "remove" -> bench.array.remove(MemberRef.inSlot(0));
        case "writeOut" -> bench.loop.await(bench.array.writeOut());
        default -> bench.open(Bench.small().readOnly(true), 0, 2);
      }
    } catch (RaidException | DeviceException failure) {
      assertThat(failure.getMessage()).containsAnyOf("d1", "d0");
    }
  }

  @Test
  void aNewDiskThatHangsIsRefused() throws IOException {
    open();
    SimulatedDisk disk = bench.newDisk();
    disk.setFaults(request -> Fault.HANG);
    assertThatThrownBy(() -> bench.array.add(disk, null))
        .hasMessageContaining("d4: it did not answer");
    writeAndFlush();
  }

  @Test
  void aMemberThatHangsDuringRecoveryIsLeftOut() throws IOException {
    open();
    bench.write(5000, 5000);
    bench.flush();
    bench.cutPower();
    Superblock own = Candidate.read(bench.loop, bench.disks.get(1)).orElseThrow().superblock();
    bench
        .disks
        .get(1)
        .setFaults(
            request ->
                request.offsetBytes() == LogHeader.dataRing(own).firstBytes()
                    ? Fault.HANG
                    : Fault.NONE);
    bench.open(Bench.small());
    assertThat(bench.said).anyMatch(line -> line.contains("d1 is not answering"));
    bench.checkVolume();
  }
}

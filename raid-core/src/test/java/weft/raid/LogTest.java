package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.disk.Futures;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;
import weft.raid.model.Protection;

/** What the log costs, and what becomes of one that cannot be trusted. */
class LogTest {
  private static final int HEADER = (1 << 20) + 12288;

  private final SimulatedArray sim = new SimulatedArray(Shape.RAID5, 1, 1 << 20);

  /** Leaves flushed writes that only Data records hold, on top of a live Redo record. */
  private void crash() throws IOException {
    sim.open(SimulatedArray.small());
    sim.loop.await(sim.array.zero(0, sim.shape.stripeBytes(), true));
    for (int i = 0; i < 8; i++) {
      sim.write(i * 70_000, 5000);
      sim.flush();
    }
    sim.cutPower();
  }

  private void refused(String words, int... missing) {
    long writes = sim.writes();
    assertThatThrownBy(() -> sim.open(SimulatedArray.small().force(true), missing))
        .hasMessageContainingAll(words, "--discard-log");
    assertThat(sim.writes()).isEqualTo(writes);
  }

  private void eraseRings(int slot) {
    sim.disks.get(slot).poke(HEADER + 4096, new byte[(1 << 20) - 16384]);
  }

  @Test
  void concurrentFlushesShareOneWriteAndLeaveTheBlocksDirty() throws IOException {
    sim.open(SimulatedArray.small());
    sim.write(0, 4096);
    sim.flush();
    long[] before = {sim.reads(), sim.writes()};
    List<CompletableFuture<Void>> flushes = new ArrayList<>();
    for (int i = 0; i < 8; i++) {
      flushes.add(
          sim.array
              .write(i << 16, ByteBuffer.allocate(4096))
              .thenCompose(none -> sim.array.flush()));
    }
    sim.loop.await(Futures.all(flushes));
    assertThat(new long[] {sim.reads(), sim.writes() - 2}).isEqualTo(before);
    assertThat(sim.array.status().activity().dirtyBytes()).isEqualTo(8 * 4096);
  }

  @ParameterizedTest
  @CsvSource({"STANDARD, 1.0", "FULL, 2.0"})
  void aStreamIsWrittenThisManyTimes(Protection protection, double times) throws IOException {
    long[] written = {0};
    sim.disks.forEach(
        disk ->
            disk.setFaults(
                request -> {
                  written[0] += request.op() == SimulatedDisk.Op.WRITE ? request.lengthBytes() : 0;
                  return SimulatedDisk.Fault.NONE;
                }));
    sim.open(SimulatedArray.small().protection(protection));
    sim.fill();
    assertThat(written[0] * 0.75 / sim.expected.length).isBetween(times, times + 0.25);
  }

  @Test
  void aCrashedArrayIsFencedAndNeedsNoResync() throws IOException {
    crash();
    assertThat(sim.disks.get(0).peek(4096 + 9, 1)[0] & 2).as("md's journal bit").isEqualTo(2);
    assertThat(sim.stoppedStatus(1).isProtected()).isTrue();
    assertThat(sim.stoppedStatus().task()).isNull();
    sim.open(SimulatedArray.small());
    assertThat(sim.disks.get(0).peek(4096 + 9, 1)[0] & 2).isZero();
    sim.checkMembers();
  }

  @Test
  void moreRevocationsThanARecordHoldsAllCount() throws IOException {
    Shape shape = new Shape(Level.RAID5, 3, 4096).withMembersOf(1 << 30);
    SimulatedArray wide = new SimulatedArray(shape, 1, 12 << 20);
    wide.open(SimulatedArray.small().cacheBytes(32 << 20));
    for (int stripe = 0; stripe < 1100; stripe++) {
      wide.write(stripe * 8192, 4096);
    }
    wide.flush();
    for (int stripe = 0; stripe < 1100; stripe++) {
      wide.loop.await(wide.array.zero(stripe * 8192L, 8192, true));
    }
    Arrays.fill(wide.expected, (byte) 0);
    wide.flush();
    wide.cutPower();
    wide.open(SimulatedArray.small());
    wide.checkVolume();
  }

  @Test
  void aCrashDoesNotPassAHalfSyncedArrayOffAsSynced() throws IOException {
    sim.disks.forEach(disk -> disk.poke(SimulatedArray.DATA_OFFSET, sim.noise(12 << 20)));
    SimulatedArray.create(sim.loop, sim.shape, sim.disks);
    sim.open(SimulatedArray.small()).limitBackground(0);
    sim.fill();
    sim.cutPower();
    assertThatThrownBy(() -> sim.open(SimulatedArray.small(), 1))
        .hasMessageContaining("not in sync");
    sim.open(SimulatedArray.small());
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void aFlushCoversAWriteBetweenTwoBandsThatAreBeingDrained() throws IOException {
    SimulatedArray narrow = new SimulatedArray(new Shape(Level.RAID5, 3, 4096), 1, 1 << 20);
    narrow.open(SimulatedArray.small());
    narrow.write(0, 4096);
    narrow.write(4 * 8192, 4096);
    narrow.flush();
    narrow.disks.forEach(
        disk ->
            disk.setFaults(
                request ->
                    request.op() == SimulatedDisk.Op.READ
                        ? SimulatedDisk.Fault.HANG
                        : SimulatedDisk.Fault.NONE));
    narrow.array.writeOut();
    narrow.write(2 * 8192, 4096);
    narrow.loop.runFor(1_000_000);
    narrow.flush();
    narrow.disks.forEach(disk -> disk.setFaults(request -> SimulatedDisk.Fault.NONE));
    narrow.cutPower();
    narrow.open(SimulatedArray.small());
    narrow.checkVolume();
  }

  @Test
  void aBlockWhoseRowCannotTakeItIsServedFromTheLog() throws IOException {
    sim.open(SimulatedArray.small(), 0);
    sim.write(0, 4096);
    sim.flush();
    sim.cutPower();
    sim.disks.get(1).addBadSector(SimulatedArray.DATA_OFFSET);
    for (boolean readOnly : new boolean[] {true, false, false}) {
      sim.open(SimulatedArray.small().readOnly(readOnly), 0);
      assertThat(sim.read(0, 4096)).isEqualTo(Arrays.copyOf(sim.expected, 4096));
      sim.cutPower();
    }
  }

  @Test
  void twoCutsWhileTheLogOpensStopNoStart() throws IOException {
    for (int first : new int[] {0, 1}) {
      SimulatedDisk ahead = sim.disks.get(first);
      sim.open(SimulatedArray.small(), first == 0 ? new int[0] : new int[] {0});
      for (SimulatedDisk disk : sim.disks) {
        disk.setFaults(
            request ->
                disk != ahead && request.offsetBytes() == 4096
                    ? SimulatedDisk.Fault.NO_SPACE
                    : SimulatedDisk.Fault.NONE);
      }
      sim.array.zero(0, sim.shape.stripeBytes(), true);
      sim.loop.runFor(SimulatedArray.SECOND / 100);
      sim.cutPower();
      sim.disks.forEach(disk -> disk.setFaults(request -> SimulatedDisk.Fault.NONE));
    }
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void readOnlyShowsTheRecoveredDataAndWritesNothing() throws IOException {
    crash();
    sim.disks.forEach(disk -> disk.setReadOnly(true));
    sim.open(SimulatedArray.small().readOnly(true), 2);
    sim.checkVolume();
    assertThat(sim.loop.await(sim.array.extents(70_000, 1)).get(0).hole()).isFalse();
    sim.array.stop();
    sim.disks.forEach(disk -> disk.setReadOnly(false));
    assertThat(sim.open(SimulatedArray.small()).status().state())
        .isEqualTo(ArrayStatus.State.HEALTHY);
    sim.checkVolume();
  }

  @ParameterizedTest
  @CsvSource({"0, absent", "40, damaged", "-1, missing a record"})
  void aDamagedAreaCostsItsMemberOrStopsTheStart(int at, String words) throws IOException {
    crash();
    if (at < 0) {
      eraseRings(1);
    } else {
      sim.disks.get(1).poke(HEADER + at, new byte[] {99});
    }
    refused("d1 is " + words, 0);
    sim.open(SimulatedArray.small());
    assertThat(sim.said).anyMatch(line -> line.contains("d1 is " + words));
    sim.checkVolume();
  }

  @Test
  void aDataRecordThatNoMemberHoldsAnyMoreIsMissed() throws IOException {
    sim.open(SimulatedArray.small());
    for (int i = 0; i < 8; i++) {
      sim.write(i * 70_000, 5000);
      sim.flush();
    }
    sim.cutPower();
    eraseRings(0);
    refused("incomplete", 1);
  }

  @Test
  void discardingAnIncompleteLogStillReplaysWhatIsLeft() throws IOException {
    sim.open(SimulatedArray.small());
    for (int i = 0; i < 8; i++) {
      sim.write(i << 16, 4096);
      sim.flush();
    }
    sim.cutPower();
    eraseRings(0);
    eraseRings(1);
    sim.open(SimulatedArray.small().discardLog(true));
    // The records went to slots 0 and 1, and to 2 and 3, by turns.
    for (int i = 1; i < 8; i += 2) {
      assertThat(sim.read(i << 16, 4096))
          .isEqualTo(Arrays.copyOfRange(sim.expected, i << 16, (i << 16) + 4096));
    }
    assertThat(sim.said).anyMatch(line -> line.contains("flushed writes may be lost"));
  }

  @Test
  void aNewerOrVanishedLogIsNamed() throws IOException {
    crash();
    sim.disks.get(1).poke(HEADER + 8, new byte[] {99});
    refused("newer weft");
    sim.erasePrivateAreas();
    refused("cannot be found");
  }

  @Test
  void aLogIsNeverReplayedOverWhatLinuxWrote() throws IOException {
    crash();
    for (SimulatedDisk disk : sim.disks) {
      ByteBuffer block = ByteBuffer.wrap(disk.peek(4096, 512)).order(ByteOrder.LITTLE_ENDIAN);
      Forgery.mdChecksum(
          block.putInt(196, block.getInt(196) & 0xff)); // Whole seconds, as Linux writes.
      disk.poke(4096, block.array());
    }
    refused("Linux md");
    sim.open(SimulatedArray.small().discardLog(true));
    assertThat(sim.read(0, 5000)).containsOnly(0);
    sim.awaitJobs();
    sim.array.stop();
    assertThat(sim.open(SimulatedArray.small()).status().dirty()).isFalse();
  }
}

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

  private final Bench bench = new Bench(Shape.RAID5, 1, 1 << 20);

  /** Leaves flushed writes that only Data records hold, on top of a live Redo record. */
  private void crash() throws IOException {
    bench.open(Bench.small());
    bench.loop.await(bench.array.zero(0, bench.shape.stripeBytes(), true));
    for (int i = 0; i < 8; i++) {
      bench.write(i * 70_000, 5000);
      bench.flush();
    }
    bench.cutPower();
  }

  private void refused(String words, int... missing) {
    long writes = bench.writes();
    assertThatThrownBy(() -> bench.open(Bench.small().force(true), missing))
        .hasMessageContainingAll(words, "--discard-log");
    assertThat(bench.writes()).isEqualTo(writes);
  }

  private void eraseRings(int slot) {
    bench.disks.get(slot).poke(HEADER + 4096, new byte[(1 << 20) - 16384]);
  }

  @Test
  void concurrentFlushesShareOneWriteAndLeaveTheBlocksDirty() throws IOException {
    bench.open(Bench.small());
    bench.write(0, 4096);
    bench.flush();
    long[] before = {bench.reads(), bench.writes()};
    List<CompletableFuture<Void>> flushes = new ArrayList<>();
    for (int i = 0; i < 8; i++) {
      flushes.add(
          bench
              .array
              .write(i << 16, ByteBuffer.allocate(4096))
              .thenCompose(none -> bench.array.flush()));
    }
    bench.loop.await(Futures.all(flushes));
    assertThat(new long[] {bench.reads(), bench.writes() - 2}).isEqualTo(before);
    assertThat(bench.array.status().activity().dirtyBytes()).isEqualTo(8 * 4096);
  }

  @ParameterizedTest
  @CsvSource({"STANDARD, 1.0", "FULL, 2.0"})
  void aStreamIsWrittenThisManyTimes(Protection protection, double times) throws IOException {
    long[] written = {0};
    bench.disks.forEach(
        disk ->
            disk.setFaults(
                request -> {
                  written[0] += request.op() == SimulatedDisk.Op.WRITE ? request.lengthBytes() : 0;
                  return SimulatedDisk.Fault.NONE;
                }));
    bench.open(Bench.small().protection(protection));
    bench.fill();
    assertThat(written[0] * 0.75 / bench.expected.length).isBetween(times, times + 0.25);
  }

  @Test
  void aCrashedArrayIsFencedAndNeedsNoResync() throws IOException {
    crash();
    assertThat(bench.disks.get(0).peek(4096 + 9, 1)[0] & 2).as("md's journal bit").isEqualTo(2);
    assertThat(bench.stoppedStatus(1).isProtected()).isTrue();
    assertThat(bench.stoppedStatus().task()).isNull();
    bench.open(Bench.small());
    assertThat(bench.disks.get(0).peek(4096 + 9, 1)[0] & 2).isZero();
    bench.checkMembers();
  }

  @Test
  void moreRevocationsThanARecordHoldsRetireTheLogInstead() throws IOException {
    Shape shape = new Shape(Level.RAID5, 3, 4096).withMembersOf(1 << 30);
    Bench wide = new Bench(shape, 1, 12 << 20);
    wide.open(Bench.small().cacheBytes(32 << 20));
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
    wide.open(Bench.small());
    wide.checkVolume();
  }

  @Test
  void aCrashDoesNotPassAHalfSyncedArrayOffAsSynced() throws IOException {
    bench.disks.forEach(disk -> disk.poke(Bench.DATA_OFFSET, bench.noise(12 << 20)));
    Bench.create(bench.loop, bench.shape, bench.disks);
    bench.open(Bench.small()).limitBackground(0);
    bench.fill();
    bench.cutPower();
    assertThatThrownBy(() -> bench.open(Bench.small(), 1)).hasMessageContaining("not in sync");
    bench.open(Bench.small());
    assertThat(bench.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void aFlushCoversAWriteBetweenTwoBandsThatAreBeingDrained() throws IOException {
    Bench narrow = new Bench(new Shape(Level.RAID5, 3, 4096), 1, 1 << 20);
    narrow.open(Bench.small());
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
    narrow.open(Bench.small());
    narrow.checkVolume();
  }

  @Test
  void aBlockWhoseRowCannotTakeItIsServedFromTheLog() throws IOException {
    bench.open(Bench.small(), 0);
    bench.write(0, 4096);
    bench.flush();
    bench.cutPower();
    bench.disks.get(1).addBadSector(Bench.DATA_OFFSET);
    for (boolean readOnly : new boolean[] {true, false, false}) {
      bench.open(Bench.small().readOnly(readOnly), 0);
      assertThat(bench.read(0, 4096)).isEqualTo(Arrays.copyOf(bench.expected, 4096));
      bench.cutPower();
    }
  }

  @Test
  void twoCutsWhileTheLogOpensStopNoStart() throws IOException {
    for (int first : new int[] {0, 1}) {
      SimulatedDisk ahead = bench.disks.get(first);
      bench.open(Bench.small(), first == 0 ? new int[0] : new int[] {0});
      for (SimulatedDisk disk : bench.disks) {
        disk.setFaults(
            request ->
                disk != ahead && request.offsetBytes() == 4096
                    ? SimulatedDisk.Fault.NO_SPACE
                    : SimulatedDisk.Fault.NONE);
      }
      bench.array.zero(0, bench.shape.stripeBytes(), true);
      bench.loop.runFor(Bench.SECOND / 100);
      bench.cutPower();
      bench.disks.forEach(disk -> disk.setFaults(request -> SimulatedDisk.Fault.NONE));
    }
    bench.open(Bench.small());
    bench.checkVolume();
  }

  @Test
  void readOnlyShowsTheRecoveredDataAndWritesNothing() throws IOException {
    crash();
    bench.disks.forEach(disk -> disk.setReadOnly(true));
    bench.open(Bench.small().readOnly(true), 2);
    bench.checkVolume();
    assertThat(bench.loop.await(bench.array.extents(70_000, 1)).get(0).hole()).isFalse();
    bench.array.stop();
    bench.disks.forEach(disk -> disk.setReadOnly(false));
    assertThat(bench.open(Bench.small()).status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    bench.checkVolume();
  }

  @ParameterizedTest
  @CsvSource({"0, absent", "40, damaged", "-1, missing a record"})
  void aDamagedAreaCostsItsMemberOrStopsTheStart(int at, String words) throws IOException {
    crash();
    if (at < 0) {
      eraseRings(1);
    } else {
      bench.disks.get(1).poke(HEADER + at, new byte[] {99});
    }
    refused("d1 is " + words, 0);
    bench.open(Bench.small());
    assertThat(bench.said).anyMatch(line -> line.contains("d1 is " + words));
    bench.checkVolume();
  }

  @Test
  void aDataRecordThatNoMemberHoldsAnyMoreIsMissed() throws IOException {
    bench.open(Bench.small());
    for (int i = 0; i < 8; i++) {
      bench.write(i * 70_000, 5000);
      bench.flush();
    }
    bench.cutPower();
    eraseRings(0);
    refused("incomplete", 1);
  }

  @Test
  void discardingAnIncompleteLogStillReplaysWhatIsLeft() throws IOException {
    bench.open(Bench.small());
    for (int i = 0; i < 8; i++) {
      bench.write(i << 16, 4096);
      bench.flush();
    }
    bench.cutPower();
    eraseRings(0);
    eraseRings(1);
    bench.open(Bench.small().discardLog(true));
    // The records went to slots 0 and 1, and to 2 and 3, by turns.
    for (int i = 1; i < 8; i += 2) {
      assertThat(bench.read(i << 16, 4096))
          .isEqualTo(Arrays.copyOfRange(bench.expected, i << 16, (i << 16) + 4096));
    }
    assertThat(bench.said).anyMatch(line -> line.contains("flushed writes may be lost"));
  }

  @Test
  void aNewerOrVanishedLogIsNamed() throws IOException {
    crash();
    bench.disks.get(1).poke(HEADER + 8, new byte[] {2});
    refused("newer weft");
    bench.erasePrivateAreas();
    refused("cannot be found");
  }

  @Test
  void aLogIsNeverReplayedOverWhatLinuxWrote() throws IOException {
    crash();
    for (SimulatedDisk disk : bench.disks) {
      ByteBuffer block = ByteBuffer.wrap(disk.peek(4096, 512)).order(ByteOrder.LITTLE_ENDIAN);
      Forgery.mdChecksum(
          block.putInt(196, block.getInt(196) & 0xff)); // Whole seconds, as Linux writes.
      disk.poke(4096, block.array());
    }
    refused("Linux md");
    bench.open(Bench.small().discardLog(true));
    assertThat(bench.read(0, 5000)).containsOnly(0);
    bench.awaitJobs();
    bench.array.stop();
    assertThat(bench.open(Bench.small()).status().dirty()).isFalse();
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.raid.md.format.LogHeader;

/** The log lets go of nothing too soon, and replays nothing over what is newer. */
class LiveRecordTest {
  private static final long SECOND = Bench.SECOND;
  private static final Shape SHAPE = Shape.RAID5;
  private static final Shape LARGE = SHAPE.withMembersOf(4L << 30);
  private static final long ZONE_BYTES = 3L * 4096 * LogHeader.ZONE_ROWS;

  private Bench bench;

  /**
   * Writes to the rows of slot 0 are deferred, since slot 0 is missing and slot 1 cannot read them.
   */
  private void makeUnwritable(int... rows) {
    Arrays.stream(rows).forEach(row -> bench.disks.get(1).addBadSector(bench.rowOffset(row)));
  }

  private void letErrorsPass(int... rows) {
    Arrays.stream(rows).forEach(row -> bench.disks.get(1).removeBadSector(bench.rowOffset(row)));
  }

  /** The first rows in which slots 0 and 1 both hold data. */
  private static int[] rows(int count) {
    return IntStream.range(0, 1000)
        .filter(row -> offsetOn(0, row) >= 0 && offsetOn(1, row) >= 0)
        .limit(count)
        .toArray();
  }

  private static int offsetOn(int slot, int row) {
    return IntStream.range(0, 3)
        .map(nth -> SHAPE.offsetOf(row, nth))
        .filter(offset -> SHAPE.slotAt(offset) == slot)
        .findFirst()
        .orElse(-1);
  }

  private void write(int... rows) throws IOException {
    for (int row : rows) {
      bench.write(offsetOn(0, row), 4096);
    }
  }

  private void crashAndCheck(int... missing) throws IOException {
    bench.cutPower();
    bench.open(Bench.small(), missing);
    bench.checkVolume();
  }

  /** A whole stripe in a new zone needs a new header, and so a checkpoint. */
  private void checkpoint() throws IOException {
    bench.loop.await(
        bench.array.write(50 * ZONE_BYTES, ByteBuffer.wrap(bench.noise(SHAPE.stripeBytes()))));
    bench.loop.runFor(SECOND / 10);
  }

  @Test
  void aFlushLogsAWriteThatWasDeferredBeforeIt() throws IOException {
    bench = Bench.filled(SHAPE, 1 << 20);
    bench.open(Bench.eager(), 0);
    makeUnwritable(0);
    write(0);
    bench.destageChunks(5);
    bench.flush();
    letErrorsPass(0);
    crashAndCheck(0);
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void theRecordOfADeferredWriteIsRevokedOnceANewerOneIsInPlace(boolean carriedForward)
      throws IOException {
    bench = Bench.filled(SHAPE, 1 << 20);
    bench.open(Bench.eager(), 0);
    makeUnwritable(1);
    write(0, 1);
    if (!carriedForward) {
      bench.flush();
    }
    write(0);
    bench.destageChunks(5);
    if (carriedForward) {
      bench.flush();
    }
    assertThat(bench.array.status().activity().deferredBytes()).isEqualTo(4096);
    letErrorsPass(1);
    write(1);
    bench.destageChunks(10);
    bench.flush();
    crashAndCheck(0);
  }

  @Test
  void aFlushFailsIfTheLogCannotTakeEveryDeferredWrite() throws IOException {
    bench = Bench.filled(SHAPE, 2 << 20);
    bench.open(Bench.eager(), 0);
    makeUnwritable(rows(60));
    write(rows(60));
    bench.loop.runFor(SECOND / 10);
    assertThatThrownBy(bench::flush).hasMessageContaining("only in memory");
  }

  @Test
  void withNoLogOneDeferredWriteFailsAFlush() throws IOException {
    bench = Bench.filled(SHAPE, 1 << 20);
    bench.erasePrivateAreas();
    bench.open(Bench.small(), 0);
    makeUnwritable(0);
    write(0);
    assertThatThrownBy(bench::flush).hasMessageContaining("only in memory");
  }

  @ParameterizedTest
  @ValueSource(ints = {3, 30})
  void flushedWritesThatHaveNoPlaceOutliveACutAnywhereInTheirRecovery(int count)
      throws IOException {
    boolean cut = true;
    for (int nth = 1; cut; nth += 1 + count / 10) {
      bench = Bench.filled(SHAPE, 1 << 20);
      bench.open(Bench.small(), 0);
      makeUnwritable(rows(count));
      for (int row : rows(count)) {
        write(row);
        if (row % 2 == 0) {
          bench.flush();
        }
      }
      bench.flush();
      bench.cutPower();
      cut = new Outage(bench).cutDuring(nth, () -> bench.open(Bench.small(), 0));
      letErrorsPass(rows(count));
      crashAndCheck(0);
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aWriteWaitsAMinuteForAnErrorThatAnotherBlockOfItsRowDependsOn(boolean passes)
      throws IOException {
    bench = Bench.filled(SHAPE, 1 << 20);
    bench.open(Bench.small());
    bench.disks.get(0).addBadSector(bench.rowOffset(0));
    bench.disks.get(1).addBadSector(bench.rowOffset(0));
    write(0);
    bench.loop.runFor(20 * SECOND);
    if (passes) {
      bench.disks.get(0).removeBadSector(bench.rowOffset(0));
    }
    bench.loop.runFor(150 * SECOND);
    assertThat(bench.array.status().activity().deferredBytes()).isZero();
    assertThat(bench.unreadableBlocks()).isEqualTo(passes ? List.of() : List.of(4));
  }

  @Test
  void anIntentOutlivesEveryCheckpointUntilItsWritesHaveEnded() throws IOException {
    bench = new Bench(LARGE, 1, 1 << 20);
    bench.open(Bench.small());
    bench
        .disks
        .get(0)
        .setDelays(request -> request.offsetBytes() == bench.rowOffset(0) ? 9 * SECOND : 0);
    bench.write(0, SHAPE.stripeBytes());
    bench.loop.runFor(3 * SECOND);
    checkpoint();
    bench.cutPower();
    bench.disks.get(0).setDelays(request -> 0);
    bench.disks.get(0).poke(bench.rowOffset(0), new byte[SHAPE.chunkBytes()]);
    bench.open(Bench.small());
    assertThat(bench.scrub(false).mismatchedBlocks()).isZero();
    assertThat(bench.said).noneMatch(line -> line.contains("may hold anything"));
  }

  @Test
  void aRowWhoseRedoRecordOutlivedACheckpointGetsAnother() throws IOException {
    bench = new Bench(LARGE, 1, 1 << 20);
    bench.open(Bench.small());
    bench
        .disks
        .get(0)
        .setDelays(request -> request.offsetBytes() == bench.rowOffset(40) ? 9 * SECOND : 0);
    bench.array.zero(
        10L * SHAPE.stripeBytes(),
        SHAPE.stripeBytes(),
        true); // No later record can retire until it ends.
    bench.zeroStripe(0);
    checkpoint();
    bench.write(0, SHAPE.stripeBytes());
    bench.flush();
    bench.disks.get(0).setDelays(request -> 0);
    crashAndCheck();
  }

  @Test
  void wholeStripesInMoreZonesThanTheHeaderHoldsAreAllKept() throws IOException {
    bench = new Bench(LARGE, 1, 1);
    bench.open(Bench.small().cacheBytes(32 << 20));
    byte[] stripe = bench.noise(SHAPE.stripeBytes());
    // Each of the first leaves a zone declared ahead of it. The rest come in batches that hold
    // theirs at once.
    for (int i = 0; i < 124; i++) {
      if (i == 76) {
        bench
            .disks
            .get(0)
            .setDelays(request -> request.offsetBytes() >= LARGE.dataOffset() ? SECOND : 0);
      }
      bench.array.write(2 * i * ZONE_BYTES, ByteBuffer.wrap(stripe));
      if (i < 76 || (i - 76) % 16 == 15) {
        bench.loop.runFor(SECOND / 100);
      }
    }
    bench.flush();
    bench.cutPower();
    bench.disks.get(0).setDelays(request -> 0);
    bench.open(Bench.small(), 1);
    for (int i = 0; i < 124; i++) {
      assertThat(bench.read(2 * i * ZONE_BYTES, stripe.length)).isEqualTo(stripe);
    }
    assertThat(bench.said).anyMatch(line -> line.contains("may hold anything"));
  }

  @Test
  void aStopEndsCleanWheneverAClientFlushes() throws IOException {
    for (int halfMillis = 0; halfMillis < 30; halfMillis++) {
      bench = new Bench(SHAPE, halfMillis, 100_000);
      bench.open(Bench.small());
      write(0);
      bench.flush();
      write(0, 1);
      bench.disks.forEach(
          disk -> disk.setDelays(request -> (1 + bench.disks.indexOf(disk) % 2) * SECOND / 2000));
      RaidArray array = bench.array;
      bench.loop.schedule(halfMillis * SECOND / 2000, array::flush);
      bench.loop.schedule(halfMillis * SECOND / 1000, array::writeOut);
      array.stop();
      assertThat(bench.stoppedStatus().dirty()).as("after %d", halfMillis).isFalse();
      bench.checkMembers();
    }
  }

  @Test
  void aWriteThatAHaltHasRefusedHealsNothing() throws IOException {
    bench = Bench.filled(SHAPE, 1 << 20);
    bench.open(Bench.small(), 0);
    bench.zeroStripe(5);
    makeUnwritable(0);
    assertThat(bench.unreadableBlocks()).containsExactly(0, 4);
    bench
        .disks
        .get(2)
        .setFaults(
            request ->
                request.op() == SimulatedDisk.Op.FLUSH
                    ? SimulatedDisk.Fault.ERROR
                    : SimulatedDisk.Fault.NONE);
    assertThatThrownBy(() -> bench.zeroStripe(0)).hasMessageContaining("no redundancy");
    bench.loop.runFor(SECOND);
    assertThat(Audit.lost(bench.array.status()).stream()).contains(4);
    assertThat(bench.disks.get(3).peek(bench.rowOffset(0), 4096)).isNotEqualTo(new byte[4096]);
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.raid.journal.format.LogHeader;

/** The log lets go of nothing too soon, and replays nothing over what is newer. */
class LiveRecordTest {
  private static final long SECOND = SimulatedArray.SECOND;
  private static final Shape SHAPE = Shape.RAID5;
  private static final Shape LARGE = SHAPE.withMembersOf(4L << 30);
  private static final long REGION_BYTES = 3L * 4096 * LogHeader.REGION_ROWS;

  private SimulatedArray sim;

  /**
   * Writes to the rows of slot 0 are deferred, since slot 0 is missing and slot 1 cannot read them.
   */
  private void makeUnwritable(int... rows) {
    Arrays.stream(rows).forEach(row -> sim.disks.get(1).addBadSector(sim.rowOffset(row)));
  }

  private void letErrorsPass(int... rows) {
    Arrays.stream(rows).forEach(row -> sim.disks.get(1).removeBadSector(sim.rowOffset(row)));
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
      sim.write(offsetOn(0, row), 4096);
    }
  }

  private void crashAndCheck(int... missing) throws IOException {
    sim.cutPower();
    sim.open(SimulatedArray.standard(), missing);
    sim.checkVolume();
  }

  /** A whole stripe in a new region needs a new header, and so a checkpoint. */
  private void checkpoint() throws IOException {
    sim.loop.await(
        sim.array.write(50 * REGION_BYTES, ByteBuffer.wrap(sim.noise(SHAPE.stripeBytes()))));
    sim.loop.runFor(SECOND / 10);
  }

  @Test
  void aFlushLogsAWriteThatWasDeferredBeforeIt() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    sim.open(SimulatedArray.eager(), 0);
    makeUnwritable(0);
    write(0);
    sim.destageChunks(5);
    sim.flush();
    letErrorsPass(0);
    crashAndCheck(0);
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void theRecordOfADeferredWriteIsRevokedOnceANewerOneIsInPlace(boolean carriedForward)
      throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    sim.open(SimulatedArray.eager(), 0);
    makeUnwritable(1);
    write(0, 1);
    if (!carriedForward) {
      sim.flush();
    }
    write(0);
    sim.destageChunks(5);
    if (carriedForward) {
      sim.flush();
    }
    assertThat(sim.array.status().activity().deferredBytes()).isEqualTo(4096);
    letErrorsPass(1);
    write(1);
    sim.destageChunks(10);
    sim.flush();
    crashAndCheck(0);
  }

  @Test
  void aFlushFailsIfTheLogCannotTakeEveryDeferredWrite() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 2 << 20);
    sim.open(SimulatedArray.eager(), 0);
    makeUnwritable(rows(60));
    write(rows(60));
    sim.loop.runFor(SECOND / 10);
    assertThatThrownBy(sim::flush).hasMessageContaining("only in memory");
  }

  @Test
  void withNoLogOneDeferredWriteFailsAFlush() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    sim.erasePrivateAreas();
    sim.open(SimulatedArray.standard(), 0);
    makeUnwritable(0);
    write(0);
    assertThatThrownBy(sim::flush).hasMessageContaining("only in memory");
  }

  @ParameterizedTest
  @ValueSource(ints = {3, 30})
  void flushedWritesThatHaveNoPlaceOutliveACutAnywhereInTheirRecovery(int count)
      throws IOException {
    boolean cut = true;
    for (int nth = 1; cut; nth += 1 + count / 10) {
      sim = SimulatedArray.filled(SHAPE, 1 << 20);
      sim.open(SimulatedArray.standard(), 0);
      makeUnwritable(rows(count));
      for (int row : rows(count)) {
        write(row);
        if (row % 2 == 0) {
          sim.flush();
        }
      }
      sim.flush();
      sim.cutPower();
      cut = new Outage(sim).cutDuring(nth, () -> sim.open(SimulatedArray.standard(), 0));
      letErrorsPass(rows(count));
      crashAndCheck(0);
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aWriteWaitsAMinuteForAnErrorThatAnotherBlockOfItsRowDependsOn(boolean passes)
      throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    sim.open(SimulatedArray.standard());
    sim.disks.get(0).addBadSector(sim.rowOffset(0));
    sim.disks.get(1).addBadSector(sim.rowOffset(0));
    write(0);
    sim.loop.runFor(20 * SECOND);
    if (passes) {
      sim.disks.get(0).removeBadSector(sim.rowOffset(0));
    }
    sim.loop.runFor(150 * SECOND);
    assertThat(sim.array.status().activity().deferredBytes()).isZero();
    assertThat(sim.unreadableBlocks()).isEqualTo(passes ? List.of() : List.of(4));
  }

  @Test
  void anIntentOutlivesEveryCheckpointUntilItsWritesHaveEnded() throws IOException {
    sim = new SimulatedArray(LARGE, 1, 1 << 20);
    sim.open(SimulatedArray.standard());
    sim.disks
        .get(0)
        .setDelays(request -> request.offsetBytes() == sim.rowOffset(0) ? 9 * SECOND : 0);
    sim.write(0, SHAPE.stripeBytes());
    sim.loop.runFor(3 * SECOND);
    checkpoint();
    sim.cutPower();
    sim.disks.get(0).setDelays(request -> 0);
    sim.disks.get(0).poke(sim.rowOffset(0), new byte[SHAPE.chunkBytes()]);
    sim.open(SimulatedArray.standard());
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
    assertThat(sim.said).noneMatch(line -> line.contains("may hold anything"));
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 2})
  void streamsThatStartTogetherShareTheHeadersThatNameTheirRegions(int earlier) throws IOException {
    sim = new SimulatedArray(SHAPE.withMembersOf(8L << 30), 1, 1 << 20);
    sim.open(SimulatedArray.standard().cacheBytes(32 << 20));
    for (int stripe = 0; stripe < 4; stripe++) {
      for (int stream = 0; stream < earlier; stream++) {
        sendStripe(16 + stream, stripe);
        sim.loop.runFor(SECOND / 20);
      }
    }
    int[] headers = {0};
    sim.disks
        .get(0)
        .setDelays(
            request -> {
              headers[0] += request.offsetBytes() == LogHeader.OFFSET_BYTES ? 1 : 0;
              return SECOND / 100;
            });
    for (int stripe = 0; stripe < 8; stripe++) {
      for (int stream = 0; stream < 16; stream++) {
        sendStripe(stream, stripe);
        sim.loop.runFor(SECOND / 10_000);
      }
    }
    sim.flush();
    assertThat(headers[0]).as("three headers, each again as settled").isLessThanOrEqualTo(2 * 3);

    sim.loop.runFor(SECOND / 5);
    List<Long> offsets = new ArrayList<>();
    sim.disks
        .get(0)
        .setDelays(
            request -> {
              offsets.add(request.offsetBytes());
              return SECOND / 100;
            });
    for (int stream = 0; stream < 16; stream++) {
      sendStripe(stream, (int) (REGION_BYTES / SHAPE.stripeBytes()));
    }
    sim.flush();
    assertThat(offsets.subList(0, 16))
        .as("each stream's next region is named already")
        .allMatch(offset -> offset >= sim.rowOffset(0));
  }

  private void sendStripe(int stream, int stripe) {
    sim.array.write(
        40 * REGION_BYTES * stream + (long) stripe * SHAPE.stripeBytes(),
        ByteBuffer.allocate(SHAPE.stripeBytes()));
  }

  @Test
  void aRowWhoseRedoRecordOutlivedACheckpointGetsAnother() throws IOException {
    sim = new SimulatedArray(LARGE, 1, 1 << 20);
    sim.open(SimulatedArray.standard());
    sim.disks
        .get(0)
        .setDelays(request -> request.offsetBytes() == sim.rowOffset(40) ? 9 * SECOND : 0);
    sim.array.zero(
        10L * SHAPE.stripeBytes(),
        SHAPE.stripeBytes(),
        true); // No later record can retire until it ends.
    sim.zeroStripe(0);
    checkpoint();
    sim.write(0, SHAPE.stripeBytes());
    sim.flush();
    sim.disks.get(0).setDelays(request -> 0);
    crashAndCheck();
  }

  @Test
  void wholeStripesInMoreRegionsThanTheHeaderHoldsAreAllKept() throws IOException {
    sim = new SimulatedArray(LARGE, 1, 1);
    sim.open(SimulatedArray.standard().cacheBytes(32 << 20));
    byte[] stripe = sim.noise(SHAPE.stripeBytes());
    // Each of the first leaves a region declared ahead of it. The rest come in batches that hold
    // theirs at once.
    for (int i = 0; i < 124; i++) {
      if (i == 76) {
        sim.disks
            .get(0)
            .setDelays(request -> request.offsetBytes() >= LARGE.dataOffset() ? SECOND : 0);
      }
      sim.array.write(2 * i * REGION_BYTES, ByteBuffer.wrap(stripe));
      if (i < 76 || (i - 76) % 16 == 15) {
        sim.loop.runFor(SECOND / 100);
      }
    }
    sim.flush();
    sim.cutPower();
    sim.disks.get(0).setDelays(request -> 0);
    sim.open(SimulatedArray.standard(), 1);
    for (int i = 0; i < 124; i++) {
      assertThat(sim.read(2 * i * REGION_BYTES, stripe.length)).isEqualTo(stripe);
    }
    assertThat(sim.said).anyMatch(line -> line.contains("may hold anything"));
  }

  @Test
  void aStopEndsCleanWheneverAClientFlushes() throws IOException {
    for (int halfMillis = 0; halfMillis < 30; halfMillis++) {
      sim = new SimulatedArray(SHAPE, halfMillis, 100_000);
      sim.open(SimulatedArray.standard());
      write(0);
      sim.flush();
      write(0, 1);
      sim.disks.forEach(
          disk -> disk.setDelays(request -> (1 + sim.disks.indexOf(disk) % 2) * SECOND / 2000));
      RaidArray array = sim.array;
      sim.loop.schedule(halfMillis * SECOND / 2000, array::flush);
      sim.loop.schedule(halfMillis * SECOND / 1000, array::writeOut);
      array.stop();
      assertThat(sim.stoppedStatus().dirty()).as("after %d", halfMillis).isFalse();
      sim.checkMembers();
    }
  }

  @Test
  void aWriteThatAHaltHasRefusedHealsNothing() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    sim.open(SimulatedArray.standard(), 0);
    sim.zeroStripe(5);
    makeUnwritable(0);
    assertThat(sim.unreadableBlocks()).containsExactly(0, 4);
    sim.disks
        .get(2)
        .setFaults(
            request ->
                request.op() == SimulatedDisk.Op.FLUSH
                    ? SimulatedDisk.Fault.ERROR
                    : SimulatedDisk.Fault.NONE);
    assertThatThrownBy(() -> sim.zeroStripe(0)).hasMessageContaining("no redundancy");
    sim.loop.runFor(SECOND);
    assertThat(Audit.lost(sim, sim.array.status()).stream()).contains(4);
    assertThat(sim.disks.get(3).peek(sim.rowOffset(0), 4096)).isNotEqualTo(new byte[4096]);
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.raid.md.assembly.Candidate;
import weft.raid.md.format.LogHeader;
import weft.raid.md.format.Superblock;

/**
 * Records that have bad sectors, are torn, or are gone. In the first stripe, slot 3 has the parity.
 */
class DamagedRecordTest {
  private static final Shape SHAPE = Shape.RAID5;
  private static final int BLOCK = 4096;

  private Bench bench;
  private byte[] before;

  @BeforeEach
  void fill() throws IOException {
    bench = Bench.filled(SHAPE, 1 << 20);
    before = bench.expected.clone();
  }

  private LogHeader.Span ring(int slot, boolean redo) throws IOException {
    Superblock own = Candidate.read(bench.loop, bench.disks.get(slot)).orElseThrow().superblock();
    return redo ? LogHeader.redoRing(own) : LogHeader.dataRing(own);
  }

  /** Block 0 is the head of the ring's first record, and its payload follows. */
  private void strike(int slot, boolean redo, int... blocks) throws IOException {
    long first = ring(slot, redo).firstBytes();
    Arrays.stream(blocks)
        .forEach(block -> bench.disks.get(slot).addBadSector(first + (long) block * BLOCK));
  }

  private void tear(int slot, int block) throws IOException {
    bench
        .disks
        .get(slot)
        .poke(ring(slot, false).firstBytes() + (long) block * BLOCK, bench.noise(512));
  }

  private void erase(int slot, boolean redo) throws IOException {
    LogHeader.Span ring = ring(slot, redo);
    bench.disks.get(slot).poke(ring.firstBytes(), new byte[ring.blocks() * BLOCK]);
  }

  /** Leaves the first three blocks in one Data record, on slots 0 and 1. */
  private void crashAfterAFlush() throws IOException {
    bench.open(Bench.small());
    bench.write(0, 3 * BLOCK);
    bench.flush();
    bench.cutPower();
  }

  /** As if the power had failed before that flush was answered. */
  private void expectOldContents() {
    System.arraycopy(before, 0, bench.expected, 0, before.length);
  }

  /**
   * Leaves rows 0 to 3 of slot 0 in its first Redo record alone, and a later record that says so.
   */
  private void crashBeforeSlotZeroIsWritten() throws IOException {
    bench.flush();
    bench.cutPower();
    bench.disks.get(0).poke(bench.rowOffset(0), Arrays.copyOf(before, SHAPE.chunkBytes()));
  }

  @Test
  void aTornRecordWithABadSectorLeavesTheOldContents() throws IOException {
    crashAfterAFlush();
    for (int slot = 0; slot < 2; slot++) {
      strike(slot, false, 1);
      tear(slot, 2);
    }
    expectOldContents();
    bench.open(Bench.small());
    bench.checkVolume();
  }

  @Test
  void aRecordThatReachedTooFewMembersLeavesTheOldContents() throws IOException {
    crashAfterAFlush();
    strike(0, false, 1);
    erase(1, false);
    expectOldContents();
    bench.open(Bench.small());
    bench.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2})
  void aBadSectorInAnEarlierRecordIsNotTakenForAHiddenCopy(int block) throws IOException {
    bench.open(Bench.small());
    bench.write(8 * BLOCK, BLOCK);
    bench.flush(); // On slots 0 and 1.
    before = bench.expected.clone();
    bench.write(0, 3 * BLOCK);
    bench.flush(); // On slots 2 and 3.
    bench.cutPower();
    strike(0, false, block);
    strike(2, false, 1);
    erase(3, false);
    expectOldContents();
    bench.open(Bench.small());
    bench.checkVolume();
  }

  @Test
  void aTornCopyNeverStandsInForABadSector() throws IOException {
    crashAfterAFlush();
    strike(0, false, 1);
    strike(1, false, 3);
    tear(1, 1);
    bench.open(Bench.small());
    assertThat(bench.unreadableBlocks()).containsExactly(0);
    assertThat(bench.said).anyMatch(line -> line.startsWith("1 flushed blocks are lost"));
  }

  @Test
  void aCopyThatBadSectorsHideStillCounts() throws IOException {
    crashAfterAFlush();
    strike(0, false, 1);
    strike(1, false, 0, 4);
    bench.open(Bench.small());
    assertThat(bench.unreadableBlocks()).containsExactly(0);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 4})
  void twoCopiesWithABadHeadAndABadBlockMakeOneRecord(int head) throws IOException {
    crashAfterAFlush();
    strike(0, false, head, 1);
    strike(1, false, head, 2);
    bench.open(Bench.small());
    bench.checkVolume();
  }

  @Test
  void aLastRecordThatMayBeHiddenEverywhereGetsAWarning() throws IOException {
    crashAfterAFlush();
    strike(0, false, 0, 4);
    strike(1, false, 0, 4);
    bench.open(Bench.small());
    assertThat(bench.said).anyMatch(line -> line.contains("The log of d1 has bad sectors"));
  }

  @Test
  void aBlockThatIsInPlaceNeedsNoCopyInTheLog() throws IOException {
    bench.open(Bench.eager());
    bench.write(0, BLOCK);
    bench.flush();
    bench.destageChunks(5);
    bench.cutPower();
    strike(0, false, 1);
    strike(1, false, 1);
    bench.open(Bench.small());
    bench.checkVolume();
  }

  @Test
  void aFlushThatLacksOneOfItsRecordsIsMissed() throws IOException {
    bench.open(Bench.small());
    for (int i = 0; i < 40; i++) {
      bench.write(i * 5 * BLOCK, BLOCK);
    }
    bench.flush(); // Two records: on slots 0 and 1, and on 2 and 3.
    bench.write(BLOCK, BLOCK);
    bench.flush();
    bench.cutPower();
    erase(2, false);
    erase(3, false);
    assertThatThrownBy(() -> bench.open(Bench.small())).hasMessageContaining("incomplete");
    bench.open(Bench.small().readOnly(true).force(true));
    assertThat(bench.read(BLOCK, BLOCK))
        .isEqualTo(Arrays.copyOfRange(bench.expected, BLOCK, 2 * BLOCK));
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aDiscardedLogBringsAResync(boolean newer) throws IOException {
    crashAfterAFlush();
    if (newer) {
      bench.disks.get(1).poke(LogHeader.OFFSET_BYTES + 8, new byte[] {2});
    } else {
      bench.open(Bench.eager());
      bench.destageChunks(0);
      bench.flush();
      bench.cutPower();
      for (int slot = 0; slot < 4; slot++) {
        erase(slot, true);
      }
    }
    bench.disks.get(3).poke(bench.rowOffset(0), bench.noise(BLOCK));
    bench.open(Bench.small().discardLog(true));
    bench.awaitJobs();
    assertThat(bench.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void aFlushWithNothingToLogStillVouchesForTheRedoRecords() throws IOException {
    bench.open(Bench.eager());
    bench.destageChunks(0);
    crashBeforeSlotZeroIsWritten();
    erase(0, true);
    bench.open(Bench.small());
    bench.checkVolume();
  }

  @Test
  void theRowsOfABatchThatMayHaveBegunGetRightParity() throws IOException {
    bench.open(Bench.eager());
    bench.destageChunks(0);
    bench.cutPower();
    erase(0, true);
    bench.disks.get(3).poke(bench.rowOffset(0), bench.noise(BLOCK));
    bench.open(Bench.small());
    assertThat(bench.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void aBadSectorInTheLastRedoRecordCostsNothingIfItsBlockHasArrived() throws IOException {
    bench.open(Bench.eager());
    bench.destageChunks(0);
    bench.loop.await(bench.disks.get(0).flush());
    bench.cutPower();
    strike(0, true, 2);
    bench.open(Bench.small(), 1);
    bench.checkVolume();
  }

  @Test
  void aBadSectorInARedoRecordIsMadeUpForByParity() throws IOException {
    bench.open(Bench.eager());
    bench.destageChunks(0);
    crashBeforeSlotZeroIsWritten();
    strike(0, true, 2);
    bench.open(Bench.small());
    bench.checkVolume();
    bench.checkMembers();
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void withNoParityLeftSuchARowGivesErrorsWhereverTheRecoveryIsCut(boolean onEveryMember)
      throws IOException {
    boolean cut = true;
    for (int nth = 1; cut; nth++) {
      fill();
      bench.open(Bench.eager(), 1);
      bench.destageChunks(0);
      crashBeforeSlotZeroIsWritten();
      strike(0, true, 2);
      if (onEveryMember) {
        strike(2, true, 2);
        bench.disks.get(2).poke(bench.rowOffset(5), bench.noise(BLOCK));
        strike(3, true, 2);
        bench.disks.get(3).poke(bench.rowOffset(1), bench.noise(BLOCK));
      }
      cut = new Outage(bench).cutDuring(nth, () -> bench.open(Bench.small(), 1));
      bench.open(Bench.small(), 1);
      assertThat(bench.unreadableBlocks())
          .as("cut at write %d", nth)
          .contains(1, 5)
          .hasSizeLessThanOrEqualTo(onEveryMember ? 6 : 2);
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aLaterRecordOfTheRowMakesUpForABadSector(boolean zeros) throws IOException {
    bench.open(Bench.eager(), 1);
    bench.destageChunks(0);
    if (zeros) {
      bench.zeroStripe(0);
    } else {
      bench.destageChunks(0);
    }
    crashBeforeSlotZeroIsWritten();
    strike(0, true, 2);
    bench.open(Bench.small(), 1);
    bench.checkVolume();
  }

  @Test
  void noSingleReadErrorInARecoveryCostsAnything() throws IOException {
    long reads = Long.MAX_VALUE;
    for (int nth = 1; nth <= reads; nth++) {
      fill();
      bench.open(Bench.eager(), 1);
      bench.destageChunks(0);
      crashBeforeSlotZeroIsWritten();
      Outage outage = new Outage(bench);
      outage.faults.glitch(nth);
      long earlier = bench.reads();
      bench.open(Bench.small(), 1);
      reads = bench.reads() - earlier;
      bench.checkVolume();
    }
  }

  @Test
  void aHeaderThatCannotBeReadIsOverwrittenBeforeTheReplay() throws IOException {
    bench.open(Bench.eager());
    bench.destageChunks(0);
    crashBeforeSlotZeroIsWritten();
    SimulatedDisk disk = bench.disks.get(0);
    disk.addBadSector(LogHeader.OFFSET_BYTES);
    List<Long> written = new ArrayList<>();
    disk.setFaults(
        request -> {
          if (request.op() == SimulatedDisk.Op.WRITE) {
            written.add(request.offsetBytes());
          }
          return SimulatedDisk.Fault.NONE;
        });
    bench.open(Bench.small());
    assertThat(written).containsSubsequence((long) LogHeader.OFFSET_BYTES, bench.rowOffset(0));
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.DeviceException;
import weft.disk.sim.SimulatedDisk;
import weft.raid.assembly.Candidate;
import weft.raid.journal.format.LogHeader;
import weft.raid.journal.format.LogRecord;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Support;
import weft.raid.meta.AreaLayout;
import weft.raid.meta.Region;
import weft.raid.meta.Span;
import weft.raid.model.Level;
import weft.raid.model.RaidException;

/**
 * Records that have bad sectors, are torn, or are gone. In the first stripe, slot 3 has the parity.
 */
class DamagedRecordTest {
  private static final Shape SHAPE = Shape.RAID5;

  /** Its first stripe has Q in slot 0, the data in slots 1 to 3, and P in slot 4. */
  private static final Shape RAID6 = new Shape(Level.RAID6, 5, 16 << 10);

  private static final int BLOCK = 4096;

  private SimulatedArray sim;
  private byte[] before;

  @BeforeEach
  void fill() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    before = sim.expected.clone();
  }

  private Span ring(int slot, boolean redo) throws IOException {
    Superblock own = Candidate.read(sim.loop, sim.disks.get(slot)).orElseThrow().superblock();
    return redo
        ? AreaLayout.standard(own, null).span(Region.REDO_RING)
        : AreaLayout.standard(own, null).span(Region.DATA_RING);
  }

  /** Block 0 is the head of the ring's first record, and its payload follows. */
  private void strike(int slot, boolean redo, int... blocks) throws IOException {
    long first = ring(slot, redo).firstBytes();
    Arrays.stream(blocks)
        .forEach(block -> sim.disks.get(slot).addBadSector(first + (long) block * BLOCK));
  }

  private LogRecord firstRecord(int slot, boolean redo) throws IOException, FormatException {
    SimulatedDisk disk = sim.disks.get(slot);
    return LogRecord.decode(
        ByteBuffer.wrap(disk.peek(ring(slot, redo).firstBytes(), BLOCK)),
        Support.geometry(Candidate.read(sim.loop, disk).orElseThrow().superblock()));
  }

  private void tear(int slot, int block) throws IOException {
    sim.disks.get(slot).poke(ring(slot, false).firstBytes() + (long) block * BLOCK, sim.noise(512));
  }

  private void erase(int slot, boolean redo) throws IOException {
    Span ring = ring(slot, redo);
    sim.disks.get(slot).poke(ring.firstBytes(), new byte[ring.blocks() * BLOCK]);
  }

  /** Leaves the first three blocks in one Data record, on slots 0 and 1. */
  private void crashAfterAFlush() throws IOException {
    sim.open(SimulatedArray.small());
    sim.write(0, 3 * BLOCK);
    sim.flush();
    sim.cutPower();
  }

  /** As if the power had failed before that flush was answered. */
  private void expectOldContents() {
    System.arraycopy(before, 0, sim.expected, 0, before.length);
  }

  /**
   * Leaves rows 0 to 3 of slot 0 in its first Redo record alone, and a later record that says so.
   */
  private void crashBeforeSlotZeroIsWritten() throws IOException {
    sim.flush();
    sim.cutPower();
    sim.disks.get(0).poke(sim.rowOffset(0), Arrays.copyOf(before, SHAPE.chunkBytes()));
  }

  @Test
  void aTornRecordWithABadSectorLeavesTheOldContents() throws IOException {
    crashAfterAFlush();
    for (int slot = 0; slot < 2; slot++) {
      strike(slot, false, 1);
      tear(slot, 2);
    }
    expectOldContents();
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aRecordThatReachedTooFewMembersLeavesTheOldContents() throws IOException {
    crashAfterAFlush();
    strike(0, false, 1);
    erase(1, false);
    expectOldContents();
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2})
  void aBadSectorInAnEarlierRecordIsNotTakenForAHiddenCopy(int block) throws IOException {
    sim.open(SimulatedArray.small());
    sim.write(8 * BLOCK, BLOCK);
    sim.flush(); // On slots 0 and 1.
    before = sim.expected.clone();
    sim.write(0, 3 * BLOCK);
    sim.flush(); // On slots 2 and 3.
    sim.cutPower();
    strike(0, false, block);
    strike(2, false, 1);
    erase(3, false);
    expectOldContents();
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void theRevocationsOfALastRecordWithABadSectorStillCount() throws IOException, FormatException {
    sim.open(SimulatedArray.small());
    sim.write(0, BLOCK);
    sim.flush(); // On slots 0 and 1.
    sim.zeroStripe(0);
    sim.write(20 * BLOCK, BLOCK);
    sim.flush(); // On slots 2 and 3.
    sim.cutPower();
    for (int slot = 2; slot < 4; slot++) {
      assertThat(firstRecord(slot, false).entries())
          .extracting(LogRecord.Entry::kind)
          .containsExactly(LogRecord.Kind.REVOKED, LogRecord.Kind.BLOCKS);
      strike(slot, false, 1);
    }
    sim.open(SimulatedArray.small());
    assertThat(sim.unreadableBlocks()).containsExactly(20);
  }

  @Test
  void aTornCopyNeverStandsInForABadSector() throws IOException {
    crashAfterAFlush();
    strike(0, false, 1);
    strike(1, false, 3);
    tear(1, 1);
    sim.open(SimulatedArray.small());
    assertThat(sim.unreadableBlocks()).containsExactly(0);
    assertThat(sim.said).anyMatch(line -> line.startsWith("1 flushed blocks are lost"));
  }

  @Test
  void aCopyThatBadSectorsHideStillCounts() throws IOException {
    crashAfterAFlush();
    strike(0, false, 1);
    strike(1, false, 0, 4);
    sim.open(SimulatedArray.small());
    assertThat(sim.unreadableBlocks()).containsExactly(0);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 4})
  void twoCopiesWithABadHeadAndABadBlockMakeOneRecord(int head) throws IOException {
    crashAfterAFlush();
    strike(0, false, head, 1);
    strike(1, false, head, 2);
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void theCopyOfAnOlderHeadDoesNotHideTheRecordInItsPlace() throws IOException {
    sim.open(SimulatedArray.small());
    sim.write(8 * BLOCK, BLOCK);
    sim.flush(); // On slots 0 and 1.
    sim.write(0, 3 * BLOCK);
    sim.flush(); // On slots 2 and 3.
    sim.cutPower();
    for (int slot = 2; slot < 4; slot++) {
      LogHeader header = Candidate.read(sim.loop, sim.disks.get(slot)).orElseThrow().header();
      long first = ring(slot, false).firstBytes();
      ByteBuffer older =
          new LogRecord(
                  header.dataTail(),
                  0,
                  0,
                  1,
                  List.of(),
                  List.of(new LogRecord.Entry(LogRecord.Kind.BLOCKS, 16, 8, 0)))
              .encode(header.epoch(), first, Collections.nCopies(8, ByteBuffer.allocate(BLOCK)));
      LogRecord.markAsCopy(older);
      sim.disks.get(slot).poke(first + 9 * BLOCK, older.array());
      strike(slot, false, slot);
    }
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aHeadThatIsTornAfterItsFirstSectorCostsNoBlockThatItsOldEntriesName() throws IOException {
    sim.open(SimulatedArray.small());
    sim.write(0, BLOCK);
    sim.flush();
    sim.cutPower();
    for (int slot = 0; slot < 2; slot++) {
      sim.disks
          .get(slot)
          .poke(ring(slot, false).firstBytes() + 512, new byte[] {8}); // Names block 8.
      strike(slot, false, 1);
    }
    expectOldContents();
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aLastRecordThatMayBeHiddenEverywhereGetsAWarning() throws IOException {
    crashAfterAFlush();
    strike(0, false, 0, 4);
    strike(1, false, 0, 4);
    sim.open(SimulatedArray.small());
    assertThat(sim.said).anyMatch(line -> line.contains("The log of d1 has bad sectors"));
  }

  @Test
  void aBlockThatIsInPlaceNeedsNoCopyInTheLog() throws IOException {
    sim.open(SimulatedArray.eager());
    sim.write(0, BLOCK);
    sim.flush();
    sim.destageChunks(5);
    sim.cutPower();
    strike(0, false, 1);
    strike(1, false, 1);
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aFlushThatLacksOneOfItsRecordsIsMissed() throws IOException {
    sim.open(SimulatedArray.small());
    for (int i = 0; i < 40; i++) {
      sim.write(i * 5 * BLOCK, BLOCK);
    }
    sim.flush(); // Two records: on slots 0 and 1, and on 2 and 3.
    sim.write(BLOCK, BLOCK);
    sim.flush();
    sim.cutPower();
    erase(2, false);
    erase(3, false);
    assertThatThrownBy(() -> sim.open(SimulatedArray.small())).hasMessageContaining("incomplete");
    sim.open(SimulatedArray.small().readOnly(true).force(true));
    assertThat(sim.read(BLOCK, BLOCK))
        .isEqualTo(Arrays.copyOfRange(sim.expected, BLOCK, 2 * BLOCK));
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aDiscardedLogBringsAResync(boolean newer) throws IOException {
    crashAfterAFlush();
    if (newer) {
      sim.disks.get(1).poke(LogHeader.OFFSET_BYTES + 8, new byte[] {99});
    } else {
      sim.open(SimulatedArray.eager());
      sim.destageChunks(0);
      sim.flush();
      sim.cutPower();
      for (int slot = 0; slot < 4; slot++) {
        erase(slot, true);
      }
    }
    sim.disks.get(3).poke(sim.rowOffset(0), sim.noise(BLOCK));
    sim.open(SimulatedArray.small().discardLog(true));
    sim.awaitJobs();
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void aFlushWithNothingToLogStillVouchesForTheRedoRecords() throws IOException {
    sim.open(SimulatedArray.eager());
    sim.destageChunks(0);
    crashBeforeSlotZeroIsWritten();
    erase(0, true);
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void theRowsOfABatchThatMayHaveBegunGetRightParity() throws IOException {
    sim.open(SimulatedArray.eager());
    sim.destageChunks(0);
    sim.cutPower();
    erase(0, true);
    sim.disks.get(3).poke(sim.rowOffset(0), sim.noise(BLOCK));
    sim.open(SimulatedArray.small());
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void aBadSectorInTheLastRedoRecordCostsNothingIfItsBlockHasArrived() throws IOException {
    sim.open(SimulatedArray.eager());
    sim.destageChunks(0);
    sim.loop.await(sim.disks.get(0).flush());
    sim.cutPower();
    strike(0, true, 2);
    sim.open(SimulatedArray.small(), 1);
    sim.checkVolume();
  }

  @Test
  void aBadSectorInARedoRecordIsMadeUpForByParity() throws IOException {
    sim.open(SimulatedArray.eager());
    sim.destageChunks(0);
    crashBeforeSlotZeroIsWritten();
    strike(0, true, 2);
    sim.open(SimulatedArray.small());
    sim.checkVolume();
    sim.checkMembers();
  }

  @Test
  void soIsARedoRecordThatBadSectorsHide() throws IOException {
    sim.open(SimulatedArray.eager());
    sim.destageChunks(0);
    crashBeforeSlotZeroIsWritten();
    strike(0, true, 0, 5);
    sim.open(SimulatedArray.small());
    sim.checkVolume();
    sim.checkMembers();
  }

  @Test
  void aLastBatchWithAHiddenShareIsReplayedIfAMemberIsLostToo()
      throws IOException, FormatException {
    sim = SimulatedArray.filled(RAID6, 1 << 20);
    sim.open(SimulatedArray.eager());
    byte[] q = sim.disks.get(0).peek(sim.rowOffset(0), RAID6.chunkBytes());
    byte[] p = sim.disks.get(4).peek(sim.rowOffset(0), RAID6.chunkBytes());
    sim.destageChunks(0);
    sim.cutPower();
    // New data beside old parity, from which slot 2 would come out wrong.
    sim.disks.get(1).poke(sim.rowOffset(0), Arrays.copyOf(sim.expected, RAID6.chunkBytes()));
    sim.disks.get(0).poke(sim.rowOffset(0), q);
    sim.disks.get(4).poke(sim.rowOffset(0), p);
    LogRecord share = firstRecord(4, true);
    assertThat(share.payloadBlocks()).as("all three stripes, so no record follows").isEqualTo(12);
    assertThat(Candidate.read(sim.loop, sim.disks.get(0)).orElseThrow().header().redoLogged())
        .as("no header vouches for it")
        .isLessThanOrEqualTo(share.sequence());
    strike(4, true, 0, share.blocks() - 1);
    sim.open(SimulatedArray.small(), 2);
    sim.checkVolume();
  }

  @Test
  void aBadSectorInARedoRecordAsARowsThirdFaultCostsOnlyThatRow() throws IOException {
    sim = SimulatedArray.filled(RAID6, 1 << 20);
    sim.open(SimulatedArray.eager());
    byte[] old = sim.disks.get(1).peek(sim.rowOffset(0), RAID6.chunkBytes());
    sim.destageChunks(0);
    sim.flush();
    sim.cutPower();
    sim.disks.get(1).poke(sim.rowOffset(0), old);
    strike(1, true, 2); // Row 1.
    sim.disks.get(3).addBadSector(sim.rowOffset(1));
    sim.open(SimulatedArray.small(), 2);
    assertThat(sim.unreadableBlocks()).containsExactly(1, 5, 9);
  }

  @Test
  void aTornBatchThatARecoveryTookForWholeIsNeverLeftHalfReplayed() throws IOException {
    int chunk = SHAPE.chunkBytes();
    boolean cut = true;
    for (int nth = 1; cut; nth++) {
      fill();
      sim.open(SimulatedArray.eager());
      byte[] parity = sim.disks.get(3).peek(sim.rowOffset(0), chunk);
      sim.destageChunks(0);
      sim.cutPower();
      sim.disks.get(0).poke(sim.rowOffset(0), Arrays.copyOf(before, chunk));
      sim.disks.get(3).poke(sim.rowOffset(0), parity);
      long torn = ring(0, true).firstBytes() + 2 * BLOCK;
      sim.disks.get(0).poke(torn, sim.noise(512));
      strike(0, true, 2);
      cut = new Outage(sim).cutDuring(nth, () -> sim.open(SimulatedArray.small()));
      sim.disks.get(0).removeBadSector(torn);
      try {
        sim.open(SimulatedArray.small(), 1);
      } catch (RaidException refusal) {
        assertThat(refusal).hasMessageContaining("d0 is missing a record");
        sim.open(SimulatedArray.small());
      }
      try {
        assertThat(sim.read(chunk, chunk))
            .as("cut at write %d", nth)
            .isEqualTo(Arrays.copyOfRange(before, chunk, 2 * chunk));
      } catch (DeviceException lost) {
        assertThat(sim.array.status().lost()).isNotEmpty();
      }
    }
  }

  @Test
  void aRedoHeadThatNothingVouchesForIsNotTrustedToNameItsRows() throws IOException {
    sim.open(SimulatedArray.eager());
    sim.destageChunks(0);
    sim.cutPower();
    sim.disks.get(0).poke(sim.rowOffset(0), Arrays.copyOf(before, SHAPE.chunkBytes()));
    sim.disks.get(0).poke(ring(0, true).firstBytes() + 512, new byte[] {8}); // Names row 8.
    strike(0, true, 2, 5);
    sim.open(SimulatedArray.small());
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void withNoParityLeftSuchARowGivesErrorsWhereverTheRecoveryIsCut(boolean onEveryMember)
      throws IOException {
    boolean cut = true;
    for (int nth = 1; cut; nth++) {
      fill();
      sim.open(SimulatedArray.eager(), 1);
      sim.destageChunks(0);
      crashBeforeSlotZeroIsWritten();
      strike(0, true, 2);
      if (onEveryMember) {
        strike(2, true, 2);
        sim.disks.get(2).poke(sim.rowOffset(5), sim.noise(BLOCK));
        strike(3, true, 2);
        sim.disks.get(3).poke(sim.rowOffset(1), sim.noise(BLOCK));
      }
      cut = new Outage(sim).cutDuring(nth, () -> sim.open(SimulatedArray.small(), 1));
      sim.open(SimulatedArray.small(), 1);
      assertThat(sim.unreadableBlocks())
          .as("cut at write %d", nth)
          .contains(1, 5)
          .hasSizeLessThanOrEqualTo(onEveryMember ? 6 : 2);
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 3})
  void soDoesARowWhoseParityIsOnTheMissingMember(int struck) throws IOException {
    boolean cut = true;
    for (int nth = 1; cut; nth++) {
      fill();
      sim.open(SimulatedArray.eager(), 3);
      sim.write(0, SHAPE.stripeBytes());
      sim.loop.runFor(SimulatedArray.SECOND / 10);
      sim.flush();
      sim.cutPower();
      for (int slot = 0; slot < struck; slot++) {
        strike(slot, true, 2);
        sim.disks.get(slot).poke(sim.rowOffset(1), sim.noise(BLOCK));
      }
      cut = new Outage(sim).cutDuring(nth, () -> sim.open(SimulatedArray.small(), 3));
      sim.open(SimulatedArray.small(), 3);
      assertThat(sim.unreadableBlocks())
          .as("cut at write %d", nth)
          .isEqualTo(List.of(1, 5, 9).subList(0, struck));
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aLaterRecordOfTheRowMakesUpForABadSector(boolean zeros) throws IOException {
    sim.open(SimulatedArray.eager(), 1);
    sim.destageChunks(0);
    if (zeros) {
      sim.zeroStripe(0);
    } else {
      sim.destageChunks(0);
    }
    crashBeforeSlotZeroIsWritten();
    strike(0, true, 2);
    sim.open(SimulatedArray.small(), 1);
    sim.checkVolume();
  }

  @Test
  void noSingleReadErrorInARecoveryCostsAnything() throws IOException {
    long reads = Long.MAX_VALUE;
    for (int nth = 1; nth <= reads; nth++) {
      fill();
      sim.open(SimulatedArray.eager(), 1);
      sim.destageChunks(0);
      crashBeforeSlotZeroIsWritten();
      Outage outage = new Outage(sim);
      outage.faults.glitch(nth);
      long earlier = sim.reads();
      sim.open(SimulatedArray.small(), 1);
      reads = sim.reads() - earlier;
      sim.checkVolume();
    }
  }

  @Test
  void aHeaderThatCannotBeReadIsOverwrittenBeforeTheReplay() throws IOException {
    sim.open(SimulatedArray.eager());
    sim.destageChunks(0);
    crashBeforeSlotZeroIsWritten();
    SimulatedDisk disk = sim.disks.get(0);
    disk.addBadSector(LogHeader.OFFSET_BYTES);
    List<Long> written = new ArrayList<>();
    disk.setFaults(
        request -> {
          if (request.op() == SimulatedDisk.Op.WRITE) {
            written.add(request.offsetBytes());
          }
          return SimulatedDisk.Fault.NONE;
        });
    sim.open(SimulatedArray.small());
    assertThat(written).containsSubsequence((long) LogHeader.OFFSET_BYTES, sim.rowOffset(0));
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static weft.raid.SimulatedArray.MIB;
import static weft.raid.SimulatedArray.SECOND;
import static weft.raid.SimulatedArray.small;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.raid.meta.MismatchTable;
import weft.raid.meta.RecordKind;
import weft.raid.model.ArrayEvent;
import weft.raid.model.GrowOptions;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.ScrubOptions;

/** Members that hold wrong bytes and give no error. Nothing may destroy the good version. */
class MismatchTest {
  private static final Shape NARROW5 = new Shape(Level.RAID5, 3, 16 << 10);
  private static final Shape RAID6 = Shape.of(Level.RAID6);
  private static final Shape WIDE6 = new Shape(Level.RAID6, 9, 16 << 10);
  private static final Shape TRIPLE = Shape.of(Level.RAID1);
  private static final int ROW = 5;

  private SimulatedArray sim;

  static List<Shape> certain() {
    return List.of(RAID6, WIDE6, TRIPLE);
  }

  static List<Shape> uncertain() {
    return List.of(NARROW5, new Shape(Level.RAID5, 7, 16 << 10), Shape.MIRROR);
  }

  static IntStream seeds() {
    return IntStream.range(0, 120);
  }

  /** Spoils the first data block of {@link #ROW}, and gives its slot. */
  private int spoiled(Shape shape) throws IOException {
    sim = SimulatedArray.filled(shape, MIB);
    int slot = shape.slotAt(offset(0));
    spoil(slot, ROW);
    sim.open(small());
    return slot;
  }

  private void spoil(int slot, int row) {
    sim.disks.get(slot).poke(sim.rowOffset(row), sim.noise(4096));
  }

  private int offset(int nth) {
    return sim.shape.offsetOf(ROW, nth);
  }

  private long mismatched() throws IOException {
    return sim.array.status().mismatchedBlocks();
  }

  private void writeOut(int offset, int length) throws IOException {
    sim.write(offset, length);
    sim.loop.await(sim.array.writeOut());
  }

  private void failAndAddBack(int slot) throws IOException {
    sim.array.fail(MemberRef.inSlot(slot));
    sim.array.remove(MemberRef.of(sim.disks.get(slot)));
    sim.array.add(sim.disks.get(slot), null);
    sim.awaitJobs();
  }

  private void checkAllIsRight() throws IOException {
    sim.checkVolume();
    sim.array.stop();
    sim.checkMembers();
    assertThat(sim.stoppedStatus().mismatchedBlocks()).isZero();
  }

  @ParameterizedTest
  @MethodSource("certain")
  void aPlainScrubMendsWhatIsCertain(Shape shape) throws IOException {
    spoiled(shape);
    assertThat(sim.scrub(ScrubOptions.DEFAULT).repairedBlocks()).isOne();
    checkAllIsRight();
  }

  @ParameterizedTest
  @MethodSource("certain")
  void aBlockThatIsKnownToBeWrongIsNeitherServedNorRebuiltFrom(Shape shape) throws IOException {
    int slot = spoiled(shape);
    sim.read(0, MIB);
    assertThat(sim.scrub(ScrubOptions.NO_REPAIR).repairedBlocks()).isZero();
    sim.checkVolume();
    failAndAddBack((slot + 1) % shape.slots());
    assertThat(sim.scrub(ScrubOptions.DEFAULT).repairedBlocks()).isOne();
    checkAllIsRight();
  }

  @Test
  void aVoteCountsNoMoreOnceAnotherProgramMayHaveWrittenTheBlock() throws IOException {
    int slot = spoiled(WIDE6);
    sim.scrub(ScrubOptions.NO_REPAIR);
    sim.array.stop();
    byte[] written = sim.noise(4096);
    sim.disks.get(slot).poke(sim.rowOffset(ROW), written);
    System.arraycopy(written, 0, sim.expected, offset(0), 4096);
    sim.disks.forEach(Forgery::dropMark);
    for (int start = 0; start < 2; start++) {
      sim.open(small());
      assertThat(sim.scrub(ScrubOptions.DEFAULT).repairedBlocks()).isZero();
      sim.checkVolume();
      sim.array.stop();
    }
  }

  @ParameterizedTest
  @MethodSource("certain")
  void overwritingTheWrongBlockLeavesNothingToMend(Shape shape) throws IOException {
    spoiled(shape);
    sim.scrub(ScrubOptions.NO_REPAIR);
    writeOut(offset(0), 4096);
    checkAllIsRight();
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1})
  void aWriteToAWideRowThatNoScrubHasSeenDoesNotMisleadTheNext(int nth) throws IOException {
    spoiled(WIDE6);
    writeOut(offset(nth), 4096);
    assertThat(sim.scrub(ScrubOptions.DEFAULT).repairedBlocks()).isEqualTo(nth);
    checkAllIsRight();
  }

  @ParameterizedTest
  @MethodSource("certain")
  void aRebuiltMemberDoesNotVoteForTheBlockThatItWasMadeFrom(Shape shape) throws IOException {
    int slot = spoiled(shape);
    int other = shape == TRIPLE ? 2 : shape.slotAt(offset(1));
    sim.array.fail(MemberRef.inSlot(other));
    sim.array.add(sim.newDisk(), null);
    sim.awaitJobs();
    assertThat(sim.events).extracting(ArrayEvent::kind).contains(ArrayEvent.Kind.MISMATCH);
    sim.cutPower();
    sim.disks.set(other, sim.disks.remove(shape.slots()));
    sim.open(small());

    assertThat(sim.scrub(ScrubOptions.DEFAULT).repairedBlocks()).isZero();
    assertThat(mismatched()).isOne();

    sim.array.stop();
    sim.open(small().readOnly(true), slot, other);
    sim.checkVolume();
  }

  @ParameterizedTest
  @MethodSource("uncertain")
  void theGoodVersionOutlivesScrubsWritesAndCutsUntilTheWrongMemberIsRebuilt(Shape shape)
      throws IOException {
    int slot = spoiled(shape);
    assertThat(sim.scrub(ScrubOptions.DEFAULT).repairedBlocks()).isZero();
    writeOut(shape == Shape.MIRROR ? offset(0) + 1024 : offset(1), 512);
    sim.write(shape.offsetOf(ROW - 1, 0), 4096); // The row between is a gap to fill.
    sim.write(shape.offsetOf(ROW + 1, 0), 4096);
    sim.flush();
    sim.cutPower();
    assertThat(sim.stoppedStatus().mismatchedBlocks()).isOne();
    sim.open(small());
    assertThatThrownBy(() -> sim.array.grow(new GrowOptions(null, false), List.of(sim.newDisk())))
        .hasMessageContaining("permanent");
    sim.disks.remove(shape.slots());
    sim.array.stop();
    sim.open(small().readOnly(true), slot);
    sim.checkVolume();
    sim.array.stop();
    sim.open(small());
    failAndAddBack(slot);
    checkAllIsRight();
  }

  @ParameterizedTest
  @MethodSource("uncertain")
  void neitherAResyncNorAReadErrorNorAReplacementChoosesAVersion(Shape shape) throws IOException {
    int slot = spoiled(shape);
    int good = (slot + 1) % shape.slots();
    sim.scrub(ScrubOptions.DEFAULT);
    sim.array.add(sim.newDisk(), MemberRef.inSlot(good));
    sim.awaitJobs();
    sim.array.stop();
    sim.disks.set(good, sim.disks.remove(shape.slots()));
    sim.disks.forEach(disk -> Forgery.editSuperblock(disk, block -> block.putLong(208, 0)));
    sim.open(small());
    sim.awaitJobs();
    sim.disks.get(good).addBadSector(sim.rowOffset(ROW));
    assertThat(sim.scrub(ScrubOptions.DEFAULT).mismatchedBlocks()).isOne();
    sim.disks.get(good).removeBadSector(sim.rowOffset(ROW));
    failAndAddBack(slot);
    checkAllIsRight();
  }

  @ParameterizedTest
  @MethodSource("uncertain")
  void aMemberThatComesBackKeepsItsVersionOfAMismatchedRow(Shape shape) throws IOException {
    int slot = spoiled(shape);
    sim.scrub(ScrubOptions.DEFAULT);
    sim.array.stop();
    sim.open(small(), shape == Shape.MIRROR ? 1 - slot : shape.slotAt(offset(1)));
    writeOut(shape.offsetOf(ROW + 2, shape == Shape.MIRROR ? 0 : 1), 4096);
    sim.array.stop();
    sim.open(small());
    sim.awaitJobs();
    assertThat(mismatched()).isOne();
    failAndAddBack(slot);
    checkAllIsRight();
  }

  @Test
  void aMirrorKeepsTheMemberThatIsTrustedAlsoAfterACut() throws IOException {
    spoiled(Shape.MIRROR);
    assertThatThrownBy(() -> sim.array.scrub(ScrubOptions.TRUST_DATA))
        .hasMessageContaining("--trust MEMBER");
    sim.array.limitBackground(0);
    sim.array.scrub(ScrubOptions.trusting(MemberRef.of(sim.disks.get(1))));
    sim.loop.runFor(SECOND);
    sim.cutPower();
    sim.open(small());
    sim.awaitJobs();
    checkAllIsRight();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aBlockWrittenIntoAMismatchedRowIsNeverRecoveredWrongly(boolean dies) throws IOException {
    int slot = spoiled(Shape.RAID5);
    sim.scrub(ScrubOptions.DEFAULT);
    writeOut(offset(0), 4096);
    if (dies) {
      sim.cutPower();
      sim.open(small(), slot).add(sim.newDisk(), null);
      sim.awaitJobs();
      assertThat(sim.unreadableBlocks()).containsExactly(offset(0) / 4096);
      writeOut(offset(0), 4096);
      sim.checkVolume();
      assertThat(mismatched()).isZero();
    } else {
      failAndAddBack(slot);
      checkAllIsRight();
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void restoringTheBlockOrZeroingItsStripeSettlesTheRow(boolean zero) throws IOException {
    spoiled(Shape.RAID5);
    sim.scrub(ScrubOptions.DEFAULT);
    if (zero) {
      sim.zeroStripe(offset(0) / sim.shape.stripeBytes());
    } else {
      sim.loop.await(sim.array.write(offset(0), ByteBuffer.wrap(sim.expected, offset(0), 4096)));
    }
    checkAllIsRight();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void moreMismatchesThanAreListedAreKeptThroughACancelledScrub(boolean onlyScrubRecord)
      throws IOException {
    sim = SimulatedArray.filled(NARROW5.withMembersOf(32 * MIB), 24 * MIB);
    IntStream.range(0, 1500).forEach(nth -> spoil(0, 2 * nth));
    sim.open(small());
    sim.scrub(ScrubOptions.DEFAULT);
    sim.array.limitBackground(0);
    sim.array.scrub(ScrubOptions.DEFAULT);
    sim.array.cancelScrub();
    sim.cutPower();
    for (SimulatedDisk disk : onlyScrubRecord ? sim.disks : List.<SimulatedDisk>of()) {
      Forgery.places(RecordKind.MISMATCHES).forEach(at -> disk.poke(at, new byte[4096]));
    }
    sim.open(small());
    assertThat(mismatched()).isBetween(1500L, onlyScrubRecord ? Long.MAX_VALUE : 1500);
    for (int row = 2000; row < 3000; row++) {
      int at = sim.shape.offsetOf(row, 0);
      sim.write(sim.shape.slotAt(at) == 0 ? sim.shape.offsetOf(row, 1) : at, 4096);
    }
    sim.loop.await(sim.array.writeOut());
    failAndAddBack(0);
    checkAllIsRight();
  }

  @Test
  void aTableThatIsFullForgetsNoRow() {
    MismatchTable table = new MismatchTable();
    for (long nth = 1; nth <= 20_000; nth++) {
      table.mark(MismatchTable.Mark.WRONG, 31, nth * nth * 1000);
    }
    assertThat(IntStream.rangeClosed(1, 20_000))
        .allMatch(nth -> table.intersects(1000L * nth * nth, 1000L * nth * nth + 1));
  }

  /**
   * One member rots, a scrub finds it, and clients write on until the power is cut. Whatever was
   * flushed is right once that member is mended, rebuilt or lost.
   */
  @ParameterizedTest
  @MethodSource("seeds")
  void flushedDataIsRightOnceTheWrongMemberIsDealtWith(int seed) throws IOException {
    Shape shape = List.of(NARROW5, Shape.RAID5, RAID6, WIDE6, TRIPLE, Shape.MIRROR).get(seed % 6);
    sim = new SimulatedArray(shape, seed, 16 * shape.dataSlots() * 4096);
    sim.open(small());
    sim.fill();
    sim.array.stop();
    int wrong = sim.random.nextInt(shape.slots());
    sim.random.ints(8, 0, 16).forEach(row -> spoil(wrong, row));
    Outage outage = new Outage(sim);
    sim.open(sim.randomOptions());
    sim.scrub(ScrubOptions.NO_REPAIR);
    for (int life = 0; life < 3; life++) {
      for (int writes = 0; writes < 8; writes++) {
        sim.write(
            shape.offsetOf(sim.random.nextInt(16), sim.random.nextInt(shape.dataSlots())), 4096);
      }
      sim.flush();
      outage.cutDuring(
          1 + sim.random.nextInt(40),
          () -> {
            if (sim.random.nextBoolean()) {
              sim.array.scrub(ScrubOptions.DEFAULT);
            }
            sim.loop.await(sim.array.writeOut());
            sim.loop.runFor(4 * SECOND);
          });
      sim.open(sim.randomOptions());
      sim.awaitJobs();
    }
    if (shape.parities() == 2) {
      sim.array.stop();
      int lost = sim.random.nextInt(shape.slots());
      sim.open(small(), lost).add(sim.newDisk(), null);
      sim.awaitJobs();
      sim.disks.set(lost, sim.disks.remove(shape.slots()));
      sim.scrub(ScrubOptions.DEFAULT);
    } else {
      failAndAddBack(wrong);
    }
    checkAllIsRight();
  }
}

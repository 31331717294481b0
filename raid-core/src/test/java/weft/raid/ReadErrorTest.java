package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.md.assembly.Candidate;
import weft.raid.md.layout.RowSet;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.Protection;

/**
 * Read errors where redundancy is gone: one that passes costs nothing, and one that lasts only its
 * row.
 */
class ReadErrorTest {
  private static final long SECOND = Bench.SECOND;
  private static final Shape THREE = new Shape(Level.RAID5, 3, 16 << 10);

  private Bench bench;

  private void strike(int slot, int row) {
    bench.disks.get(slot).addBadSector(bench.rowOffset(row));
  }

  private void pass(int slot, int row) {
    bench.disks.get(slot).removeBadSector(bench.rowOffset(row));
  }

  private static List<Integer> lost(ArrayStatus status) {
    return Audit.lost(status).stream().boxed().toList();
  }

  /**
   * Slot 0 is missing. The write goes to its block, or to the unreadable one on which that depends.
   */
  @ParameterizedTest
  @ValueSource(ints = {0, 16 << 10})
  void aFlushedWriteAndItsRowOutliveAnErrorThatOutlivesTheServer(int offset) throws IOException {
    bench = Bench.filled(THREE, 1 << 20);
    bench.open(Bench.small(), 0);
    bench.write(offset, 4096);
    bench.flush();
    strike(1, 0);
    for (int round = 0; round < 200; round++) { // Several times round the ring.
      bench.write((32 << 10) + round * 4096, 4096);
      bench.flush();
      bench.loop.runFor(SECOND);
    }
    assertThat(bench.array.status().activity().deferredBytes()).isEqualTo(4096);
    assertThatThrownBy(bench.array::stop).hasMessageContaining("The log keeps them");
    bench.cutPower();
    pass(1, 0);
    bench.open(Bench.small(), 0);
    bench.checkVolume();
    bench.array.stop();
    assertThat(bench.stoppedStatus(0).dirty()).isFalse();
  }

  @Test
  void moreFlushedWritesThanTheLogCanCarryForwardAreKeptToo() throws IOException {
    bench = Bench.filled(THREE, 4 << 20);
    bench.open(Bench.small(), 0);
    for (int stripe = 0; stripe < 40; stripe++) {
      bench.write(stripe * 3 * THREE.stripeBytes(), 4096);
      if (stripe % 20 == 19) {
        bench.flush();
      }
    }
    bench
        .disks
        .get(1)
        .setFaults(
            request ->
                request.op() == Op.READ && request.offsetBytes() >= Bench.DATA_OFFSET
                    ? Fault.ERROR
                    : Fault.NONE);
    for (int life = 0; life < 3; life++) {
      bench.loop.runFor(30 * SECOND);
      bench.cutPower();
      bench.open(Bench.small(), 0);
      assertThat(bench.array.status().activity().deferredBytes()).isEqualTo(40 * 4096);
    }
    bench.disks.get(1).setFaults(request -> Fault.NONE);
    bench.flush();
    bench.cutPower();
    bench.open(Bench.small(), 0);
    bench.checkVolume();
  }

  @Test
  @Tag("slow")
  void writersGetAnErrorWhenDeferredWritesHaveFilledTheCacheAndNothingIsDropped()
      throws IOException {
    bench = Bench.filled(THREE, 20 << 20);
    bench.open(Bench.small(), 0);
    bench
        .disks
        .subList(1, 3)
        .forEach(
            disk ->
                disk.setFaults(
                    request ->
                        request.op() == Op.READ && request.offsetBytes() >= Bench.DATA_OFFSET
                            ? Fault.ERROR
                            : Fault.NONE));
    assertThatThrownBy(
            () -> {
              for (int at = 0; ; at += THREE.stripeBytes()) {
                bench.write(at, 16 << 10);
              }
            })
        .hasMessageContaining("wait for unreadable rows");
    bench.disks.forEach(disk -> disk.setFaults(request -> Fault.NONE));
    bench.array.stop();
    bench.open(Bench.small(), 0);
    assertThat(bench.read(0, 7 << 20)).isEqualTo(Arrays.copyOf(bench.expected, 7 << 20));
  }

  @Test
  void anErrorDuringRecoveryLeavesGoodParityAlone() throws IOException {
    bench = Bench.filled(THREE, 4 << 20);
    bench.open(Bench.small());
    bench.write(0, 1 << 20);
    bench.flush();
    bench.cutPower();
    strike(1, 384);
    bench.open(Bench.small().readOnly(true), 0);
    assertThat(bench.unreadableBlocks()).hasSize(2);
    bench.cutPower();
    bench.open(Bench.small(), 0).stop();
    pass(1, 384);
    assertThat(bench.stoppedStatus(0).lost()).isEmpty();
    bench.open(Bench.small().readOnly(true), 0);
    bench.checkVolume();
  }

  @Test
  void aRowThatARebuildHadToListIsMendedByItselfWhenTheErrorPasses() throws IOException {
    bench = Bench.filled(THREE, 1 << 20);
    bench.open(Bench.small(), 0);
    strike(1, 2);
    bench.array.add(bench.newDisk(), null);
    bench.awaitJobs();
    pass(1, 2);
    bench.loop.runFor(10 * SECOND);
    bench.cutPower();
    bench.open(Bench.small(), 0, 2);
    bench.checkVolume();
  }

  @Test
  void theOriginalOfAReplacementStaysUntilItsErrorHasPassed() throws IOException {
    bench = Bench.filled(THREE, 1 << 20);
    bench.open(Bench.small(), 0);
    strike(1, 2);
    bench.array.add(bench.newDisk(), MemberRef.inSlot(1));
    bench.loop.runFor(8 * SECOND);
    pass(1, 2);
    bench.awaitJobs();
    bench.array.stop();
    bench.open(Bench.small(), 0, 1);
    bench.checkVolume();
  }

  @Test
  void moreBadSectorsThanMdsListHoldsCostOnlyTheirRows() throws IOException {
    bench = Bench.filled(THREE, 24 << 20);
    bench.open(Bench.small(), 0);
    List<Integer> rows = IntStream.range(0, 700).map(i -> 4 * i + i % 2).boxed().toList();
    rows.forEach(row -> strike(1, row));
    bench.array.add(bench.newDisk(), null);
    bench.awaitJobs();
    assertThat(bench.array.status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    List<Integer> lost = bench.unreadableBlocks();
    assertThat(lost)
        .isEqualTo(lost(bench.array.status()))
        .allMatch(block -> rows.contains(THREE.rowAt(block * 4096L)));
    bench.array.stop();
    assertThat(lost(bench.stoppedStatus(0))).isEqualTo(lost);
    // Without another member, the good rows between them must come from the new one.
    bench.open(Bench.small().readOnly(true), 0, 2);
    assertThat(bench.unreadableBlocks())
        .allMatch(block -> rows.contains(THREE.rowAt(block * 4096L)));

    bench.disks.forEach(
        disk -> Forgery.editSuperblock(disk, block -> block.putInt(196, block.getInt(196) & 0xff)));
    RowSet underLinux = Candidate.read(bench.loop, bench.disks.get(3)).orElseThrow().badRows();
    assertThat(rows).allMatch(underLinux::contains);
    assertThat(underLinux.rows().count()).isGreaterThan(rows.size());
  }

  @Test
  void aMemberWithNoBadBlockLogGetsOne() throws IOException {
    bench = Bench.filled(THREE, 1 << 20);
    bench.disks.forEach(
        disk ->
            Forgery.editSuperblock(disk, block -> block.putShort(186, (short) 0).putInt(188, 0)));
    bench.open(Bench.small(), 0);
    strike(1, 2);
    bench.array.add(bench.newDisk(), null);
    bench.awaitJobs();
    bench.array.stop();
    assertThat(bench.open(Bench.small(), 0).status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    assertThat(bench.unreadableBlocks()).containsExactly(2, 6);
  }

  @Test
  void aBadSuperblockBesideABadSectorFailsNoMember() throws IOException {
    bench = Bench.filled(THREE, 1 << 20);
    bench.open(Bench.small());
    bench.disks.get(0).addBadSector(4096);
    strike(0, 1);
    bench.checkVolume();
    assertThat(bench.states()).containsOnly(MemberStatus.State.ACTIVE);
  }

  @ParameterizedTest
  @ValueSource(
      ints = {4096, Bench.MIB + 8192, Bench.MIB + 12288, Bench.MIB + 20480, 2 * Bench.MIB - 4096})
  void aScrubFindsAndRewritesBadSectorsOutsideTheData(int offset) throws IOException {
    bench = Bench.filled(THREE, 1 << 20);
    bench.open(Bench.small());
    bench.disks.get(1).addBadSector(offset);
    assertThat(bench.scrub(false).unreadableBlocks()).isOne();
    bench.array.stop();
    assertThat(bench.disks.get(1).hasBadSector(offset, 4096)).isFalse();
    assertThat(Raid.examine(bench.loop, bench.disks.get(1)).orElseThrow().privateArea())
        .isEqualTo("present");
  }

  /** A crash, a lost member, and then one bad sector in each block of a survivor's area in turn. */
  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2})
  void oneBadSectorInTheLogCostsAtMostItsRowAndStopsNoStart(int missing) throws IOException {
    int costly = 0;
    for (long offset = Bench.MIB + 8192; offset < Bench.DATA_OFFSET; offset += 4096) {
      bench = new Bench(THREE, offset, 200_000);
      bench.open(Bench.small().protection(Protection.FULL));
      bench.write(0, 2 * THREE.stripeBytes());
      for (int flush = 0; flush < 3; flush++) {
        bench.write((20 + 9 * flush) * 4096, 8192);
        bench.flush();
      }
      bench.cutPower();
      SimulatedDisk victim = bench.disks.get((missing + 1) % 3);
      if (offset % (64 << 10) != 0 && victim.extents(offset, 4096).join().get(0).hole()) {
        continue;
      }
      victim.addBadSector(offset);
      bench.open(Bench.small().readOnly(offset % 8192 == 0), missing);
      List<Integer> unreadable = bench.unreadableBlocks();
      assertThat(unreadable.stream().map(block -> THREE.rowAt(block * 4096L)).distinct())
          .as("rows lost to byte %d", offset)
          .hasSizeLessThanOrEqualTo(1);
      assertThat(lost(bench.array.status())).isEqualTo(unreadable);
      costly += unreadable.isEmpty() ? 0 : 1;
    }
    assertThat(costly)
        .as("the places that cost a row, among 16 blocks of payload at most")
        .isLessThanOrEqualTo(16);
  }

  @Test
  void withNoLogACrashDuringAReplaceLeavesNoStaleCopy() throws IOException {
    bench = Bench.filled(THREE, 1 << 20);
    bench.erasePrivateAreas();
    bench.open(Bench.small()).limitBackground(50_000);
    SimulatedDisk copy = bench.newDisk();
    bench.array.add(copy, MemberRef.inSlot(0));
    bench.loop.runFor(5 * SECOND);
    byte[] old = copy.peek(Bench.DATA_OFFSET, 4096);
    bench.write(0, 4096);
    bench.flush();
    bench.cutPower();
    copy.poke(Bench.DATA_OFFSET, old);
    bench.open(Bench.small());
    bench.awaitJobs();
    bench.array.stop();
    bench.disks.set(0, bench.disks.remove(3));
    bench.checkMembers();
  }

  @Test
  void afterASecondFailureDuringARebuildAllThatIsLeftCanBeRead() throws IOException {
    bench = Bench.filled(Shape.RAID5, 1 << 20);
    bench.open(Bench.small()).limitBackground(0);
    bench.array.fail(MemberRef.inSlot(0));
    bench.array.add(bench.newDisk(), null);
    for (int i = 0; i < 8; i++) {
      bench.write(i * 100 * 1024, 4096);
      bench.flush();
    }
    bench.cutPower();
    bench.open(Bench.small().readOnly(true).force(true), 1);
    bench.checkVolume();
  }

  @Test
  @Tag("slow")
  void parityIsListedAsInvalidBeforeItsRowsDataIsLogged() throws IOException {
    cutAtEveryWrite(
        () -> {
          strike(1, 0);
          strike(2, 0);
          bench.open(Bench.small());
          bench.write(0, 4096);
        },
        () -> {
          pass(1, 0);
          pass(2, 0);
          bench.open(Bench.small(), 1);
          System.arraycopy(bench.read(0, 4096), 0, bench.expected, 0, 4096);
          assertThat(bench.unreadableBlocks()).isSubsetOf(4);
        });
  }

  @Test
  void aRowLeavesTheBadBlockListOnlyWhenItsRepairIsDurable() throws IOException {
    cutAtEveryWrite(
        () -> {
          // As on mdadm's members, whose list has one place and so changes as soon as it is
          // written.
          bench.disks.forEach(disk -> Forgery.editSuperblock(disk, block -> block.putInt(188, 16)));
          bench.open(Bench.small(), 0);
          strike(1, 0);
          bench.array.add(bench.newDisk(), null);
          bench.awaitJobs();
          pass(1, 0);
          bench.disks.remove(0);
        },
        () -> {
          bench.open(Bench.small().readOnly(true));
          bench.checkVolume();
        });
  }

  /**
   * Cuts the power at each write of the stop that follows the set-up, with several seeds for what
   * survives.
   */
  private void cutAtEveryWrite(Outage.Work setUp, Outage.Work check) throws IOException {
    boolean early = true;
    for (int nth = 1; early; nth++) {
      for (int seed = 0; seed < 12; seed++) {
        bench = new Bench(THREE, 100L * nth + seed, 1);
        bench.open(Bench.small());
        bench.fill();
        bench.array.stop();
        setUp.run();
        early = new Outage(bench).cutDuring(nth, bench.array::stop);
        check.run();
      }
    }
  }
}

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
import weft.raid.assembly.Candidate;
import weft.raid.md.layout.RowSet;
import weft.raid.meta.AreaLayout;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;

/**
 * Read errors where redundancy is gone: one that passes costs nothing, and one that lasts only its
 * row.
 */
class ReadErrorTest {
  private static final long SECOND = SimulatedArray.SECOND;
  private static final Shape THREE = new Shape(Level.RAID5, 3, 16 << 10);

  private SimulatedArray sim;

  private void strike(int slot, int row) {
    sim.disks.get(slot).addBadSector(sim.rowOffset(row));
  }

  private void pass(int slot, int row) {
    sim.disks.get(slot).removeBadSector(sim.rowOffset(row));
  }

  private List<Integer> lost(ArrayStatus status) {
    return Audit.lost(sim, status).stream().boxed().toList();
  }

  /**
   * Slot 0 is missing. The write goes to its block, or to the unreadable one on which that depends.
   */
  @ParameterizedTest
  @ValueSource(ints = {0, 16 << 10})
  void aFlushedWriteAndItsRowOutliveAnErrorThatOutlivesTheServer(int offset) throws IOException {
    sim = SimulatedArray.filled(THREE, 1 << 20);
    sim.open(SimulatedArray.small(), 0);
    sim.write(offset, 4096);
    sim.flush();
    strike(1, 0);
    for (int round = 0; round < 200; round++) { // Several times round the ring.
      sim.write((32 << 10) + round * 4096, 4096);
      sim.flush();
      sim.loop.runFor(SECOND);
    }
    assertThat(sim.array.status().activity().deferredBytes()).isEqualTo(4096);
    assertThatThrownBy(sim.array::stop).hasMessageContaining("The log keeps them");
    sim.cutPower();
    pass(1, 0);
    sim.open(SimulatedArray.small(), 0);
    sim.checkVolume();
    sim.array.stop();
    assertThat(sim.stoppedStatus(0).dirty()).isFalse();
  }

  @Test
  void moreFlushedWritesThanTheLogCanCarryForwardAreKeptToo() throws IOException {
    sim = SimulatedArray.filled(THREE, 4 << 20);
    sim.open(SimulatedArray.small(), 0);
    for (int stripe = 0; stripe < 40; stripe++) {
      sim.write(stripe * 3 * THREE.stripeBytes(), 4096);
      if (stripe % 20 == 19) {
        sim.flush();
      }
    }
    sim.disks
        .get(1)
        .setFaults(
            request ->
                request.op() == Op.READ && request.offsetBytes() >= SimulatedArray.DATA_OFFSET
                    ? Fault.ERROR
                    : Fault.NONE);
    for (int life = 0; life < 3; life++) {
      sim.loop.runFor(30 * SECOND);
      sim.cutPower();
      sim.open(SimulatedArray.small(), 0);
      assertThat(sim.array.status().activity().deferredBytes()).isEqualTo(40 * 4096);
    }
    // The old records cannot retire, so a replay could undo whatever a flush acknowledged now.
    assertThatThrownBy(sim::flush).hasMessageContaining("cannot go to their places");
    sim.disks.get(1).setFaults(request -> Fault.NONE);
    sim.flush();
    sim.cutPower();
    sim.open(SimulatedArray.small(), 0);
    sim.checkVolume();
  }

  @Test
  @Tag("slow")
  void writersGetAnErrorWhenDeferredWritesHaveFilledTheCacheAndNothingIsDropped()
      throws IOException {
    sim = SimulatedArray.filled(THREE, 20 << 20);
    sim.open(SimulatedArray.small(), 0);
    sim.disks
        .subList(1, 3)
        .forEach(
            disk ->
                disk.setFaults(
                    request ->
                        request.op() == Op.READ
                                && request.offsetBytes() >= SimulatedArray.DATA_OFFSET
                            ? Fault.ERROR
                            : Fault.NONE));
    assertThatThrownBy(
            () -> {
              for (int at = 0; ; at += THREE.stripeBytes()) {
                sim.write(at, 16 << 10);
              }
            })
        .hasMessageContaining("wait for unreadable rows");
    sim.disks.forEach(disk -> disk.setFaults(request -> Fault.NONE));
    sim.array.stop();
    sim.open(SimulatedArray.small(), 0);
    assertThat(sim.read(0, 7 << 20)).isEqualTo(Arrays.copyOf(sim.expected, 7 << 20));
  }

  @Test
  void anErrorDuringRecoveryLeavesGoodParityAlone() throws IOException {
    sim = SimulatedArray.filled(THREE, 4 << 20);
    sim.open(SimulatedArray.small());
    sim.write(0, 1 << 20);
    sim.flush();
    sim.cutPower();
    strike(1, 384);
    sim.open(SimulatedArray.small().readOnly(true), 0);
    assertThat(sim.unreadableBlocks()).hasSize(2);
    sim.cutPower();
    sim.open(SimulatedArray.small(), 0).stop();
    pass(1, 384);
    assertThat(sim.stoppedStatus(0).lost()).isEmpty();
    sim.open(SimulatedArray.small().readOnly(true), 0);
    sim.checkVolume();
  }

  @Test
  void aRowThatARebuildHadToListIsMendedByItselfWhenTheErrorPasses() throws IOException {
    sim = SimulatedArray.filled(THREE, 1 << 20);
    sim.open(SimulatedArray.small(), 0);
    strike(1, 2);
    sim.array.add(sim.newDisk(), null);
    sim.awaitJobs();
    pass(1, 2);
    sim.loop.runFor(10 * SECOND);
    sim.cutPower();
    sim.open(SimulatedArray.small(), 0, 2);
    sim.checkVolume();
  }

  @Test
  void theOriginalOfAReplacementStaysUntilItsErrorHasPassed() throws IOException {
    sim = SimulatedArray.filled(THREE, 1 << 20);
    sim.open(SimulatedArray.small(), 0);
    strike(1, 2);
    sim.array.add(sim.newDisk(), MemberRef.inSlot(1));
    sim.loop.runFor(8 * SECOND);
    pass(1, 2);
    sim.awaitJobs();
    sim.array.stop();
    sim.open(SimulatedArray.small(), 0, 1);
    sim.checkVolume();
  }

  @Test
  void moreBadSectorsThanMdsListHoldsCostOnlyTheirRows() throws IOException {
    sim = SimulatedArray.filled(THREE, 24 << 20);
    sim.open(SimulatedArray.small(), 0);
    List<Integer> rows = IntStream.range(0, 700).map(i -> 4 * i + i % 2).boxed().toList();
    rows.forEach(row -> strike(1, row));
    sim.array.add(sim.newDisk(), null);
    sim.awaitJobs();
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.HEALTHY);
    List<Integer> lost = sim.unreadableBlocks();
    assertThat(lost)
        .isEqualTo(lost(sim.array.status()))
        .allMatch(block -> rows.contains(THREE.rowAt(block * 4096L)));
    sim.array.stop();
    assertThat(lost(sim.stoppedStatus(0))).isEqualTo(lost);
    // Without another member, the good rows between them must come from the new one.
    sim.open(SimulatedArray.small().readOnly(true), 0, 2);
    assertThat(sim.unreadableBlocks()).allMatch(block -> rows.contains(THREE.rowAt(block * 4096L)));

    sim.disks.forEach(
        disk -> Forgery.editSuperblock(disk, block -> block.putInt(196, block.getInt(196) & 0xff)));
    RowSet underLinux = Candidate.read(sim.loop, sim.disks.get(3)).orElseThrow().badRows();
    assertThat(rows).allMatch(underLinux::contains);
    assertThat(underLinux.rows().count()).isGreaterThan(rows.size());
  }

  @Test
  void aMemberWithNoBadBlockLogGetsOne() throws IOException {
    sim = SimulatedArray.filled(THREE, 1 << 20);
    sim.disks.forEach(
        disk ->
            Forgery.editSuperblock(disk, block -> block.putShort(186, (short) 0).putInt(188, 0)));
    sim.open(SimulatedArray.small(), 0);
    strike(1, 2);
    sim.array.add(sim.newDisk(), null);
    sim.awaitJobs();
    sim.array.stop();
    assertThat(sim.open(SimulatedArray.small(), 0).status().state())
        .isEqualTo(ArrayStatus.State.HEALTHY);
    assertThat(sim.unreadableBlocks()).containsExactly(2, 6);
  }

  @Test
  void aBadSuperblockBesideABadSectorFailsNoMember() throws IOException {
    sim = SimulatedArray.filled(THREE, 1 << 20);
    sim.open(SimulatedArray.small());
    sim.disks.get(0).addBadSector(4096);
    strike(0, 1);
    sim.checkVolume();
    assertThat(sim.states()).containsOnly(MemberStatus.State.ACTIVE);
  }

  @ParameterizedTest
  @ValueSource(
      ints = {
        4096,
        SimulatedArray.MIB + 8192,
        SimulatedArray.MIB + 12288,
        SimulatedArray.MIB + 20480,
        2 * SimulatedArray.MIB - 8192,
        AreaLayout.RECORDS_OFFSET_BYTES,
        600 << 10
      })
  void aScrubFindsAndRewritesBadSectorsOutsideTheData(int offset) throws IOException {
    sim = SimulatedArray.filled(THREE, 1 << 20);
    sim.open(SimulatedArray.small());
    sim.disks.get(1).addBadSector(offset);
    assertThat(sim.scrub(false).unreadableBlocks()).isOne();
    sim.array.stop();
    assertThat(sim.disks.get(1).hasBadSector(offset, 4096)).isFalse();
    assertThat(Raid.examine(sim.loop, sim.disks.get(1)).orElseThrow().privateArea())
        .isEqualTo("present");
  }

  /** A crash, a lost member, and then one bad sector in each block of a survivor's area in turn. */
  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2})
  void oneBadSectorInTheLogCostsAtMostItsRowAndStopsNoStart(int missing) throws IOException {
    int costly = 0;
    for (long offset = SimulatedArray.MIB + 8192;
        offset < SimulatedArray.DATA_OFFSET;
        offset += 4096) {
      sim = new SimulatedArray(THREE, offset, 200_000);
      sim.open(SimulatedArray.small());
      sim.write(0, 2 * THREE.stripeBytes());
      for (int flush = 0; flush < 3; flush++) {
        sim.write((20 + 9 * flush) * 4096, 8192);
        sim.flush();
      }
      sim.cutPower();
      SimulatedDisk victim = sim.disks.get((missing + 1) % 3);
      if (offset % (64 << 10) != 0 && victim.extents(offset, 4096).join().get(0).hole()) {
        continue;
      }
      victim.addBadSector(offset);
      sim.open(SimulatedArray.small().readOnly(offset % 8192 == 0), missing);
      List<Integer> unreadable = sim.unreadableBlocks();
      assertThat(unreadable.stream().map(block -> THREE.rowAt(block * 4096L)).distinct())
          .as("rows lost to byte %d", offset)
          .hasSizeLessThanOrEqualTo(1);
      assertThat(lost(sim.array.status())).isEqualTo(unreadable);
      costly += unreadable.isEmpty() ? 0 : 1;
    }
    assertThat(costly)
        .as("the places that cost a row, among 16 blocks of payload at most")
        .isLessThanOrEqualTo(16);
  }

  @Test
  void withNoLogACrashDuringAReplaceLeavesNoStaleCopy() throws IOException {
    sim = SimulatedArray.filled(THREE, 1 << 20);
    sim.erasePrivateAreas();
    sim.open(SimulatedArray.small()).limitBackground(50_000);
    SimulatedDisk copy = sim.newDisk();
    sim.array.add(copy, MemberRef.inSlot(0));
    sim.loop.runFor(5 * SECOND);
    byte[] old = copy.peek(SimulatedArray.DATA_OFFSET, 4096);
    sim.write(0, 4096);
    sim.flush();
    sim.cutPower();
    copy.poke(SimulatedArray.DATA_OFFSET, old);
    sim.open(SimulatedArray.small());
    sim.awaitJobs();
    sim.array.stop();
    sim.disks.set(0, sim.disks.remove(3));
    sim.checkMembers();
  }

  @Test
  void afterASecondFailureDuringARebuildAllThatIsLeftCanBeRead() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, 1 << 20);
    sim.open(SimulatedArray.small()).limitBackground(0);
    sim.array.fail(MemberRef.inSlot(0));
    sim.array.add(sim.newDisk(), null);
    for (int i = 0; i < 8; i++) {
      sim.write(i * 100 * 1024, 4096);
      sim.flush();
    }
    sim.cutPower();
    sim.open(SimulatedArray.small().readOnly(true).force(true), 1);
    sim.checkVolume();
  }

  @Test
  @Tag("slow")
  void parityIsListedAsInvalidBeforeItsRowsDataIsLogged() throws IOException {
    cutAtEveryWrite(
        () -> {
          strike(1, 0);
          strike(2, 0);
          sim.open(SimulatedArray.small());
          sim.write(0, 4096);
        },
        () -> {
          pass(1, 0);
          pass(2, 0);
          sim.open(SimulatedArray.small(), 1);
          System.arraycopy(sim.read(0, 4096), 0, sim.expected, 0, 4096);
          assertThat(sim.unreadableBlocks()).isSubsetOf(4);
        });
  }

  @Test
  void aRowLeavesTheBadBlockListOnlyWhenItsRepairIsDurable() throws IOException {
    cutAtEveryWrite(
        () -> {
          // As on mdadm's members, whose list has one place and so changes as soon as it is
          // written.
          sim.disks.forEach(disk -> Forgery.editSuperblock(disk, block -> block.putInt(188, 16)));
          sim.open(SimulatedArray.small(), 0);
          strike(1, 0);
          sim.array.add(sim.newDisk(), null);
          sim.awaitJobs();
          pass(1, 0);
          sim.disks.remove(0);
        },
        () -> {
          sim.open(SimulatedArray.small().readOnly(true));
          sim.checkVolume();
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
        sim = new SimulatedArray(THREE, 100L * nth + seed, 1);
        sim.open(SimulatedArray.small());
        sim.fill();
        sim.array.stop();
        setUp.run();
        early = new Outage(sim).cutDuring(nth, sim.array::stop);
        check.run();
      }
    }
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static weft.raid.SimulatedArray.MIB;
import static weft.raid.SimulatedArray.SECOND;
import static weft.raid.SimulatedArray.small;
import static weft.raid.model.MemberStatus.State.ACTIVE;
import static weft.raid.model.MemberStatus.State.STALE;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.DeviceException;
import weft.disk.sim.SimulatedDisk;
import weft.raid.journal.format.JournalLabel;
import weft.raid.model.JournalStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.OpenOptions;

/**
 * Disks that look current by their superblocks, and are not. Unless it says so, no host remembers
 * anything.
 */
class CurrentDiskTest {
  private SimulatedArray sim;

  private void open(Shape shape, int journals) throws IOException {
    sim = SimulatedArray.filled(shape, MIB);
    sim.open(small());
    while (sim.journals.size() < journals) {
      sim.array.addJournal(sim.newJournal(64 * MIB));
    }
  }

  private void commit(int count) throws IOException {
    for (int i = 0; i < count; i++) {
      sim.write(i * 8192, 4096);
      sim.flush();
    }
  }

  private void refused(OpenOptions options, String words, int... missing) {
    long writes = sim.writes();
    assertThatThrownBy(() -> sim.open(options, missing))
        .hasMessageContainingAll(words, "Nothing was written");
    assertThat(sim.writes()).isEqualTo(writes);
  }

  private static byte[] partitionTable() {
    ByteBuffer table = ByteBuffer.allocate(66).order(ByteOrder.LITTLE_ENDIAN);
    return table
        .put(4, (byte) 0x83)
        .putInt(8, 8192)
        .putInt(12, 8192)
        .putShort(64, (short) 0xaa55)
        .array();
  }

  @Test
  void aStaleHalfNeedsForceOnAHostThatRanTheOther() throws IOException {
    sim = SimulatedArray.filled(Shape.MIRROR, MIB);
    Host host = new Host(sim.loop);
    sim.open(small().witness(host), 1);
    commit(1);
    sim.cutPower();

    refused(small().witness(host), "this host has run", 0);
    refused(small().witness(host).readOnly(true), "this host has run", 0);
    assertThatThrownBy(() -> Rescue.open(sim.loop, small().witness(host), null, sim.without(0)))
        .hasMessageContaining("this host has run");
    // md has started it alone again and again, so that it has counted further than the other.
    Forgery.editSuperblock(sim.disks.get(1), block -> block.putLong(200, 1000));
    refused(small().witness(host), "this host has run", 0);
    sim.open(small().witness(host).force(true), 0);
    assertThat(sim.said).anyMatch(line -> line.startsWith("Forced: d1 is stale"));
  }

  @Test
  void aMemberThatWasCutShortIsCopiedWholeWhenItIsLongAgain() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, MIB);
    sim.open(small());
    SimulatedDisk disk = sim.disks.get(0);
    disk.setGone(() -> true, DeviceException.Kind.CUT_SHORT);
    sim.write(0, 4096);
    sim.loop.await(sim.array.writeOut());
    sim.array.stop();
    disk.setGone(() -> false, DeviceException.Kind.CUT_SHORT);
    disk.poke(sim.rowOffset(32), new byte[4096]);
    sim.open(small());
    assertThat(sim.states()).as("%s", sim.said).first().isNotEqualTo(ACTIVE);
    sim.array.remove(MemberRef.of(disk));
    sim.array.add(disk, null);
    sim.awaitJobs();
    sim.array.stop();
    sim.checkMembers();
  }

  @Test
  void aHalfThatMissedNothingIsServed() throws IOException {
    sim = SimulatedArray.filled(Shape.MIRROR, MIB);
    Host host = new Host(sim.loop);
    sim.open(small().witness(host), 1).stop();
    sim.open(small().witness(host), 0);
    sim.checkVolume();
  }

  @Test
  void aStaleHalfNeverOverwritesTheNewerHalfsJournal() throws IOException {
    open(Shape.MIRROR, 1);
    sim.array.stop();
    sim.open(small(), 1);
    commit(8);
    sim.cutPower();
    refused(small(), "the journal j0 has run on without it", 0);

    long writes = sim.journals.get(0).writes();
    for (boolean force : new boolean[] {true, false}) {
      sim.open(small().force(force), 0);
      sim.loop.await(sim.array.write(0, ByteBuffer.allocate(4096)));
      sim.array.stop();
    }
    assertThat(sim.journals.get(0).writes()).isEqualTo(writes);
    sim.open(small(), 1);
    sim.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aCopyFromTheSameRunIsToldByTheLog(boolean stopsCleanly) throws IOException {
    open(Shape.RAID5, 1);
    commit(1);
    SimulatedDisk copy = sim.disks.get(0).copy(sim.loop, "copy", 0);
    sim.fill();
    sim.loop.await(sim.array.writeOut());
    if (stopsCleanly) {
      sim.array.stop();
    } else {
      commit(1);
      sim.loop.runFor(SECOND / 100);
    }
    sim.loop.discardTasks();
    sim.disks.set(0, copy);

    sim.open(small());
    assertThat(sim.states()).startsWith(STALE, ACTIVE);
    sim.checkVolume();
  }

  @Test
  void aCopyOfAMemberThatFailedLaterIsSentWhatItLacks() throws IOException {
    sim = new SimulatedArray(Shape.RAID5, 1, 12 * MIB);
    sim.open(SimulatedArray.eager());
    commit(1);
    SimulatedDisk copy = sim.disks.get(0).copy(sim.loop, "copy", 0);
    sim.destageChunks(200);
    sim.flush();
    sim.array.fail(MemberRef.inSlot(0));
    sim.array.remove(MemberRef.inSlot(0));
    sim.disks.set(0, copy);
    sim.array.add(copy, null);
    sim.awaitJobs();
    sim.array.stop();
    sim.checkMembers();
  }

  @Test
  void aCopyOfTheJournalIsToldByItsPlace() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, MIB);
    Host host = new Host(sim.loop);
    sim.open(small().witness(host)).addJournal(sim.newJournal(64 * MIB));
    commit(2);
    SimulatedDisk copy = sim.journals.get(0).copy(sim.loop, "copy", 0);
    commit(4);
    sim.cutPower();
    SimulatedDisk original = sim.journals.set(0, copy);
    host.strangers.add("copy");

    refused(small().witness(host), "copy is not the disk or file that the array crashed with");
    sim.journals.set(0, original);
    sim.open(small().witness(host));
    sim.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 7})
  void damagedRecordsAreNotTakenForTheJournalsEnd(int soundCommits) throws IOException {
    open(Shape.RAID5, 1);
    commit(10);
    sim.cutPower();
    int redo = JournalLabel.redoBlocks(JournalLabel.ringBlocks(64 * MIB), 4);
    sim.journals.get(0).poke(MIB + 4096L * (redo + 2 * soundCommits), sim.noise(MIB));

    refused(small(), "The journal on j0 is partly unreadable or damaged");
  }

  @ParameterizedTest
  @ValueSource(strings = {"replace", "fail", "remove"})
  void aDiskThatWasTakenOutSaysSo(String command) throws IOException {
    sim = SimulatedArray.filled(Shape.MIRROR, MIB);
    if (command.equals("remove")) {
      sim.open(small(), 0);
      commit(1);
      sim.array.fail(MemberRef.inSlot(0));
      sim.array.stop();
      sim.disks.get(0).poke(MIB + 12288, new byte[512]); // So that it cannot come back by itself.
    }
    sim.open(small());
    switch (command) {
      case "replace" -> sim.array.add(sim.newDisk(), MemberRef.inSlot(0));
      case "fail" -> sim.array.fail(MemberRef.inSlot(0));
      default -> sim.array.remove(MemberRef.of(sim.disks.get(0)));
    }
    sim.awaitJobs();
    sim.array.stop();

    assertThatThrownBy(() -> Raid.open(sim.loop, small(), List.of(sim.disks.get(0))))
        .hasMessageContainingAll("d0 was taken out", "--force");
    RaidArray forced = Raid.open(sim.loop, small().force(true), List.of(sim.disks.get(0)));
    sim.loop.await(forced.write(0, ByteBuffer.allocate(4096)));
    forced.stop();
    Raid.open(sim.loop, small(), List.of(sim.disks.get(0))).stop();
  }

  @ParameterizedTest
  @ValueSource(strings = {"table", "swap", "area"})
  void aMemberWithAnotherUseIsNeverWritten(String use) throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, MIB);
    SimulatedDisk reused = sim.disks.get(2);
    switch (use) {
      case "table" -> reused.poke(446, partitionTable());
      case "swap" -> reused.poke(1024, sim.noise(3072));
      default -> reused.poke(MIB, sim.noise(MIB));
    }
    long writes = reused.writes();
    sim.open(small());
    assertThat(sim.said)
        .anyMatch(line -> line.startsWith("d2 seems to have been put to another use"));
    assertThat(sim.array.takeBack(reused)).isFalse();
    assertThat(sim.array.checkNew(reused, null))
        .as("whether it may be overwritten unasked")
        .isFalse();
    sim.fill();
    sim.array.stop();
    assertThat(reused.writes()).isEqualTo(writes);
  }

  @Test
  void aMemberThatAReleaseAddedWithNoAreaHasNoOtherUse() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, MIB);
    sim.disks.forEach(Forgery::dropMark);
    sim.disks.get(2).poke(MIB + 8192, new byte[12288]);
    sim.open(small());
    assertThat(sim.states()).containsOnly(ACTIVE);
  }

  @Test
  void aHalfWithAnotherUseStillShowsThatTheOtherIsStale() throws IOException {
    sim = SimulatedArray.filled(Shape.MIRROR, MIB);
    sim.open(small(), 1);
    commit(1);
    sim.array.stop();
    sim.disks.get(0).poke(446, partitionTable());
    refused(small(), "d1 is stale: d0 has run on without it");
  }

  @Test
  void aCutWhileAFormerMemberIsAddedIsNoOtherUse() throws IOException {
    for (int nth = 1; nth < 40; nth++) {
      sim = new SimulatedArray(Shape.RAID5, nth, MIB);
      sim.open(small()).add(sim.newDisk(), MemberRef.inSlot(0));
      sim.awaitJobs();
      sim.array.stop();
      sim.open(small(), 0);
      new Outage(sim).cutDuring(1 + nth % 4, () -> sim.array.add(sim.disks.get(0), null));
      sim.open(small());
      assertThat(sim.said).noneMatch(line -> line.contains("another use"));
    }
  }

  @Test
  void aBootLoaderOrAnEmptyTableIsNoOtherUse() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, MIB);
    sim.disks.get(2).poke(0, sim.noise(440));
    sim.disks.get(2).poke(510, new byte[] {0x55, (byte) 0xaa});
    sim.open(small());
    assertThat(sim.states()).containsOnly(ACTIVE);
  }

  @ParameterizedTest
  @ValueSource(ints = {446, 4096, 65536})
  void aJournalWithAnotherUseIsNeverWritten(int offset) throws IOException {
    open(Shape.RAID5, 1);
    sim.array.stop();
    SimulatedDisk reused = sim.journals.get(0);
    reused.poke(offset, partitionTable());
    long writes = reused.writes();
    sim.open(small());
    commit(2);
    assertThat(sim.array.status().journals().get(0).state()).isEqualTo(JournalStatus.State.MISSING);
    assertThat(reused.writes()).isEqualTo(writes);
  }

  /** As md leaves a mirror after a power cut, with its first members write-mostly and behind. */
  private void crashUnderMd(int slots) throws IOException {
    sim = SimulatedArray.filled(new Shape(Level.RAID1, slots, Shape.MIRROR.chunkBytes()), MIB);
    sim.erasePrivateAreas();
    for (SimulatedDisk disk : sim.disks) {
      Forgery.editSuperblock(disk, block -> block.putLong(208, 0).putLong(192, 1_700_000_000));
    }
    for (SimulatedDisk disk : sim.disks.subList(0, slots - 1)) {
      Forgery.editSuperblock(disk, block -> block.put(184, (byte) 1));
      disk.poke(sim.rowOffset(0), sim.noise(MIB));
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {2, 3})
  void aWriteMostlyMemberIsNotTheSourceOfAResync(int slots) throws IOException {
    crashUnderMd(slots);
    refused(small(), "d0 is write-mostly", slots - 1);
    byte[] rescued = new byte[sim.expected.length];
    sim.loop.await(
        Rescue.open(sim.loop, small(), null, sim.without())
            .volume()
            .read(0, ByteBuffer.wrap(rescued)));
    assertThat(rescued).isEqualTo(sim.expected);

    for (long nanos = SECOND / 100_000; nanos < SECOND / 10; nanos *= 3) {
      sim.open(small());
      sim.loop.runFor(nanos);
      sim.cutPower();
      sim.open(small().readOnly(true));
      sim.checkVolume();
      sim.cutPower();
    }
    sim.open(small());
    sim.awaitJobs();
    sim.array.stop();
    sim.checkMembers();
  }
}

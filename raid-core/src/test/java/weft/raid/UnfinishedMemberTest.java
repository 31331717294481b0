package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.assembly.Candidate;
import weft.raid.journal.format.LogHeader;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;

/** Members that are on their way into the array must miss nothing, whatever goes on meanwhile. */
class UnfinishedMemberTest {
  private static final long SECOND = SimulatedArray.SECOND;
  private static final Shape SHAPE = new Shape(Level.RAID5, 4, 16 << 10).withMembersOf(128L << 20);

  private SimulatedArray sim;

  private long recordedRows(SimulatedDisk disk) throws IOException {
    return Candidate.read(sim.loop, disk.copy(sim.loop, "copy", 0)).orElseThrow().builtRows();
  }

  private void finishWithNewDiskIn(int slot) throws IOException {
    sim.awaitJobs();
    sim.array.stop();
    sim.disks.set(slot, sim.disks.remove(SHAPE.slots()));
  }

  @Test
  void aReplayedZeroingDoesNotUndoARebuild() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 24 << 20);
    sim.open(SimulatedArray.eager(), 0).limitBackground(100_000);
    SimulatedDisk target = sim.newDisk();
    sim.array.add(target, null);
    sim.loop.runFor(SECOND / 10);
    sim.zeroStripe(80);
    sim.write(80 * SHAPE.stripeBytes(), SHAPE.stripeBytes());
    sim.flush();
    sim.array.limitBackground(1 << 20);
    // The power fails once the progress is durable, just before the log's next header.
    boolean[] recorded = {false};
    for (SimulatedDisk disk : sim.disks) {
      disk.setFaults(
          request -> {
            boolean writes = request.op() == Op.WRITE;
            recorded[0] |= writes && disk.equals(target) && request.offsetBytes() == 4096;
            return writes && recorded[0] && request.offsetBytes() == LogHeader.OFFSET_BYTES
                ? Fault.HANG
                : Fault.NONE;
          });
    }
    for (int tick = 0; !recorded[0]; tick++) {
      assertThat(tick).isLessThan(100);
      sim.write(0, 1); // An idle array would close its log.
      sim.flush();
      sim.loop.runFor(SECOND / 5);
    }
    sim.disks.forEach(disk -> disk.setFaults(request -> Fault.NONE));
    List<byte[]> headers =
        sim.disks.stream().map(disk -> disk.peek(LogHeader.OFFSET_BYTES, 512)).toList();
    sim.cutPower();
    for (int i = 0; i < headers.size(); i++) {
      sim.disks.get(i).poke(LogHeader.OFFSET_BYTES, headers.get(i));
    }
    assertThat(recordedRows(target)).isBetween(81L * 4, 2048L);
    sim.open(SimulatedArray.small(), 0);
    finishWithNewDiskIn(0);
    sim.checkMembers();
  }

  @Test
  void aLateMemberIsRebuiltIfAWriteHasOnlyBegun() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    sim.open(SimulatedArray.small(), 2);
    for (int slot : new int[] {0, 1, 3}) {
      sim.disks.get(slot).setDelays(request -> SECOND / 2);
    }
    // Its stripe is destaged at once, while its last byte waits for a read.
    byte[] bytes = sim.noise(SHAPE.stripeBytes() + 1);
    System.arraycopy(bytes, 0, sim.expected, 0, bytes.length);
    CompletableFuture<Void> written = sim.array.write(0, ByteBuffer.wrap(bytes));
    sim.loop.runFor(SECOND / 100);
    sim.disks.forEach(disk -> disk.setDelays(request -> 0));
    sim.array.add(sim.disks.get(2), null);
    sim.loop.await(written);
    sim.awaitJobs();
    sim.array.stop();
    sim.checkMembers();
  }

  /** The trim has no Redo record, and the cut keeps it on only one of the two. */
  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aTrimOnAFullHostLeavesNoCopyThatDiffers(boolean copyMisses) throws IOException {
    sim = SimulatedArray.filled(SHAPE, 24 << 20);
    sim.open(SimulatedArray.small()).limitBackground(1 << 20);
    SimulatedDisk copy = sim.newDisk();
    sim.array.add(copy, MemberRef.of(sim.disks.get(0)));
    for (int tick = 0; tick < 8; tick++) {
      sim.write(10 * SHAPE.stripeBytes(), 1);
      sim.flush();
      sim.loop.runFor(SECOND / 2);
    }
    sim.array.limitBackground(0);
    sim.loop.await(sim.array.writeOut());
    assertThat(recordedRows(copy)).isBetween(4L, 2048L);
    SimulatedDisk missing = copyMisses ? copy : sim.disks.get(0);
    byte[] before = missing.peek(sim.rowOffset(0), SHAPE.chunkBytes());
    for (SimulatedDisk disk : sim.disks) {
      disk.setFaults(
          request ->
              request.op() == Op.WRITE && request.offsetBytes() > LogHeader.OFFSET_BYTES
                  ? Fault.NO_SPACE
                  : Fault.NONE);
    }
    sim.loop.await(sim.array.trim(0, SHAPE.stripeBytes()));
    sim.cutPower();
    missing.poke(sim.rowOffset(0), before);
    sim.disks.forEach(disk -> disk.setFaults(request -> Fault.NONE));
    sim.open(SimulatedArray.small());
    finishWithNewDiskIn(0);
    sim.open(SimulatedArray.small());
    assertThat(sim.states()).containsOnly(MemberStatus.State.ACTIVE);
    System.arraycopy(sim.read(0, SHAPE.stripeBytes()), 0, sim.expected, 0, SHAPE.stripeBytes());
    sim.checkMembers();
  }

  @Test
  void aReplacementThatWasAbsentDuringARepairDoesNotBringTheErrorBack() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 24 << 20);
    sim.disks.get(3).poke(sim.rowOffset(0), sim.noise(4096));
    sim.open(SimulatedArray.small()).limitBackground(1 << 20);
    sim.array.add(sim.newDisk(), MemberRef.of(sim.disks.get(3)));
    sim.loop.runFor(4 * SECOND);
    sim.array.stop();
    sim.open(SimulatedArray.small(), 4);
    assertThat(sim.scrub(true).repairedBlocks()).isEqualTo(1);
    sim.array.stop();
    sim.open(SimulatedArray.small());
    sim.awaitJobs();
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void aDeviceNeverHasTwoPlacesInTheArray() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    sim.open(SimulatedArray.small());
    SimulatedDisk disk = sim.disks.get(0);
    assertThatThrownBy(() -> sim.array.add(disk, null)).hasMessageContaining("already");
    // After its second silence it must rest before it rejoins.
    for (int silence = 0; silence < 2; silence++) {
      sim.array.limitBackground(0);
      long until = sim.loop.nanoTime() + 40 * SECOND;
      disk.setDelays(request -> until - sim.loop.nanoTime());
      sim.write(0, 4096);
      sim.loop.await(sim.array.writeOut());
      assertThatThrownBy(() -> sim.array.add(disk, null)).hasMessageContaining("timed out");
      sim.loop.runFor(until + SECOND - sim.loop.nanoTime());
    }
    assertThat(sim.states()).as("after %s", sim.said).contains(MemberStatus.State.FAILED);
    sim.array.add(disk, null);
    sim.array.limitBackground(Long.MAX_VALUE);
    sim.loop.runFor(60 * SECOND);
    assertThat(sim.states()).doesNotContain(MemberStatus.State.SPARE);
    sim.array.stop();
    sim.checkMembers();
  }

  /** The original is kept for half a minute, since row 0 could not be copied. */
  @Test
  void aSlotTakesOneReplacementAtATime() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    sim.open(SimulatedArray.small(), 2);
    sim.disks.get(0).addBadSector(sim.rowOffset(0));
    sim.array.add(sim.newDisk(), MemberRef.inSlot(0));
    sim.loop.runFor(5 * SECOND);
    assertThat(recordedRows(sim.disks.get(4))).isGreaterThan(2048);
    assertThatThrownBy(() -> sim.array.add(sim.newDisk(), MemberRef.inSlot(0)))
        .hasMessageContaining("being rebuilt or replaced");
  }

  /** An earlier weft allowed a second replacement, and a cut came as the first took over. */
  @Test
  void ofTwoReplacementsTheWholeOneHoldsTheSlot() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 24 << 20);
    sim.open(SimulatedArray.small(), 2).limitBackground(0);
    sim.array.add(sim.newDisk(), MemberRef.inSlot(0));
    sim.array.stop();
    Forgery.editSuperblock(
        sim.disks.get(0),
        block -> block.putInt(8, block.getInt(8) | 16).putLong(200, block.getLong(200) - 1));
    sim.open(SimulatedArray.small().readOnly(true), 2);
    sim.checkVolume();
  }

  /** Row 0 has its parity in slot 3, and the copy of that lists it. */
  @Test
  void aResyncDoesNotRewriteParityThatItHasFoundInvalid() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 1 << 20);
    sim.erasePrivateAreas();
    sim.disks.get(3).addBadSector(sim.rowOffset(0));
    sim.disks.get(1).addBadSector(sim.rowOffset(0));
    sim.open(SimulatedArray.small()).limitBackground(1 << 20);
    sim.array.add(sim.newDisk(), MemberRef.of(sim.disks.get(3)));
    sim.loop.runFor(4 * SECOND);
    sim.write(10 * SHAPE.stripeBytes(), 4096);
    sim.flush();
    sim.cutPower();
    sim.disks.get(3).removeBadSector(sim.rowOffset(0));
    System.arraycopy(sim.noise(4096), 0, sim.expected, 0, 4096);
    sim.disks.get(0).poke(sim.rowOffset(0), Arrays.copyOf(sim.expected, 4096));
    sim.open(SimulatedArray.small());
    sim.awaitJobs();
    assertThat(sim.unreadableBlocks()).containsExactly(SHAPE.offsetOf(0, 1) / 4096);
  }
}

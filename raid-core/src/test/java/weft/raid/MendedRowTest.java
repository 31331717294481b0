package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.raid.assembly.Candidate;
import weft.raid.md.format.Superblock;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;

/** Rows that are mended or kept outside the log, while older records of them are still live. */
class MendedRowTest {
  private static final long SECOND = SimulatedArray.SECOND;
  private static final Shape SHAPE = new Shape(Level.RAID5, 7, 16 << 10).withMembersOf(512L << 20);
  private SimulatedArray sim;
  private int nextRow = 20;

  /** Passes the high mark, so that all goes in place with no checkpoint. */
  private void push() throws IOException {
    for (int i = 0; i < 12; i++) {
      sim.write(SHAPE.offsetOf(nextRow++, 0), 4096);
    }
    sim.loop.runFor(SECOND / 10);
  }

  /** An idle array would close its log. */
  private void stayBusy(int seconds) throws IOException {
    for (int i = 0; i < 2 * seconds; i++) {
      sim.write(SHAPE.offsetOf(60, 0), 4096);
      sim.loop.runFor(SECOND / 2);
    }
  }

  /** Slot 0 is rebuilt while slot 1 has a bad sector in row 0. */
  private void listRowZeroOnSlotZero() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 2 << 20);
    sim.disks.get(1).addBadSector(sim.rowOffset(0));
    sim.open(SimulatedArray.small(), 0);
    sim.array.add(sim.newDisk(), null);
    sim.awaitJobs();
    sim.array.stop();
    sim.disks.set(0, sim.disks.remove(7));
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aReplayDoesNotUndoMendedParity(boolean lostWithTheCut) throws IOException {
    listRowZeroOnSlotZero();
    sim.open(SimulatedArray.eager());
    sim.write(SHAPE.offsetOf(0, 2), 4096); // Logs the block and P.
    push();
    sim.write(SHAPE.offsetOf(0, 0), 4096); // Lists P, and logs the block alone.
    push();
    sim.disks.get(1).removeBadSector(sim.rowOffset(0));
    stayBusy(14); // P is mended, and leaves the list.
    sim.flush();
    assertThat(sim.array.status().lost()).isEmpty();
    sim.cutPower();
    if (!lostWithTheCut) {
      sim.open(SimulatedArray.eager());
      sim.array.stop();
    }
    sim.open(SimulatedArray.eager(), 1);
    assertThat(sim.unreadableBlocks()).isEmpty();
  }

  /** Row 1 is bad on slot 0, and slot 2 is missing, so parity cannot follow a write to it. */
  @Test
  void aFillDoesNotPassOldParityOffAsValid() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 2 << 20);
    sim.disks.get(1).addBadSector(sim.rowOffset(1));
    sim.open(SimulatedArray.small(), 0);
    sim.array.add(sim.newDisk(), null);
    sim.awaitJobs();
    sim.array.stop();
    sim.disks.set(0, sim.disks.remove(7));
    sim.open(SimulatedArray.small(), 2);
    sim.disks.get(1).removeBadSector(sim.rowOffset(1));
    sim.write(SHAPE.offsetOf(0, 0), 3 * 4096);
    sim.loop.await(sim.array.writeOut());
    assertThat(sim.unreadableBlocks()).containsExactly(SHAPE.offsetOf(1, 2) / 4096);
  }

  @Test
  void aReplayDoesNotUndoARepairThatAScrubHasRecorded() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 8 << 20);
    sim.disks.get(6).poke(sim.rowOffset(0), sim.noise(4096));
    sim.open(SimulatedArray.eager());
    sim.write(SHAPE.offsetOf(0, 2), 4096); // Logs the block and the wrong P.
    push();
    sim.array.limitBackground(16 << 10);
    sim.array.scrub(sim.scrubOptions(true));
    stayBusy(35); // The progress is recorded after 30 s.
    sim.flush();
    sim.cutPower();
    sim.open(SimulatedArray.eager());
    sim.awaitJobs();
    assertThat(sim.array.status().scrub().repairedBlocks()).isEqualTo(1);
    sim.array.stop();
    sim.open(SimulatedArray.eager(), 1);
    sim.checkVolume();
  }

  /** The write goes in place on slot 6 while the flush still waits for slot 5. */
  @Test
  void aFlushCoversADeferredWriteThatHealsWhileItWaits() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 2 << 20);
    sim.erasePrivateAreas();
    sim.open(SimulatedArray.small(), 0);
    sim.disks.get(1).addBadSector(sim.rowOffset(0));
    sim.write(SHAPE.offsetOf(4, 0), 4096); // Slot 5 has this row's parity.
    sim.loop.await(sim.array.writeOut());
    sim.write(SHAPE.offsetOf(4, 0), 4096);
    sim.write(SHAPE.offsetOf(0, 0), 4096);
    List<SimulatedDisk.Op> onParity = new ArrayList<>();
    sim.disks
        .get(6)
        .setFaults(
            request -> {
              onParity.add(request.op());
              return SimulatedDisk.Fault.NONE;
            });
    sim.disks.get(5).setDelays(request -> request.op() == SimulatedDisk.Op.FLUSH ? 2 * SECOND : 0);
    CompletableFuture<Void> flushed = sim.array.flush();
    sim.loop.runFor(SECOND / 2);
    sim.disks.get(1).removeBadSector(sim.rowOffset(0));
    sim.loop.await(flushed);
    assertThat(onParity).endsWith(SimulatedDisk.Op.WRITE, SimulatedDisk.Op.FLUSH);
    assertThat(sim.array.status().activity().dirtyBytes()).isZero();
  }

  @Test
  void anUnreadableBadBlockListStopsNoRescue() throws IOException {
    listRowZeroOnSlotZero();
    Superblock own = Candidate.read(sim.loop, sim.disks.get(0)).orElseThrow().superblock();
    sim.disks.get(0).addBadSector(own.badBlockLogOffsetBytes());
    assertThatThrownBy(() -> sim.open(SimulatedArray.small().readOnly(true), 6))
        .hasMessageContainingAll("bad block list", "--read-only --force");
    sim.open(SimulatedArray.small().readOnly(true).force(true), 6);
    assertThat(sim.said).anyMatch(line -> line.contains("Forced: it is used as it is"));
    assertThat(sim.array.status().state()).isEqualTo(ArrayStatus.State.DEGRADED);
  }

  @Test
  void aMemberThatReturnsKeepsARowThatNobodyWrote() throws IOException {
    sim = SimulatedArray.filled(SHAPE, 8 << 20);
    sim.open(SimulatedArray.small());
    sim.disks.get(1).addBadSector(sim.rowOffset(0));
    long[] delay = {60 * SECOND};
    sim.disks.get(0).setDelays(request -> delay[0]);
    sim.write(SHAPE.offsetOf(200, 2), 4096);
    sim.flush();
    delay[0] = 0;
    sim.loop.runFor(200 * SECOND);
    sim.array.stop();
    sim.open(SimulatedArray.small());
    assertThat(sim.unreadableBlocks()).isEmpty();
  }
}

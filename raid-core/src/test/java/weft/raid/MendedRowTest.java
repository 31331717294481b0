package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.raid.md.assembly.Candidate;
import weft.raid.md.format.Superblock;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;

/** Rows that are mended or kept outside the log, while older records of them are still live. */
class MendedRowTest {
  private static final long SECOND = Bench.SECOND;
  private static final Shape SHAPE = new Shape(Level.RAID5, 7, 16 << 10).withMembersOf(512L << 20);
  private Bench bench;
  private int nextRow = 20;

  /** Passes the high mark, so that all goes in place with no checkpoint. */
  private void push() throws IOException {
    for (int i = 0; i < 12; i++) {
      bench.write(SHAPE.offsetOf(nextRow++, 0), 4096);
    }
    bench.loop.runFor(SECOND / 10);
  }

  /** An idle array would close its log. */
  private void stayBusy(int seconds) throws IOException {
    for (int i = 0; i < 2 * seconds; i++) {
      bench.write(SHAPE.offsetOf(60, 0), 4096);
      bench.loop.runFor(SECOND / 2);
    }
  }

  /** Slot 0 is rebuilt while slot 1 has a bad sector in row 0. */
  private void listRowZeroOnSlotZero() throws IOException {
    bench = Bench.filled(SHAPE, 2 << 20);
    bench.disks.get(1).addBadSector(bench.rowOffset(0));
    bench.open(Bench.small(), 0);
    bench.array.add(bench.newDisk(), null);
    bench.awaitJobs();
    bench.array.stop();
    bench.disks.set(0, bench.disks.remove(7));
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aReplayDoesNotUndoMendedParity(boolean lostWithTheCut) throws IOException {
    listRowZeroOnSlotZero();
    bench.open(Bench.eager());
    bench.write(SHAPE.offsetOf(0, 2), 4096); // Logs the block and P.
    push();
    bench.write(SHAPE.offsetOf(0, 0), 4096); // Lists P, and logs the block alone.
    push();
    bench.disks.get(1).removeBadSector(bench.rowOffset(0));
    stayBusy(14); // P is mended, and leaves the list.
    bench.flush();
    assertThat(bench.array.status().lost()).isEmpty();
    bench.cutPower();
    if (!lostWithTheCut) {
      bench.open(Bench.eager());
      bench.array.stop();
    }
    bench.open(Bench.eager(), 1);
    assertThat(bench.unreadableBlocks()).isEmpty();
  }

  @Test
  void aReplayDoesNotUndoARepairThatAScrubHasRecorded() throws IOException {
    bench = Bench.filled(SHAPE, 8 << 20);
    bench.disks.get(6).poke(bench.rowOffset(0), bench.noise(4096));
    bench.open(Bench.eager());
    bench.write(SHAPE.offsetOf(0, 2), 4096); // Logs the block and the wrong P.
    push();
    bench.array.limitBackground(16 << 10);
    bench.array.scrub(true);
    stayBusy(35); // The progress is recorded after 30 s.
    bench.flush();
    bench.cutPower();
    bench.open(Bench.eager());
    bench.awaitJobs();
    assertThat(bench.array.status().scrub().repairedBlocks()).isEqualTo(1);
    bench.array.stop();
    bench.open(Bench.eager(), 1);
    bench.checkVolume();
  }

  @Test
  void anUnreadableBadBlockListStopsNoRescue() throws IOException {
    listRowZeroOnSlotZero();
    Superblock own = Candidate.read(bench.loop, bench.disks.get(0)).orElseThrow().superblock();
    bench.disks.get(0).addBadSector(own.badBlockLogOffsetBytes());
    assertThatThrownBy(() -> bench.open(Bench.small().readOnly(true), 6))
        .hasMessageContainingAll("bad block list", "--read-only --force");
    bench.open(Bench.small().readOnly(true).force(true), 6);
    assertThat(bench.said).anyMatch(line -> line.contains("Forced: it is used as it is"));
    assertThat(bench.array.status().state()).isEqualTo(ArrayStatus.State.DEGRADED);
  }

  @Test
  void aMemberThatReturnsKeepsARowThatNobodyWrote() throws IOException {
    bench = Bench.filled(SHAPE, 8 << 20);
    bench.open(Bench.small());
    bench.disks.get(1).addBadSector(bench.rowOffset(0));
    long[] delay = {60 * SECOND};
    bench.disks.get(0).setDelays(request -> delay[0]);
    bench.write(SHAPE.offsetOf(200, 2), 4096);
    bench.flush();
    delay[0] = 0;
    bench.loop.runFor(200 * SECOND);
    bench.array.stop();
    bench.open(Bench.small());
    assertThat(bench.unreadableBlocks()).isEmpty();
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.time.Duration;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.raid.md.format.ScrubRecord;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.ScrubResult;

/** Scrubs that outlive a stop or a power cut, and what the members remember of them. */
class ScrubTest {
  private Bench bench;

  /** Two rows are wrong: one early, and one late. */
  @BeforeEach
  void spoil() throws IOException {
    bench = Bench.filled(Shape.RAID5, 40 * Bench.MIB);
    bench.disks.get(0).poke(bench.rowOffset(3), new byte[] {1, 2, 3});
    bench.disks.get(0).poke(bench.rowOffset(2500), new byte[] {1, 2, 3});
    bench.open(Bench.small());
  }

  private long scrubAWhile(boolean repair) throws IOException {
    bench.array.limitBackground(100 << 10);
    bench.array.scrub(repair);
    bench.loop.runFor(50 * Bench.SECOND);
    return bench.array.status().task().doneBytes();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void goesOnAfterARestartAndCountsEachMismatchOnce(boolean cut) throws IOException {
    long done = scrubAWhile(true);
    if (cut) {
      bench.cutPower();
    } else {
      bench.array.stop();
    }
    assertThat(bench.stoppedStatus().task().doneBytes())
        .isBetween(cut ? done / 2 : done, done + Bench.MIB);
    bench.open(Bench.small());
    assertThat(bench.array.status().task().doneBytes()).isGreaterThan(done / 2);
    bench.awaitJobs();
    assertThat(bench.array.status().scrub().repairedBlocks()).isEqualTo(2);
    assertThat(bench.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void askingAgainJoinsAResumedScrubUnlessItWouldNotRepair() throws IOException {
    long done = scrubAWhile(false);
    assertThatThrownBy(() -> bench.array.scrub(false)).hasMessageContaining("running already");
    bench.array.stop();
    bench.open(Bench.small()).limitBackground(0);
    bench.array.scrub(false);
    assertThat(bench.array.status().task().doneBytes()).isGreaterThanOrEqualTo(done);
    assertThat(bench.array.status().task().paused()).isTrue();
    bench.array.stop();
    bench.open(Bench.small());
    assertThat(bench.scrub(true).repairedBlocks()).isEqualTo(2);
  }

  @Test
  void theResultStaysOnTheMembersThroughALossAndACancelledScrub() throws IOException {
    ScrubResult complete = bench.scrub(false);
    assertThat(complete.mismatches()).hasSize(2);
    assertThat(complete.ended()).isNotNull();
    assertThat(bench.events)
        .extracting(ArrayEvent::kind)
        .containsExactly(ArrayEvent.Kind.SCRUB_FINISHED, ArrayEvent.Kind.MISMATCH);
    bench.cutPower();
    bench.disks.get(1).poke(ScrubRecord.OFFSET_BYTES + 50, new byte[] {9, 9});
    assertThat(bench.stoppedStatus(0).scrub()).isEqualTo(complete);

    bench.open(Bench.small());
    scrubAWhile(false);
    bench.array.cancelScrub();
    assertThatThrownBy(bench.array::cancelScrub).hasMessageContaining("No scrub");
    bench.cutPower();
    ArrayStatus after = bench.open(Bench.small()).status();
    assertThat(after.task()).isNull();
    assertThat(after.scrub().interrupted()).contains("cancelled");
    assertThat(after.scrub().previous()).isEqualTo(complete);
  }

  @Test
  void isNotResumedDegradedOrReadOnly() throws IOException {
    scrubAWhile(true);
    bench.array.stop();
    long writes = bench.writes();
    assertThat(bench.open(Bench.small().readOnly(true)).status().task()).isNull();
    bench.loop.runFor(60 * Bench.SECOND);
    bench.array.stop();
    assertThat(bench.writes()).isEqualTo(writes);
    bench.open(Bench.small(), 2);
    bench.awaitJobs();
    assertThat(bench.array.status().scrub().interrupted()).contains("member failed");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void waitsAfterAStartUnlessItIsAskedFor(boolean asked) throws IOException {
    scrubAWhile(false);
    bench.array.stop();
    long done = bench.stoppedStatus().task().doneBytes();
    bench.open(Bench.small().scrubResumeDelay(Duration.ofSeconds(60)));
    if (asked) {
      bench.array.scrub(false);
    }
    bench.loop.runFor(50 * Bench.SECOND);
    ArrayStatus.Task task = bench.array.status().task();
    assertThat(task == null ? null : task.doneBytes()).isEqualTo(asked ? null : done);
    bench.awaitJobs();
    assertThat(bench.array.status().scrub().mismatchedBlocks()).isEqualTo(2);
  }
}

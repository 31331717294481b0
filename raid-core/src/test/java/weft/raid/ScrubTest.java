package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.time.Duration;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.raid.meta.RecordKind;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.ScrubResult;

/** Scrubs that outlive a stop or a power cut, and what the members remember of them. */
class ScrubTest {
  private SimulatedArray sim;

  /** Two rows are wrong: one early, and one late. */
  @BeforeEach
  void spoil() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, 40 * SimulatedArray.MIB);
    sim.disks.get(0).poke(sim.rowOffset(3), new byte[] {1, 2, 3});
    sim.disks.get(0).poke(sim.rowOffset(2500), new byte[] {1, 2, 3});
    sim.open(SimulatedArray.small());
  }

  private long scrubAWhile(boolean repair) throws IOException {
    sim.array.limitBackground(100 << 10);
    sim.array.scrub(sim.scrubOptions(repair));
    sim.loop.runFor(50 * SimulatedArray.SECOND);
    return sim.array.status().task().doneBytes();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void goesOnAfterARestartAndCountsEachMismatchOnce(boolean cut) throws IOException {
    long done = scrubAWhile(true);
    if (cut) {
      sim.cutPower();
    } else {
      sim.array.stop();
    }
    assertThat(sim.stoppedStatus().task().doneBytes())
        .isBetween(cut ? done / 2 : done, done + SimulatedArray.MIB);
    sim.open(SimulatedArray.small());
    assertThat(sim.array.status().task().doneBytes()).isGreaterThan(done / 2);
    sim.awaitJobs();
    assertThat(sim.array.status().scrub().repairedBlocks()).isEqualTo(2);
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void askingAgainJoinsAResumedScrubUnlessItWouldNotRepair() throws IOException {
    long done = scrubAWhile(false);
    assertThatThrownBy(() -> sim.array.scrub(sim.scrubOptions(false)))
        .hasMessageContaining("running already");
    sim.array.stop();
    sim.open(SimulatedArray.small()).limitBackground(0);
    sim.array.scrub(sim.scrubOptions(false));
    assertThat(sim.array.status().task().doneBytes()).isGreaterThanOrEqualTo(done);
    assertThat(sim.array.status().task().paused()).isTrue();
    sim.array.stop();
    sim.open(SimulatedArray.small());
    assertThat(sim.scrub(true).repairedBlocks()).isEqualTo(2);
  }

  @Test
  void theResultStaysOnTheMembersThroughALossAndACancelledScrub() throws IOException {
    ScrubResult complete = sim.scrub(false);
    assertThat(complete.mismatches()).hasSize(2);
    assertThat(complete.ended()).isNotNull();
    assertThat(sim.events)
        .extracting(ArrayEvent::kind)
        .containsExactly(ArrayEvent.Kind.SCRUB_FINISHED, ArrayEvent.Kind.MISMATCH);
    sim.cutPower();
    Forgery.places(RecordKind.SCRUB)
        .forEach(at -> sim.disks.get(1).poke(at + 80, new byte[] {9, 9}));
    assertThat(sim.stoppedStatus(0).scrub()).isEqualTo(complete);

    sim.open(SimulatedArray.small());
    scrubAWhile(false);
    sim.array.cancelScrub();
    assertThatThrownBy(sim.array::cancelScrub).hasMessageContaining("No scrub");
    sim.cutPower();
    ArrayStatus after = sim.open(SimulatedArray.small()).status();
    assertThat(after.task()).isNull();
    assertThat(after.scrub().interrupted()).contains("cancelled");
    assertThat(after.scrub().previous()).isEqualTo(complete);
  }

  @Test
  void isNotResumedDegradedOrReadOnly() throws IOException {
    scrubAWhile(true);
    sim.array.stop();
    long writes = sim.writes();
    assertThat(sim.open(SimulatedArray.small().readOnly(true)).status().task()).isNull();
    sim.loop.runFor(60 * SimulatedArray.SECOND);
    sim.array.stop();
    assertThat(sim.writes()).isEqualTo(writes);
    sim.open(SimulatedArray.small(), 2);
    sim.awaitJobs();
    assertThat(sim.array.status().scrub().interrupted()).contains("member failed");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void waitsAfterAStartUnlessItIsAskedFor(boolean asked) throws IOException {
    scrubAWhile(false);
    sim.array.stop();
    long done = sim.stoppedStatus().task().doneBytes();
    sim.open(SimulatedArray.small().scrubResumeDelay(Duration.ofSeconds(60)));
    if (asked) {
      sim.array.scrub(sim.scrubOptions(false));
    }
    sim.loop.runFor(50 * SimulatedArray.SECOND);
    ArrayStatus.Task task = sim.array.status().task();
    assertThat(task == null ? null : task.doneBytes()).isEqualTo(asked ? null : done);
    sim.awaitJobs();
    assertThat(sim.array.status().scrub().mismatchedBlocks()).isEqualTo(2);
  }
}

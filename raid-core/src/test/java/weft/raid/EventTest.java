package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.MemberRef;

/** What the owner of an array hears of. */
class EventTest {
  private Bench bench;

  @BeforeEach
  void fill() throws IOException {
    bench = Bench.filled(Shape.RAID5, 2 * Bench.MIB);
  }

  private List<String> heard() {
    return bench.events.stream().map(event -> event.kind() + " " + event.member()).toList();
  }

  @Test
  void aFailureItsRebuildAndAReplacement() throws IOException {
    bench.open(Bench.small()).fail(MemberRef.inSlot(1));
    SimulatedDisk first = bench.newDisk();
    bench.array.add(first, null);
    bench.awaitJobs();
    SimulatedDisk second = bench.newDisk();
    bench.array.add(second, MemberRef.inSlot(0));
    bench.awaitJobs();
    assertThat(heard())
        .containsExactly(
            "MEMBER_FAILED d1",
            "DEGRADED d1",
            "REBUILD_STARTED " + first.name(),
            "REBUILD_FINISHED " + first.name(),
            "REBUILD_STARTED " + second.name(),
            "REBUILD_FINISHED " + second.name());
  }

  @Test
  void aDegradedStartAndThenManyLostBlocksMakeFewEvents() throws IOException {
    bench.open(Bench.small(), 0);
    IntStream.range(0, 100).forEach(row -> bench.disks.get(1).addBadSector(bench.rowOffset(row)));
    assertThat(bench.unreadableBlocks()).hasSizeGreaterThan(100);
    assertThat(heard()).containsExactly("DEGRADED null", "DATA_LOST d1", "DATA_LOST d1");
  }

  @Test
  void aFailureThatNothingCovers() throws IOException {
    bench.open(Bench.small(), 0);
    bench.disks.get(1).setFaults(request -> SimulatedDisk.Fault.ERROR);
    assertThatThrownBy(bench::fill).isInstanceOf(IOException.class);
    assertThat(heard()).contains("ARRAY_FAILED d1");
  }
}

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
  private SimulatedArray sim;

  @BeforeEach
  void fill() throws IOException {
    sim = SimulatedArray.filled(Shape.RAID5, 2 * SimulatedArray.MIB);
  }

  private List<String> heard() {
    return sim.events.stream().map(event -> event.kind() + " " + event.member()).toList();
  }

  @Test
  void aFailureItsRebuildAndAReplacement() throws IOException {
    sim.open(SimulatedArray.small()).fail(MemberRef.inSlot(1));
    SimulatedDisk first = sim.newDisk();
    sim.array.add(first, null);
    sim.awaitJobs();
    SimulatedDisk second = sim.newDisk();
    sim.array.add(second, MemberRef.inSlot(0));
    sim.awaitJobs();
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
    sim.open(SimulatedArray.small(), 0);
    IntStream.range(0, 100).forEach(row -> sim.disks.get(1).addBadSector(sim.rowOffset(row)));
    assertThat(sim.unreadableBlocks()).hasSizeGreaterThan(100);
    assertThat(heard())
        .filteredOn(event -> !event.startsWith("MEMBER_AILING"))
        .containsExactly("DEGRADED null", "DATA_LOST d1", "DATA_LOST d1");
    assertThat(heard()).filteredOn("MEMBER_AILING d1"::equals).hasSizeBetween(1, 4);
  }

  @Test
  void aFailureThatNothingCovers() throws IOException {
    sim.open(SimulatedArray.small(), 0);
    sim.disks.get(1).setFaults(request -> SimulatedDisk.Fault.ERROR);
    assertThatThrownBy(sim::fill).isInstanceOf(IOException.class);
    assertThat(heard()).contains("ARRAY_FAILED d1");
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import weft.disk.BlockDevice;

/** Cuts the power at every write and flush of a growth, and then loses each member in turn. */
class GrowthSweepIT {
  @ParameterizedTest
  @EnumSource(Growths.class)
  void aCutWithALostMemberLosesNothing(Growths growth) throws IOException {
    int cuts = 0;
    for (boolean cut = true; cut; ) {
      SimulatedArray sim = growth.array();
      Outage outage = new Outage(sim);
      outage.open(SimulatedArray.small());
      cut =
          outage.cutDuring(
              ++cuts,
              () -> {
                growth.start(sim, outage::plugIn);
                sim.awaitJobs();
              });
      for (int lost = -1; lost < sim.disks.size(); lost++) {
        // Finishing takes most of the time, so the members take turns at being lost for that.
        boolean finish = lost + 1 == cuts % (sim.disks.size() + 1);
        checkWithout(sim, lost, finish, "cut %d without disk %d".formatted(cuts, lost));
      }
    }
    assertThat(cuts).as("places to cut").isGreaterThan(12);
  }

  private static void checkWithout(SimulatedArray sim, int lost, boolean finish, String which)
      throws IOException {
    List<BlockDevice> left =
        IntStream.range(0, sim.disks.size())
            .filter(index -> index != lost)
            .mapToObj(sim.disks::get)
            .<BlockDevice>map(disk -> disk.copy(sim.loop, disk.name(), 0))
            .toList();
    sim.said.clear();
    sim.array = Raid.open(sim.loop, SimulatedArray.small().listener(sim.said::add), left);
    Growths.check(sim, sim.array, which);
    if (finish) {
      sim.awaitJobs();
      sim.array.stop();
      sim.array = Raid.open(sim.loop, SimulatedArray.small().readOnly(true), left);
      Growths.check(sim, sim.array, which + ", in the end");
    }
    sim.loop.discardTasks();
  }
}

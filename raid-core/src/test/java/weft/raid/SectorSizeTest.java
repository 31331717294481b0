package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.Layout;
import weft.raid.model.Level;
import weft.raid.model.MemberStatus;

/** A new disk must not change the sectors that the volume's file system was made for. */
class SectorSizeTest {
  private static SimulatedArray degraded(int sectorBytes) throws IOException {
    Shape shape =
        new Shape(
            Level.RAID5,
            3,
            16 << 10,
            Layout.LEFT_SYMMETRIC,
            sectorBytes,
            SimulatedArray.MEMBER_BYTES);
    SimulatedArray sim = new SimulatedArray(shape, 1, SimulatedArray.MIB);
    sim.open(SimulatedArray.small(), 2);
    sim.fill();
    return sim;
  }

  private static SimulatedDisk disk(SimulatedArray sim, int sectorBytes) {
    return new SimulatedDisk(
        sim.loop, "new", SimulatedArray.MEMBER_BYTES, sectorBytes, DiskModel.INSTANT, 1);
  }

  @Test
  void aDiskWithLargerSectorsIsRefusedUntouched() throws IOException {
    SimulatedArray sim = degraded(512);
    SimulatedDisk large = disk(sim, 4096);
    String refusal = "new has sectors of 4096 bytes, and the volume's are 512. Nothing was written";
    assertThatThrownBy(() -> sim.array.checkNew(large, null)).hasMessageContaining(refusal);
    assertThatThrownBy(() -> sim.array.add(large, null)).hasMessageContaining(refusal);
    assertThat(large.writes()).isZero();
  }

  @Test
  void aVolumeWithLargeSectorsTakesEitherKind() throws IOException {
    for (int sectorBytes : List.of(512, 4096)) {
      SimulatedArray sim = degraded(4096);
      sim.array.add(disk(sim, sectorBytes), null);
      sim.awaitJobs();
      assertThat(sim.states()).hasSize(3).containsOnly(MemberStatus.State.ACTIVE);
    }
  }
}

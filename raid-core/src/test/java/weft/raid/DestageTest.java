package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.Buffers;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.ArrayStatus;
import weft.raid.model.DestageOrder;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

/** What reaches the members for a pattern of writes. */
class DestageTest {
  private static long requestsFor(OpenOptions options) throws IOException {
    SimulatedArray sim = new SimulatedArray(new Shape(Level.RAID5, 5, 128 << 10), 1, 32 << 20);
    sim.erasePrivateAreas(); // The log of such small members would keep every batch short.
    sim.open(options.cacheBytes(16 << 20));
    for (int i = 0; i < 10_000; i++) {
      sim.write(sim.random.nextInt(8192) * 4096, 4096);
    }
    sim.array.stop();
    sim.checkMembers();
    return sim.reads() + sim.writes();
  }

  @Test
  void theTransformAndThenSweepsEachSaveRequests() throws IOException {
    long plain = requestsFor(new OpenOptions().destageOrder(DestageOrder.LRW).maxStride(1, 1));
    long paper = requestsFor(new OpenOptions().destageOrder(DestageOrder.LRW).maxStride(32, 32));
    long sweeps = requestsFor(new OpenOptions().maxStride(32, 32));
    assertThat(paper).isLessThan(plain / 3);
    assertThat(sweeps).isLessThan(paper / 2);
  }

  /**
   * Sparse rows teach destage to reserve little for gaps. Then come gaps that all want filling, or
   * repairing.
   */
  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void gapsNeverTakeMoreFramesThanWereReserved(boolean badSectors) throws IOException {
    Shape shape = new Shape(Level.RAID5, 5, 128 << 10);
    SimulatedArray sim = new SimulatedArray(shape, 1, 48 << 20);
    sim.erasePrivateAreas();
    sim.open(SimulatedArray.small().maxStride(16, 16));
    for (int round = 0; round < 6; round++) {
      for (int stripe = 0; stripe < sim.expected.length / shape.stripeBytes(); stripe++) {
        int at = stripe * shape.stripeBytes();
        for (int row :
            round < 5
                ? new int[] {0, 31}
                : badSectors ? new int[] {0, 6, 31} : new int[] {0, 10, 20, 31}) {
          sim.write(at + (row == 31 ? shape.stripeBytes() / 2 : 0) + row * 4096, 4096);
        }
        for (int row = 1; row < 6 && round == 5 && badSectors; row++) {
          sim.disks.get(shape.slot(stripe, 0)).addBadSector(sim.memberOffset(stripe) + row * 4096);
        }
      }
      sim.loop.await(sim.array.writeOut());
    }
    assertThat(sim.array.status().lost()).isEmpty();
    sim.checkVolume();
    sim.scrub(false);
    sim.array.stop();
    sim.checkMembers();
  }

  /**
   * A batch that fills its gaps with nearly the whole work area must plan again, for more rows than
   * it has frames left.
   */
  @ParameterizedTest
  @ValueSource(ints = {40, 44, 48, 52, 56, 60, 64})
  void aMemberThatFailsUnderALongBatchDoesNotStopDestage(int dirtyRows) throws IOException {
    Shape shape = new Shape(Level.RAID5, 5, 1 << 20);
    SimulatedArray sim = new SimulatedArray(shape, 1, 40 << 20);
    sim.erasePrivateAreas();
    sim.open(SimulatedArray.small().maxStride(16, 16));
    for (int round = 0; round < 8; round++) {
      for (int row = 0; row < 256; row += 31) { // These teach it that gaps are not filled.
        sim.write(shape.offsetOf(row, round % 4), 4096);
      }
      sim.loop.await(sim.array.writeOut());
    }
    sim.write(shape.offsetOf(300, 0), 4096); // After a dense batch comes a long one.
    sim.loop.await(sim.array.writeOut());
    for (int nth = 0; nth < dirtyRows; nth++) {
      sim.write(shape.offsetOf(512 + 6 * nth, 0), 4096);
    }
    int slot = shape.slotAt(shape.offsetOf(512, 0));
    sim.disks
        .get(slot)
        .setFaults(
            request ->
                request.op() == SimulatedDisk.Op.READ
                    ? SimulatedDisk.Fault.ERROR
                    : SimulatedDisk.Fault.NONE);
    CompletableFuture<Void> written = sim.array.writeOut();
    sim.loop.runFor(10 * SimulatedArray.SECOND);
    assertThat(written).isCompleted();
    sim.checkVolume();
  }

  @Test
  void aBadSectorThatOnlyAFillMeetsIsMended() throws IOException {
    Shape shape = new Shape(Level.RAID5, 5, 16 << 10);
    SimulatedArray sim = new SimulatedArray(shape, 1, 1 << 20);
    sim.open(SimulatedArray.small().maxStride(16, 16));
    SimulatedDisk disk = sim.disks.get(shape.slot(0, 0));
    disk.addBadSector(sim.memberOffset(0) + 4096);
    sim.write(0, 4096);
    sim.write(3 * 4096, 4096);
    sim.loop.await(sim.array.writeOut());
    assertThat(sim.said).anyMatch(line -> line.contains("was recovered from the others"));
    sim.loop.await(disk.read(sim.memberOffset(0), Buffers.aligned(4 * 4096)));
    sim.array.stop();
    sim.checkMembers();
  }

  @Test
  void sequentialStripesGoAtOnceWithNoReads() throws IOException {
    SimulatedArray sim = new SimulatedArray(Shape.RAID5, 1, 1 << 20);
    sim.open(SimulatedArray.small());
    long reads = sim.reads();
    for (int at = 0; at < sim.expected.length; at += 8192) {
      sim.write(at, 8192);
    }
    sim.loop.runFor(SimulatedArray.SECOND / 10);
    sim.checkMembers();
    assertThat(sim.reads()).isEqualTo(reads);
  }

  @Test
  void destageRunsFromTheHighMarkDownToTheLow() throws IOException {
    SimulatedArray sim = new SimulatedArray(Shape.RAID5, 1, 8 << 20);
    sim.open(SimulatedArray.small().marks(25, 50).destageOrder(DestageOrder.LRW));
    int written = 0;
    for (long writes = sim.writes(); sim.writes() == writes; ) {
      sim.write(written++ * 3 * 4096, 4096);
      sim.loop.runFor(100_000);
    }
    sim.loop.runFor(SimulatedArray.SECOND / 2);
    ArrayStatus.Activity activity = sim.array.status().activity();
    assertThat(written * 4096.0 / activity.cacheBytes()).isBetween(0.47, 0.50);
    assertThat((double) activity.dirtyBytes() / activity.cacheBytes()).isBetween(0.15, 0.25);
  }
}

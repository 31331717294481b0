package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.Futures;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.Layout;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

/** Destage on members that were measured as hard disks, where sparse batches go in groups. */
class ScatteredWriteTest {
  private static final int MIB = SimulatedArray.MIB;
  private static final Shape SHAPE =
      new Shape(Level.RAID5, 5, 128 << 10, Layout.LEFT_SYMMETRIC, 512, 1024L * MIB);

  private static SimulatedArray open(long seed, OpenOptions options) throws IOException {
    SimulatedArray sim = new SimulatedArray(SHAPE, seed, 48 * MIB, true);
    sim.open(options.cacheBytes(4 * MIB));
    return sim;
  }

  /** Writes some blocks of one chunk in each stripe, all at once. */
  private static CompletableFuture<Void> scatter(SimulatedArray sim, int blocks) {
    List<CompletableFuture<Void>> writes = new ArrayList<>();
    for (int at = 0; at < sim.expected.length; at += SHAPE.stripeBytes()) {
      int offset = at + sim.random.nextInt(4) * SHAPE.chunkBytes();
      byte[] bytes = sim.noise(blocks * 4096);
      System.arraycopy(bytes, 0, sim.expected, offset, bytes.length);
      writes.add(sim.array.write(offset, ByteBuffer.wrap(bytes)));
    }
    return Futures.all(writes);
  }

  @Test
  void batchesShareOneTripToTheLog() throws IOException {
    SimulatedArray sim = open(1, new OpenOptions().maxStride(1, 1));
    sim.loop.await(scatter(sim, 4));
    StringBuilder kinds = new StringBuilder();
    for (SimulatedDisk disk : sim.disks) {
      disk.setFaults(
          request -> {
            if (request.op() == SimulatedDisk.Op.READ) {
              kinds.append('r');
            } else if (request.op() == SimulatedDisk.Op.WRITE) {
              kinds.append(request.offsetBytes() < SHAPE.dataOffset() ? 'l' : 'w');
            }
            return SimulatedDisk.Fault.NONE;
          });
      disk.setDelays(request -> request.op() == SimulatedDisk.Op.READ ? 3_000_000 : 0);
    }
    long began = sim.loop.nanoTime();
    sim.array.stop();
    sim.checkMembers();
    assertThat(kinds).matches("l*r+l+[lw]*wl+");
    assertThat(sim.loop.nanoTime() - began)
        .as("no wait for more batches")
        .isLessThan(SimulatedArray.SECOND);
  }

  @Test
  void aDiskReadsForTheNextGroupAsSoonAsItsOwnRecordIsDurable() throws IOException {
    SimulatedArray sim = open(1, new OpenOptions().maxStride(1, 1));
    sim.loop.await(scatter(sim, 9));
    SimulatedDisk slow = sim.disks.get(0);
    SimulatedDisk quick = sim.disks.get(1);
    long[] readsAtRecord = {-1, -1};
    slow.setDelays(
        request -> {
          boolean record = request.op() == SimulatedDisk.Op.WRITE && request.lengthBytes() > 4096;
          if (!record || readsAtRecord[0] >= 0) {
            return 0;
          }
          readsAtRecord[0] = slow.reads();
          readsAtRecord[1] = quick.reads();
          return 4 * SimulatedArray.SECOND;
        });
    CompletableFuture<Void> written = sim.array.writeOut();
    sim.loop.runFor(3 * SimulatedArray.SECOND);
    assertThat(slow.reads()).isEqualTo(readsAtRecord[0]);
    assertThat(quick.reads()).isGreaterThan(readsAtRecord[1]);
    sim.loop.await(written);
    sim.checkMembers();
  }

  /** Recovering around a bad sector takes frames that the first plan did not reserve. */
  @ParameterizedTest
  @ValueSource(longs = {1, 2, 3, 4})
  void batchesThatMustPlanAgainWaitForFramesAndAllEnd(long seed) throws IOException {
    SimulatedArray sim = open(seed, new OpenOptions());
    sim.fill();
    sim.array.stop();
    sim.open(new OpenOptions().cacheBytes(4 * MIB));
    for (int row = 0; row < sim.expected.length / 4 / 4096; row++) {
      if (row % 32 < 7) {
        sim.disks.get((int) seed).addBadSector(sim.rowOffset(row));
      }
    }
    for (int round = 0; round < 3; round++) {
      sim.loop.await(scatter(sim, 7));
    }
    sim.checkVolume();
    sim.array.stop();
    sim.array.verify();
    sim.checkMembers();
  }

  @Test
  void aBatchThatIsStuckDoesNotKeepTheOthersOfItsGroup() throws IOException {
    SimulatedArray sim = open(1, new OpenOptions().maxStride(1, 1));
    sim.loop.await(scatter(sim, 4));
    for (SimulatedDisk disk : sim.disks) {
      disk.setDelays(
          request ->
              request.op() == SimulatedDisk.Op.READ && request.offsetBytes() == sim.rowOffset(0)
                  ? 4 * SimulatedArray.SECOND
                  : 0);
    }
    CompletableFuture<Void> written = sim.array.writeOut();
    sim.loop.runFor(3 * SimulatedArray.SECOND);
    assertThat(written).isNotDone();
    assertThat(sim.array.status().activity().dirtyBytes()).isBetween(4096L, 48L * 4 * 4096);
    sim.loop.await(written);
    sim.checkMembers();
  }

  /** Every fourth row is overwritten whole, so parity needs no read that a fill could follow. */
  @Test
  void gapsBetweenWholeRowsAreReadSoThatTheWritesCanBeJoined() throws IOException {
    assertThat(requestsForEveryFourthBlock(new OpenOptions()))
        .isLessThan(requestsForEveryFourthBlock(new OpenOptions().paperStrides()) / 4);
  }

  private static long requestsForEveryFourthBlock(OpenOptions options) throws IOException {
    SimulatedArray sim = open(1, options);
    sim.fill();
    sim.array.stop();
    sim.open(options);
    long before = sim.reads() + sim.writes();
    for (int at = 0; at < sim.expected.length; at += 4 * 4096) {
      sim.write(at, 4096);
    }
    sim.array.stop();
    sim.checkMembers();
    return sim.reads() + sim.writes() - before;
  }

  @ParameterizedTest
  @CsvSource({"false, 1, 0", "true, 1, 3", "false, 4, 3"})
  void aStripeThatIsMostlyInTheMembersLogWaitsForASweep(
      boolean journal, int chunksPerFlush, int stripesWritten) throws IOException {
    SimulatedArray sim = open(1, new OpenOptions());
    if (journal) {
      sim.array.addJournal(sim.newJournal(64 * MIB));
    }
    List<SimulatedDisk.Request> inPlace = new ArrayList<>();
    sim.disks
        .get(0)
        .setDelays(
            request -> {
              if (request.offsetBytes() >= SHAPE.dataOffset()) {
                inPlace.add(request);
              }
              return 0;
            });
    for (int chunk = 0; chunk <= 3 * SHAPE.dataSlots(); chunk++) {
      sim.write(chunk * SHAPE.chunkBytes(), SHAPE.chunkBytes());
      if (chunk % chunksPerFlush == 0) {
        sim.flush();
      }
    }
    assertThat(inPlace).hasSize(stripesWritten);
    sim.cutPower();
    sim.open(new OpenOptions(), 1);
    sim.checkVolume();
  }

  @Test
  void streamsThatWaitForRoomAreNotDestagedInMidStripe() throws IOException {
    SimulatedArray sim = open(1, new OpenOptions());
    sim.disks.forEach(disk -> disk.setDelays(request -> SimulatedArray.SECOND / 5));
    List<SimulatedDisk.Request> reads = new ArrayList<>();
    for (SimulatedDisk disk : sim.disks) {
      disk.setFaults(
          request -> {
            if (request.op() == SimulatedDisk.Op.READ
                && request.offsetBytes() >= SHAPE.dataOffset()) {
              reads.add(request);
            }
            return SimulatedDisk.Fault.NONE;
          });
    }
    List<CompletableFuture<Void>> streams = new ArrayList<>();
    for (int stream = 0; stream < 3; stream++) {
      CompletableFuture<Void> written = Futures.done();
      for (int chunk = 0; chunk < 64; chunk++) {
        long offset = stream * 16L * MIB + (long) chunk * SHAPE.chunkBytes();
        written =
            written.thenComposeAsync(
                done -> sim.array.write(offset, ByteBuffer.allocate(SHAPE.chunkBytes())), sim.loop);
      }
      streams.add(written);
    }
    sim.loop.await(Futures.all(streams));
    sim.array.stop();
    assertThat(reads).isEmpty();
  }
}

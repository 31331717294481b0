package weft.disk.sim;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import weft.disk.BlockDevice;
import weft.disk.BlockDeviceContract;
import weft.disk.DeviceException.Kind;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.sim.SimulatedDisk.Fault;

class SimulatedDiskTest extends BlockDeviceContract {
  private final SimLoop loop = new SimLoop();
  private SimulatedDisk disk;

  @Override
  protected BlockDevice create() {
    disk = disk(DiskModel.INSTANT, 1);
    return disk;
  }

  @Override
  protected <T> T await(CompletableFuture<T> future) throws IOException {
    return loop.await(future);
  }

  private SimulatedDisk disk(DiskModel model, long seed) {
    return new SimulatedDisk(loop, "sim", SIZE, 512, model, seed);
  }

  private static ByteBuffer all(int value, int length) {
    byte[] bytes = new byte[length];
    Arrays.fill(bytes, (byte) value);
    return ByteBuffer.wrap(bytes);
  }

  /** Writes 1 durably, then 2, zeros and, still in flight, 3. Returns two sectors after a cut. */
  private List<Byte> afterACut(long seed) throws IOException {
    SimulatedDisk cut = disk(DiskModel.INSTANT, seed);
    await(cut.write(0, all(1, 4096)));
    CompletableFuture<Void> flush = cut.flush();
    await(Futures.all(List.of(flush, cut.write(0, all(2, 1024)))));
    await(cut.zero(0, 1024, true));
    CompletableFuture<Void> inFlight = cut.write(0, all(3, 1024));
    cut.cutPower();
    loop.runFor(1_000_000);
    assertThat(inFlight).isNotDone();
    byte[] bytes = cut.peek(0, 4096);
    assertThat(Arrays.copyOfRange(bytes, 0, 512)).containsOnly(bytes[0]);
    assertThat(Arrays.copyOfRange(bytes, 1024, 4096)).containsOnly(1);
    cut.cutPower();
    assertThat(cut.peek(0, 4096)).isEqualTo(bytes);
    return List.of(bytes[0], bytes[512]);
  }

  @Test
  void aCutLeavesEachSectorItsFlushedOrAnyLaterValue() throws IOException {
    Set<List<Byte>> outcomes = new HashSet<>();
    for (int seed = 0; seed < 2000; seed++) {
      outcomes.add(afterACut(seed));
    }
    assertThat(outcomes)
        .hasSize(16)
        .allMatch(pair -> pair.stream().allMatch(b -> b >= 0 && b <= 3));
    for (int seed = 0; seed < 20; seed++) {
      assertThat(afterACut(seed)).isEqualTo(afterACut(seed));
    }
  }

  @Test
  void aWriteCacheAnswersEarlyUntilItIsFullAndAFlushWaitsForThePlatter() throws IOException {
    SimulatedDisk cached = disk(new DiskModel(7200, 200, 0.3, 15.5, 0.1, 1, 4), 1);
    long began = loop.nanoTime();
    long turnNanos = 60_000_000_000L / 7200;
    for (int write = 0; write < 4; write++) {
      await(cached.write(0, all(1, 4096)));
    }
    assertThat(loop.nanoTime() - began).isLessThan(turnNanos / 10);
    await(cached.write(0, all(1, 4096)));
    await(cached.write(0, all(1, 4096)));
    assertThat(loop.nanoTime() - began).isBetween(turnNanos, 3 * turnNanos);
    await(cached.flush());
    assertThat(loop.nanoTime() - began)
        .as("a turn for each write of one place")
        .isGreaterThan(5 * turnNanos);
  }

  @Test
  void pokesOutliveACutAndCopiesAreApart() throws IOException {
    await(disk.write(4096, all(1, 4096)));
    disk.poke(4090, all(7, 10).array());
    SimulatedDisk copy = disk.copy(loop, "copy", 2);
    disk.cutPower();
    assertThat(disk.peek(4090, 10)).containsOnly(7);
    await(disk.zero(0, SIZE, true));
    copy.cutPower();
    assertThat(copy.peek(4099, 2)).containsExactly(7, 1);
  }

  @Test
  void aHugeDiskCostsOnlyWhatIsWritten() throws IOException {
    long size = 8L << 40;
    SimulatedDisk huge = new SimulatedDisk(loop, "huge", size, 4096, DiskModel.INSTANT, 1);
    await(huge.write(size - 4096, all(1, 4096)));
    assertThat(await(huge.extents(0, size)))
        .containsExactly(new Extent(size - 4096, true), new Extent(4096, false));
    await(huge.zero(0, size, true));
    assertThat(huge.allocatedBytes()).isZero();
    assertThat(huge.writes()).isEqualTo(2);
  }

  @Test
  void aHardDiskReportsNoHoles() throws IOException {
    SimulatedDisk hard = new SimulatedDisk(loop, "hard", SIZE, 4096, DiskModel.HDD_7200, 1);
    assertThat(await(hard.extents(0, SIZE))).containsExactly(new Extent(SIZE, false));
  }

  @Test
  void aBufferReusedTooEarlyShows() throws IOException {
    ByteBuffer buffer = all(1, 512);
    CompletableFuture<Void> write = disk.write(0, buffer);
    buffer.put(0, (byte) 9);
    await(write);
    assertThat(disk.peek(0, 2)).containsExactly(9, 1);
  }

  @Test
  void faultsFailTearAndHang() {
    disk.setFaults(request -> Fault.NO_SPACE);
    assertFails(disk.write(0, all(1, 512)), Kind.NO_SPACE);
    assertThat(disk.allocatedBytes()).isZero();
    disk.setFaults(request -> Fault.ERROR);
    assertFails(disk.write(0, all(1, 65536)), Kind.IO);
    assertThat(disk.peek(0, 65536)).containsOnly(0, 1);
    disk.setFaults(request -> Fault.HANG);
    assertThatThrownBy(() -> await(disk.flush())).hasMessageStartingWith("hang");
    disk.setReadOnly(true);
    assertFails(disk.trim(0, 512), Kind.READ_ONLY);
  }

  @Test
  void aBadSectorFailsReadsUntilItIsRewritten() throws IOException {
    disk.addBadSector(1024);
    assertThat(read(0, 1024)).containsOnly(0);
    assertFails(disk.read(0, all(0, 4096)), Kind.IO);
    await(disk.write(1024, all(5, 512)));
    assertThat(read(1024, 512)).containsOnly(5);
  }

  @Test
  void aHardDiskStreamsQueuedWritesButLosesATurnBetweenSingleOnes() throws IOException {
    SimulatedDisk hard = disk(DiskModel.HDD_15K, 1);
    await(
        Futures.all(
            IntStream.range(0, 1000).mapToObj(i -> hard.write(i * 4096L, all(1, 4096))).toList()));
    assertThat(loop.nanoTime() / 1e6).isCloseTo(4 + 1000 * 0.0512, within(0.1));
    long start = loop.nanoTime();
    for (int i = 1000; i < 1010; i++) {
      await(hard.write(i * 4096L, all(1, 4096)));
    }
    assertThat((loop.nanoTime() - start) / 1e6).isCloseTo(10 * 4.0512, within(0.1));
  }
}

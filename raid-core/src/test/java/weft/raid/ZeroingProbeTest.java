package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.lang.reflect.Proxy;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.raid.md.format.Superblock;
import weft.raid.setup.ZeroingProbe;

class ZeroingProbeTest {
  private static final int SIZE = 16 << 20;

  private record Range(long start, long end) {}

  private final SimLoop loop = new SimLoop();
  private final SimulatedDisk disk = new SimulatedDisk(loop, "a", SIZE, 512, DiskModel.INSTANT, 1);
  private final List<Range> tries = new ArrayList<>();
  private CompletableFuture<Void> answer = Futures.done();

  /** The disk, as a device that needs a try. */
  private final BlockDevice untried =
      (BlockDevice)
          Proxy.newProxyInstance(
              BlockDevice.class.getClassLoader(),
              new Class<?>[] {BlockDevice.class},
              (proxy, method, arguments) ->
                  switch (method.getName()) {
                    case "zeroingUntried" -> true;
                    case "tryFastZero" -> {
                      long start = (long) arguments[0];
                      tries.add(new Range(start, start + (long) arguments[1]));
                      yield answer;
                    }
                    default -> method.invoke(disk, arguments);
                  });

  private static Superblock member(long place, long dataOffset, long dataBytes) {
    return Superblock.blank(new UUID(1, 2), "test", Instant.EPOCH)
        .shape(5, 2, 3, 65536, dataBytes)
        .member(0, new UUID(3, 4), place, dataOffset, dataBytes)
        .roles(new int[] {0, 1, 2})
        .build();
  }

  private void fill(int start, int end) {
    byte[] bytes = new byte[end - start];
    Arrays.fill(bytes, (byte) 1);
    disk.poke(start, bytes);
  }

  @ParameterizedTest(name = "{0}")
  @CsvSource({
    "a private area, 4096, 2097152, 8388608, 65536, 131072",
    "version 1.2 with a small gap, 4096, 131072, 8388608, 65536, 98304",
    "version 1.1 with no gap, 0, 4096, 8388608, 2048, 4096",
    "version 1.0, 16769024, 0, 16646144, 16646144, 16711680"
  })
  void triesOnlyBetweenTheMetadataAndTheData(
      String what, long place, long dataOffset, long dataBytes, long start, long end) {
    assertThat(ZeroingProbe.zeroesFast(loop, untried, member(place, dataOffset, dataBytes)))
        .isTrue();
    assertThat(tries).containsExactly(new Range(start, end));
  }

  @Test
  void triesOnlyOnZerosAndNeverOnTheRoomForABadBlockList() {
    Superblock member =
        member(4096, 2 << 20, 8 << 20)
            .edit()
            .reserveBadBlockLog(Superblock.BAD_BLOCK_LOG_BYTES)
            .badBlockLog(16384, false)
            .build();
    fill(4096, 12288);
    fill(20480, 1 << 20);
    assertThat(ZeroingProbe.zeroesFast(loop, untried, member)).isTrue();
    fill(12288, 16384);
    assertThat(ZeroingProbe.zeroesFast(loop, untried, member)).isFalse();
    assertThat(tries).containsExactly(new Range(12288, 16384));
  }

  @Test
  void aSilentOrFailingMemberCountsAsSlow() {
    Superblock member = member(4096, 2 << 20, 8 << 20);
    answer = new CompletableFuture<>();
    assertThat(ZeroingProbe.zeroesFast(loop, untried, member)).isFalse();
    assertThat(loop.nanoTime()).isEqualTo(10_000_000_000L);
    disk.setFaults(request -> Fault.ERROR);
    assertThat(ZeroingProbe.zeroesFast(loop, untried, member)).isFalse();
    assertThat(tries).hasSize(1);
  }

  @Test
  void aDeviceThatKnowsIsLeftAlone() {
    assertThat(ZeroingProbe.zeroesFast(loop, disk, member(4096, 2 << 20, 8 << 20))).isTrue();
    assertThat(disk.reads() + disk.writes()).isZero();
  }
}

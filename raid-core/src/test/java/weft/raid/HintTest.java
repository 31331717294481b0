package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberRef;
import weft.raid.model.OpenOptions;
import weft.raid.model.PrefetchMode;

/** Hints, near and far, beside everything that could make a fetched copy wrong. */
class HintTest {
  private static final int PIECE = 16 << 10;

  private SimulatedArray sim;
  private SimulatedDisk stage;

  private void start(long seed, boolean staged) throws IOException {
    sim = new SimulatedArray(Shape.RAID5, seed, 24 * SimulatedArray.MIB);
    stage =
        new SimulatedDisk(
            sim.loop, "stage", 256 * SimulatedArray.MIB, 512, DiskModel.INSTANT, seed);
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.array.stop();
    OpenOptions options = SimulatedArray.small().prefetch(PrefetchMode.OFF);
    sim.open(staged ? options.stage(stage) : options);
  }

  /** Hints every piece once, in a random order, which is six times the cache. */
  private List<Integer> hintAll() throws IOException {
    List<Integer> offsets =
        new ArrayList<>(
            IntStream.range(0, sim.expected.length / PIECE)
                .map(index -> index * PIECE)
                .boxed()
                .toList());
    Collections.shuffle(offsets, new Random(sim.random.nextLong()));
    offsets.forEach(offset -> sim.array.hint(offset, PIECE));
    sim.loop.runFor(SimulatedArray.SECOND);
    return offsets;
  }

  /** Reads at leisure, and gives how many reads had to wait for a device. */
  private int read(List<Integer> offsets) throws IOException {
    int misses = 0;
    for (int offset : offsets) {
      long before = sim.loop.nanoTime();
      assertThat(
              Arrays.mismatch(
                  sim.read(offset, PIECE),
                  Arrays.copyOfRange(sim.expected, offset, offset + PIECE)))
          .as("at %d", offset)
          .isEqualTo(-1);
      misses += sim.loop.nanoTime() > before ? 1 : 0;
      sim.loop.runFor(1_000_000);
    }
    return misses;
  }

  private ArrayStatus.Activity activity() throws IOException {
    return sim.array.status().activity();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aListFarLargerThanTheCacheIsReadFromMemory(boolean staged) throws IOException {
    start(1, staged);
    long before = sim.disks.stream().mapToLong(SimulatedDisk::bytesRead).sum();
    assertThat(read(hintAll())).isZero();
    assertThat(sim.disks.stream().mapToLong(SimulatedDisk::bytesRead).sum() - before)
        .isEqualTo(sim.expected.length);
    assertThat(activity().hints()).isZero();
    assertThat(activity().stageReadBytes() > sim.expected.length / 2).isEqualTo(staged);
  }

  @Test
  void aReaderMaySkipPartOfItsList() throws IOException {
    start(2, false);
    List<Integer> offsets = hintAll();
    assertThat(read(offsets.subList(0, 100))).isZero();
    assertThat(read(offsets.subList(900, offsets.size()))).isBetween(1, 4);
  }

  @Test
  void hintsThatNobodyReadsExpire() throws IOException {
    start(3, true);
    hintAll();
    assertThat(activity().hints()).isPositive();
    sim.loop.runFor(62 * SimulatedArray.SECOND);
    assertThat(activity().hints()).isZero();
    assertThat(read(hintAll())).isZero();
  }

  @Test
  void theQueueIsBounded() throws IOException {
    start(4, false);
    for (int i = 0; i < RaidArray.MAX_HINTS + 50_000; i++) {
      sim.array.hint(i % 2 * 8192L, 1);
    }
    assertThat(activity().hints()).isBetween(RaidArray.MAX_HINTS, RaidArray.MAX_HINTS + 8192);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2})
  void aChangeDiscardsStagedCopies(int seed) throws IOException {
    start(seed, true);
    List<Integer> offsets = hintAll();
    Traffic traffic = new Traffic(sim);
    for (int from = 0; from < offsets.size(); from += 300) {
      traffic.run(40);
      if (from == 600 && seed % 2 == 0) {
        sim.array.fail(MemberRef.inSlot(seed % 4));
      }
      read(offsets.subList(from, Math.min(offsets.size(), from + 300)));
    }
    assertThat(activity().stageReadBytes()).isPositive();
    sim.checkVolume();
  }

  @ParameterizedTest
  @EnumSource(Fault.class)
  void aStageThatFailsOrLiesCostsNoData(Fault fault) throws IOException {
    start(5, true);
    List<Integer> offsets = hintAll();
    stage.poke(0, sim.noise(4 * SimulatedArray.MIB));
    stage.setFaults(request -> fault);
    read(offsets);
    assertThat(sim.said).anyMatch(line -> line.contains("stage is no longer used"));
  }
}

package weft.raid.bench;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.raid.bench.Model.KIB;
import static weft.raid.bench.Model.MIB;
import static weft.raid.bench.Model.SECOND;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.Futures;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.DiskProfile;
import weft.raid.model.MemberRef;
import weft.raid.model.OpenOptions;
import weft.raid.model.PrefetchMode;

/**
 * What the default prefetcher asks of simulated hard disks. Their time is simulated, so it cannot
 * vary.
 */
class PrefetchTest {
  private static final int READ = 64 * KIB;

  private Model model;

  @BeforeEach
  void array() throws IOException {
    model = Model.duel();
  }

  private long memberBytes() {
    return model.disks.stream().mapToLong(SimulatedDisk::bytesRead).sum();
  }

  private void scan(long start, long bytes) throws IOException {
    for (long done = 0; done < bytes; done += READ) {
      model.loop.await(model.read(start + done, READ));
    }
  }

  @Test
  void theDepthIsThePapers() {
    DiskProfile disk =
        new DiskProfile(
            true,
            List.of(new DiskProfile.Sample(0, 7.53e-3 + 3.00e-3)),
            List.of(new DiskProfile.Sample(0, 51.3e6)));
    assertThat(disk.depthBytes(1 << 30, 0) / 1000).isEqualTo(540);
  }

  @Test
  void theCalibrationFindsTheDisksRateAndSeeks() throws IOException {
    DiskProfile profile = model.open(new OpenOptions()).array.status().calibration().profile();
    assertThat(profile.bytesPerSecondAt(1 << 30)).isBetween(76e6, 84e6);
    assertThat(profile.accessSecondsAt(0)).isBetween(1.5e-3, 3.5e-3);
    assertThat(profile.accessSecondsAt(2000L * MIB)).isBetween(4.5e-3, 7.5e-3);
  }

  @Test
  void noLengthCostsMoreThanTwiceWhatForesightWould() throws IOException {
    Model disk = PrefetchBench.oneDisk();
    for (int length : new int[] {4 * KIB, 192 * KIB, 832 * KIB, 2 * MIB, 3 * MIB, 64 * MIB}) {
      assertThat(PrefetchBench.competitiveRatio(disk, length)).as("%d bytes", length).isLessThan(2);
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 32})
  void autoIsAsGoodAsThePapersBest(int streams) throws IOException {
    assertThat(PrefetchBench.streams(model, PrefetchMode.AUTO, streams))
        .isGreaterThan(0.95 * PrefetchBench.streams(model, PrefetchMode.MSP_SASEQP, streams));
  }

  @Test
  void aThousandStreamsAreToldApartOutOfOrderAndAmongStrayReads() throws IOException {
    model.open(new OpenOptions());
    for (int step : new int[] {0, 1, 2, 4, 3, 6, 5}) {
      List<CompletableFuture<Void>> reads = new ArrayList<>();
      for (long stream = 0; stream < 1000; stream++) {
        reads.add(model.read(stream * 6 * MIB + step * 4096, 4096));
        if (stream % 10 == 0) {
          reads.add(model.read(6000L * MIB + model.place(1000 * MIB, 4096), 4096));
        }
      }
      model.loop.await(Futures.all(reads));
    }
    assertThat(model.array.status().activity().streams()).isBetween(1000, 1010);
  }

  @Test
  void shortRunsWasteAlmostNothingOnceTheirLengthIsKnown() throws IOException {
    model.open(new OpenOptions());
    long before = 0;
    for (int run = 0; run < 400; run++) {
      before = run == 200 ? memberBytes() : before;
      scan(model.place(7000L * MIB, READ), 4 * READ);
    }
    assertThat((memberBytes() - before) / (200.0 * 4 * READ)).isLessThan(1.02);
  }

  @Test
  void aScanDoesNotPushOutTheHotSet() throws IOException {
    model.open(new OpenOptions().cacheBytes(32 * MIB));
    long[] hot = LongStream.generate(() -> model.place(1000 * MIB, 4096)).limit(2000).toArray();
    long[] misses = new long[2];
    for (int pass = 0; pass < 2; pass++) {
      scan(2000L * MIB, pass * 200L * MIB);
      model.loop.runFor(SECOND);
      long before = memberBytes();
      model.loop.await(
          Futures.all(LongStream.of(hot).mapToObj(offset -> model.read(offset, 4096)).toList()));
      misses[pass] = (memberBytes() - before) / 4096;
    }
    assertThat(misses[1]).isLessThan(misses[0] / 100);
  }

  @Test
  void aDegradedArrayPrefetchesAndReadsEachSurvivingStripOnce() throws IOException {
    model.open(new OpenOptions()).array.fail(MemberRef.inSlot(2));
    long before = memberBytes();
    long began = model.loop.nanoTime();
    scan(0, 400 * MIB);
    assertThat((double) (memberBytes() - before) / (400 * MIB)).isBetween(1.0, 1.06);
    assertThat(400.0 * MIB * SECOND / (model.loop.nanoTime() - began))
        .isGreaterThan(0.85 * 4 * 80e6);
  }
}

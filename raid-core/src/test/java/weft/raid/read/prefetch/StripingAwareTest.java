package weft.raid.read.prefetch;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.raid.md.layout.Geometry;
import weft.raid.model.Level;
import weft.raid.model.PrefetchMode;

/** The worked examples of the paper on striping-aware prefetching, with four blocks to a strip. */
class StripingAwareTest {
  private static final Geometry GEOMETRY = new Geometry(Level.RAID0, 4, 4, 4096);

  @Test
  void theCounterFollowsTheStrips() {
    MassiveStripePrefetcher msp =
        new MassiveStripePrefetcher(GEOMETRY, 1024, (first, end, through) -> {});
    List<Integer> counts = new ArrayList<>();
    long strip = -1;
    for (long block : new long[] {0, 16, 17, 18, 1, 19, 20, 21, 2, 22, 23, 24, 3, 25, 26, 27}) {
      msp.onRead(block, block + 1, true);
      if (block / 4 != strip) {
        strip = block / 4;
        counts.add(msp.count());
      }
    }
    assertThat(counts).containsExactly(1, 0, 1, 2, 3, 2, 3, 4, 3, 4);
  }

  @ParameterizedTest
  @CsvSource({"SEQP, 11", "SASEQP, 7"})
  void blocks16To35CostThisManyMemberReads(PrefetchMode mode, int reads) {
    List<Long> strips = new ArrayList<>(List.of(4L)); // The first block is a miss.
    Prefetcher prefetcher =
        Prefetcher.fixed(
            mode,
            GEOMETRY,
            1024,
            (first, end, through) ->
                LongStream.range(first, Math.min(end, 36))
                    .map(b -> b / 4)
                    .distinct()
                    .forEach(strips::add));
    for (long block = 16; block < 36; block++) {
      prefetcher.onRead(block, block + 1, true);
    }
    assertThat(strips).hasSize(reads);
  }

  @Test
  void onlyALoneStreamGetsWholeStripes() {
    List<Long> ends = new ArrayList<>();
    Prefetcher lone =
        Prefetcher.fixed(PrefetchMode.MSP, GEOMETRY, 1024, (first, end, through) -> ends.add(end));
    Prefetcher crowded =
        Prefetcher.fixed(PrefetchMode.MSP, GEOMETRY, 1024, (first, end, through) -> ends.add(-1L));
    for (long block = 0; block < 400; block += 4) {
      for (long stream = 0; stream < 3; stream++) {
        crowded.onRead(stream * 1000 + block, stream * 1000 + block + 4, true);
      }
      lone.onRead(block, block + 4, true);
    }
    assertThat(ends).isNotEmpty().allMatch(end -> end > 0 && end % 16 == 0).endsWith(32L * 16);
  }
}

package weft.raid.read.hint;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class PlacementTest {
  @Test
  void thePapersExample() {
    int maxBandwidth = 5;
    Placement placement = new Placement(2, 1, 8, 4);
    int[] first =
        IntStream.range(0, maxBandwidth - placement.buffers())
            .map(index -> placement.start() + index)
            .toArray();
    assertThat(first).containsExactly(5, 6, 7);
    assertThat(Arrays.stream(first).map(placement::next)).containsExactly(11, 12, 13);
  }

  @Test
  void dividingGivesWhatCountingDoes() {
    SplittableRandom random = new SplittableRandom(1);
    for (int trial = 0; trial < 2000; trial++) {
      int buffers = random.nextInt(1, 9);
      int step = random.nextInt(1, 5);
      int toStage = random.nextInt(200);
      int fromStage = random.nextInt(30);
      int piece = 1;
      for (int wanted = 0; wanted < toStage; piece++) {
        wanted += step + (piece % buffers == 0 ? Math.max(0, fromStage - buffers * step) : 0);
      }
      assertThat(new Placement(buffers, step, toStage, fromStage).start()).isEqualTo(piece);
    }
  }
}

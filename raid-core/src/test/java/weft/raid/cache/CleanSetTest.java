package weft.raid.cache;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.HashSet;
import java.util.Set;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class CleanSetTest {
  private static final int FRAMES_PER_MIB = 256;
  private static final int LINE_BLOCKS = 64;

  private final Set<Long> held = new HashSet<>();
  private final SplittableRandom random = new SplittableRandom(1);

  /** Says whether the block was there. */
  private boolean read(CleanSet set, int frames, long block) {
    if (held.contains(block)) {
      set.touch(block);
      return true;
    }
    if (set.crowded() || held.size() == frames) {
      set.evict(held::remove);
    }
    set.add(block);
    held.add(block);
    return false;
  }

  /** By recency alone, a third of the popular blocks' reads would hit. */
  @ParameterizedTest(name = "{0} MiB")
  @ValueSource(ints = {256, 16_384})
  void popularBlocksStayAmongScatteredReadsAndGiveWayToTheNextOnes(int mebibytes) {
    int frames = mebibytes * FRAMES_PER_MIB;
    CleanSet set = new CleanSet(frames);
    long once = 1L << 30;
    for (int phase = 0; phase < 3; phase++) {
      int hits = 0;
      for (int pair = 0; pair < 250_000; pair++) {
        long popular = phase * 100_000L + random.nextInt(24_000);
        hits += read(set, frames, popular * LINE_BLOCKS) && pair >= 150_000 ? 1 : 0;
        read(set, frames, once++ * LINE_BLOCKS);
      }
      assertThat(hits).as("in phase %d", phase).isGreaterThan(phase == 0 ? 90_000 : 40_000);
    }
  }

  @Test
  void noBlockIsForgottenAmongFullAndScatteredLines() {
    int frames = 512 * FRAMES_PER_MIB;
    CleanSet set = new CleanSet(frames);
    for (int run = 0; run < 100_000; run++) {
      long first = random.nextLong(1 << 22);
      for (int left = random.nextInt(8) == 0 ? 40 : 1; left > 0; left--) {
        read(set, frames, first + left);
      }
    }
    assertThat(held).hasSizeGreaterThan(frames / 2);
    while (set.evict(block -> assertThat(held.remove(block)).isTrue())) {}
    assertThat(held).isEmpty();
  }
}

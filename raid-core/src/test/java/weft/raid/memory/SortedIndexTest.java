package weft.raid.memory;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SortedIndexTest {
  private final SortedIndex index = new SortedIndex();

  @ParameterizedTest
  @ValueSource(longs = {300, 20_000, Long.MAX_VALUE})
  void itAgreesWithATreeMapWhileItGrowsAndEmpties(long span) {
    SplittableRandom random = new SplittableRandom(span);
    TreeMap<Long, Integer> model = new TreeMap<>();
    for (int step = 1; step <= 60_000; step++) {
      long key = random.nextLong(span);
      Map.Entry<Long, Integer> above = model.ceilingEntry(key);
      assertThat(index.ceiling(key)).isEqualTo(above == null ? Table.NONE : above.getValue());
      assertThat(index.get(key)).isEqualTo(model.getOrDefault(key, Table.NONE));
      boolean growing = step / 10_000 % 2 == 0;
      if (random.nextInt(10) < (growing ? 8 : 1)) {
        model.put(key, step);
        index.put(key, step);
      } else {
        long gone = above == null || random.nextInt(9) == 0 ? key : above.getKey();
        model.remove(gone);
        index.remove(gone);
      }
      assertThat(index.size()).isEqualTo(model.size());
    }
  }

  @Test
  void leavesThatRemovalsThinOutAreJoined() {
    for (int key = 0; key < 200_000; key++) {
      index.put(key, 1);
    }
    for (int key = 0; key < 200_000; key++) {
      if (key % 100 != 0) {
        index.remove(key);
      }
    }
    assertThat(index.bytes() / index.size()).isLessThanOrEqualTo(50);
  }
}

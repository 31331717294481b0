package weft.disk;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.BitSet;
import java.util.SplittableRandom;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ByteRangesTest {
  @ParameterizedTest
  @CsvSource({"1, 1", "16, 1", "17, 512", "300, 1", "300, 1099511627776"})
  void agreesWithABitSet(int count, long unit) {
    SplittableRandom random = new SplittableRandom(count);
    BitSet model = new BitSet();
    ByteRanges.Builder builder = new ByteRanges.Builder();
    for (int first = 0; builder.count() < count; first += random.nextInt(9)) {
      int end = first + random.nextInt(5);
      model.set(first, end);
      assertThat(builder.add(first * unit, end * unit).build().totalBytes())
          .isEqualTo(model.cardinality() * unit);
    }
    ByteRanges ranges = builder.build();
    for (int at = 0; at < model.length(); at++) {
      assertThat(ranges.contains(at * unit)).isEqualTo(model.get(at));
      assertThat(ranges.nextEdge(at * unit))
          .isEqualTo(unit * (model.get(at) ? model.nextClearBit(at) : model.nextSetBit(at)));
      assertThat(ranges.slice(at * unit, (at + 40) * unit).totalBytes())
          .isEqualTo(unit * model.get(at, at + 40).cardinality());
    }
    assertThat(ranges.nextEdge(model.length() * unit)).isEqualTo(Long.MAX_VALUE);
  }
}

package weft.raid.journal.log;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import weft.raid.meta.Span;

class RingTest {
  @Test
  void noRecordIsPlacedOnALiveOne() {
    SplittableRandom random = new SplittableRandom(1);
    Ring ring = new Ring(new Span(0, 64));
    long[] owners = new long[64];
    long tail = 1;
    for (long sequence = 1; sequence < 2000; ) {
      int blocks = 1 + random.nextInt(24);
      int start = ring.find(blocks);
      if (start < 0) {
        assertThat(tail).as("the oldest record of a ring that is full").isLessThan(sequence);
        ring.retire(++tail);
      } else {
        assertThat(start + blocks).isLessThanOrEqualTo(owners.length);
        assertThat(Arrays.stream(owners, start, start + blocks).max().orElseThrow())
            .isLessThan(tail);
        Arrays.fill(owners, start, start + blocks, sequence);
        ring.add(sequence++, start, blocks);
      }
    }
  }
}

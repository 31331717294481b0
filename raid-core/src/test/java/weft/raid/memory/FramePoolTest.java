package weft.raid.memory;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class FramePoolTest {
  @Test
  void framesComeInTheOrderOfTheirMemoryHoweverTheyWereGivenBack() {
    FramePool<PlainFrame> pool = new FramePool<>(64, PlainFrame::new);
    List<PlainFrame> fresh = Stream.generate(pool::take).limit(64).toList();
    List<PlainFrame> given = new ArrayList<>(fresh.subList(1, 64));
    Collections.shuffle(given, new Random(1));
    given.forEach(pool::give);
    assertThat(Stream.generate(pool::take).limit(63).toList()).isEqualTo(fresh.subList(1, 64));
  }

  @Test
  void abandonedMemoryIsUsedAgainOnceEveryDeviceAndItsOwnerHaveLetGo() {
    FramePool<PlainFrame> pool = new FramePool<>(1, PlainFrame::new);
    PlainFrame[] frames = {pool.take()};
    ByteBuffer own = frames[0].bytes().put(0, (byte) 7);
    Frame.abandon(frames);
    Frame.abandon(frames);
    own.put(0, (byte) 9);
    assertThat(frames[0].bytes().get(0)).isEqualTo((byte) 7);

    Frame.reclaim(frames);
    pool.give(frames[0]);
    assertThat(pool.take().bytes()).isNotSameAs(own);
    Frame.reclaim(frames);
    assertThat(frames[0].bytes()).isNotSameAs(own);
    pool.give(frames[0]);
    assertThat(pool.take().bytes()).isSameAs(own);
  }
}

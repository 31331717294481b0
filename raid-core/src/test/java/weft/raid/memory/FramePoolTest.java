package weft.raid.memory;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import org.junit.jupiter.api.Test;

class FramePoolTest {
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

package weft.raid.cache;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import org.junit.jupiter.api.Test;
import weft.raid.md.layout.Geometry;
import weft.raid.memory.Frame;
import weft.raid.model.Layout;
import weft.raid.model.Level;

class MatrixStripeCacheTest {
  private static MatrixStripeCache cache(int frames) {
    return new MatrixStripeCache(
        new Geometry(Level.RAID5, Layout.LEFT_SYMMETRIC, 5, 32, 1L << 30),
        frames * 4096L + MatrixStripeCache.recordBytes(frames * 4096L));
  }

  private static void read(MatrixStripeCache cache, long number) {
    Block block = cache.get(number);
    if (block == null) {
      block = cache.startLoad(number);
      block.bytes().putLong(0, number);
      cache.finishLoad(block, false);
      cache.endLoad(block);
    }
    assertThat(block.bytes().getLong(0)).isEqualTo(number);
    cache.used(block);
  }

  @Test
  void everyViewOfABlockLeavesTheMemoryThatADeviceStillHolds() {
    MatrixStripeCache cache = cache(1);
    Block lent = cache.startLoad(7);
    Block other = cache.get(7);
    ByteBuffer devices = other.bytes().put(0, (byte) 1);
    Frame[] request = {lent};
    Frame.abandon(request);
    devices.put(0, (byte) 9);
    assertThat(other.bytes().get(0)).isEqualTo((byte) 1);
    cache.endLoad(lent);

    Block next = cache.startLoad(8);
    next.bytes().put(0, (byte) 2);
    assertThat(devices.get(0)).as("while the request may still end").isEqualTo((byte) 9);
    Frame.reclaim(request);
    assertThat(next.bytes().get(0)).isEqualTo((byte) 2);
    cache.endLoad(next);

    cache.startLoad(9).bytes().put(0, (byte) 3);
    assertThat(devices.get(0)).as("once it has ended").isEqualTo((byte) 3);
  }

  /** Each block is a line of its own, and there are more than Caffeine ranks. */
  @Test
  void scatteredBlocksFillTheWholeCacheAndTheOnesInUseStay() {
    MatrixStripeCache cache = cache(50_000);
    int frames = cache.frames();
    for (long i = 0; i < frames; i++) {
      read(cache, i * 64);
    }
    for (long i = 0; i < frames; i++) {
      assertThat(cache.get(i * 64)).isNotNull();
    }
    for (long i = frames; i < 3L * frames; i++) {
      read(cache, i * 64);
      assertThat(cache.get(i % 100 * 64) != null || i < frames + 100).isTrue();
      read(cache, i % 100 * 64);
    }
    assertThat(cache.hot()).isGreaterThan(frames - 10);
    cache.verify();
  }
}

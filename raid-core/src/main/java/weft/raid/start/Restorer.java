package weft.raid.start;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.engine.Engine;

/** Puts the blocks of Data records into the array, as a client would, and counts them. */
final class Restorer {
  long restored;

  /** Blocks that no copy of their record can give. */
  long lost;

  private final Loop loop;
  private final Engine engine;

  Restorer(Loop loop, Engine engine) {
    this.loop = loop;
    this.engine = engine;
  }

  /** What the array has now, or null. The block may have been destaged since it was logged. */
  @Nullable ByteBuffer inPlace(long block) throws IOException {
    ByteBuffer bytes = ByteBuffer.allocate(BLOCK_BYTES);
    return loop.await(
            engine
                .requests()
                .read(block * BLOCK_BYTES, new ByteBuffer[] {bytes})
                .handle((none, failure) -> failure == null))
        ? bytes
        : null;
  }

  /** A block with no contents gives errors from now on. */
  void write(Map<Long, @Nullable ByteBuffer> blocks) throws IOException {
    List<CompletableFuture<Void>> writes = new ArrayList<>();
    blocks.forEach(
        (block, bytes) -> {
          if (bytes == null) {
            lost++;
            writes.add(engine.recovery().invalidate(block));
          } else {
            restored++;
            writes.add(engine.requests().write(block * BLOCK_BYTES, new ByteBuffer[] {bytes}));
          }
        });
    loop.await(Futures.all(writes));
  }
}

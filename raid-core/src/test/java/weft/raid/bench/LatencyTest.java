package weft.raid.bench;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.raid.model.OpenOptions;

/** What clients wait for while random writes keep the cache full, in simulated time. */
class LatencyTest {
  private static final int BLOCK = 4096;
  private static final long MILLISECOND = 1_000_000;

  @ParameterizedTest
  @ValueSource(ints = {128, 1024})
  void writersAreSlowedAndNotStoppedAndAReaderGetsThrough(int workspaceMib) throws IOException {
    Model model = Model.duel().open(new OpenOptions().cacheBytes(64 * Model.MIB));
    List<Long> reads = new ArrayList<>();
    List<Long> writes = new ArrayList<>();
    IntFunction<Supplier<CompletableFuture<?>>> client =
        index ->
            () -> {
              long began = model.loop.nanoTime();
              return index == 0
                  ? model
                      .read(model.place(model.array.sizeBytes(), BLOCK), BLOCK)
                      .thenRun(() -> reads.add(model.loop.nanoTime() - began))
                  : model
                      .write(model.place((long) workspaceMib * Model.MIB, BLOCK), BLOCK)
                      .thenRun(() -> writes.add(model.loop.nanoTime()));
            };
    model.run(33, 2 * Model.SECOND, client);
    writes.clear();
    model.run(33, 8 * Model.SECOND, client);

    Collections.sort(reads);
    assertThat(reads.get(reads.size() * 99 / 100)).isLessThan(100 * MILLISECOND);
    long stopped =
        IntStream.range(1, writes.size())
            .mapToLong(i -> writes.get(i) - writes.get(i - 1))
            .filter(pause -> pause > 20 * MILLISECOND)
            .sum();
    assertThat(stopped)
        .as("the time in which no write was answered")
        .isLessThan(8 * Model.SECOND / 20);
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import weft.disk.Extent;

/**
 * Seeded requests of every kind, many at once, checked against a byte array. Changes may overlap,
 * and count in the order of their calls. A read never overlaps a change that is under way.
 */
final class Traffic {
  private record Range(int offset, int end, boolean changes, CompletableFuture<Void> done) {}

  private final SimulatedArray sim;
  private final SplittableRandom random;
  private final List<Range> running = new ArrayList<>();
  private int cursor;

  Traffic(SimulatedArray sim) {
    this.sim = sim;
    random = sim.random;
  }

  void run(int requests) throws IOException {
    for (int i = 0; i < requests; i++) {
      int depth = 1 + random.nextInt(16);
      sim.loop.runUntil(() -> reap() < depth);
      if (random.nextInt(100) == 0) {
        sim.loop.runFor(random.nextLong(8 * SimulatedArray.SECOND));
      }
      issue();
    }
    sim.loop.runUntil(() -> reap() == 0);
  }

  private int reap() {
    running.removeIf(range -> range.done.isDone() && range.done.join() == null);
    return running.size();
  }

  /** Streams that read on through whatever the other requests change. */
  void runBesideStreams(int requests) throws IOException {
    int[] places =
        random.ints(3, 0, sim.expected.length / 4096).map(block -> block * 4096).toArray();
    for (int i = 0; i < requests; i++) {
      int stream = random.nextInt(places.length);
      int offset = places[stream];
      int length = Math.min(16384, sim.expected.length - offset);
      places[stream] = (offset + length) % sim.expected.length;
      sim.loop.runUntil(() -> clear(offset, offset + length, false) && reap() < 8);
      running.add(new Range(offset, offset + length, false, read(offset, length)));
      if (random.nextInt(3) == 0) {
        cursor = (places[stream] + random.nextInt(40) * 4096) % sim.expected.length;
        issue();
      }
    }
    sim.loop.runUntil(() -> reap() == 0);
  }

  private void issue() {
    byte[] expected = sim.expected;
    int unit = sim.pick(new Integer[] {1, 512, 4096, 4096, 4096, sim.shape.stripeBytes()});
    int most = random.nextInt(60) == 0 ? expected.length : unit == 1 ? 9000 : 4 * unit;
    int offset = random.nextInt(3) == 0 ? cursor : random.nextInt(expected.length / unit) * unit;
    int length = Math.min(expected.length - offset, (1 + random.nextInt(most / unit)) * unit);
    int end = offset + length;
    cursor = end % expected.length;
    int kind = random.nextInt(100);
    boolean changes = kind >= 35;
    sim.loop.runUntil(() -> clear(offset, end, changes));
    CompletableFuture<Void> done;
    if (kind < 2) {
      done = sim.array.flush();
    } else if (kind < 6) {
      done = holesAreZeros(offset, length);
    } else if (!changes) {
      done = read(offset, length);
    } else if (kind < 40) {
      Arrays.fill(expected, offset, end, (byte) 0);
      done = sim.array.zero(offset, length, random.nextBoolean());
    } else if (kind < 43) {
      int stripe = sim.shape.stripeBytes();
      int first = (offset + stripe - 1) / stripe * stripe;
      Arrays.fill(expected, first, Math.max(first, end / stripe * stripe), (byte) 0);
      done = sim.array.trim(offset, length);
    } else {
      byte[] bytes = sim.noise(length);
      System.arraycopy(bytes, 0, expected, offset, length);
      done = sim.array.write(offset, split(bytes));
    }
    running.add(new Range(offset, end, changes, done));
  }

  private CompletableFuture<Void> read(int offset, int length) {
    byte[] bytes = new byte[length];
    byte[] wanted = Arrays.copyOfRange(sim.expected, offset, offset + length);
    return sim.array
        .read(offset, split(bytes))
        .thenRun(
            () -> assertThat(Arrays.mismatch(bytes, wanted)).as("from %d", offset).isEqualTo(-1));
  }

  private CompletableFuture<Void> holesAreZeros(int offset, int length) {
    byte[] wanted = Arrays.copyOfRange(sim.expected, offset, offset + length);
    return sim.array
        .extents(offset, length)
        .thenAccept(
            extents -> {
              int at = 0;
              for (Extent extent : extents) {
                int size = (int) extent.lengthBytes();
                assertThat(
                        !extent.hole()
                            || Arrays.equals(wanted, at, at + size, new byte[size], 0, size))
                    .isTrue();
                at += size;
              }
              assertThat(at).isBetween(1, length);
            });
  }

  private ByteBuffer[] split(byte[] bytes) {
    int cut = random.nextInt(bytes.length + 1);
    return new ByteBuffer[] {
      ByteBuffer.wrap(bytes, 0, cut), ByteBuffer.wrap(bytes, cut, bytes.length - cut)
    };
  }

  private boolean clear(int offset, int end, boolean changes) {
    reap();
    return running.stream()
        .noneMatch(other -> other.changes != changes && other.offset < end && offset < other.end);
  }
}

package weft.raid.read.prefetch;

import java.util.Arrays;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Finds the stream that a read belongs to, in constant time and bounded memory. Streams are filed
 * by the region of their next block, a few to a bucket. Lone reads give way before proven streams.
 */
final class StreamTable {

  /**
   * Regions of 2 MiB, in 2,048 buckets of eight. A bucket's next blocks fill one line of the
   * processor's cache.
   */
  private static final int REGION_SHIFT = 9;

  private static final int BUCKET_BITS = 11;
  private static final int WAYS = 8;

  /** How far out of order a read may come, in requests. */
  private static final int SLACK_REQUESTS = 4;

  /** A proven stream counts as this much more recent than a lone read. */
  private static final long SENIORITY_NANOS = 60_000_000_000L;

  private final @Nullable Stream[] streams = new Stream[WAYS << BUCKET_BITS];

  /** Each stream's next block, apart so that a search touches one line of memory. */
  private final long[] nexts = new long[streams.length];

  private final Consumer<Stream> onEvict;

  StreamTable(Consumer<Stream> onEvict) {
    this.onEvict = onEvict;
    Arrays.fill(nexts, Long.MIN_VALUE / 2);
  }

  /** The nearest stream that the read could be part of. */
  @Nullable Stream find(long firstBlock, int blocks) {
    long slack = Math.min((long) SLACK_REQUESTS * blocks, 2 << REGION_SHIFT);
    int best = -1;
    long bestDistance = slack + 1;
    for (long region = Math.max(0, firstBlock - slack) >>> REGION_SHIFT;
        region <= (firstBlock + slack) >>> REGION_SHIFT;
        region++) {
      int bucket = bucket(region);
      for (int way = bucket; way < bucket + WAYS; way++) {
        long distance = Math.abs(nexts[way] - firstBlock);
        if (distance < bestDistance) {
          best = way;
          bestDistance = distance;
        }
      }
    }
    return best < 0 ? null : streams[best];
  }

  void add(Stream stream) {
    int bucket = bucket(stream.next >>> REGION_SHIFT);
    int weakest = bucket;
    for (int way = bucket + 1; way < bucket + WAYS; way++) {
      weakest = worth(streams[way]) < worth(streams[weakest]) ? way : weakest;
    }
    Stream evicted = streams[weakest];
    streams[weakest] = stream;
    nexts[weakest] = stream.next;
    if (evicted != null) {
      onEvict.accept(evicted);
    }
  }

  void move(Stream stream, long next) {
    int bucket = bucket(stream.next >>> REGION_SHIFT);
    for (int way = bucket; way < bucket + WAYS; way++) {
      if (streams[way] == stream) {
        streams[way] = null;
        nexts[way] = Long.MIN_VALUE / 2;
      }
    }
    stream.next = next;
    add(stream);
  }

  private static long worth(@Nullable Stream stream) {
    return stream == null
        ? Long.MIN_VALUE
        : stream.readNanos + (stream.requests > 1 ? SENIORITY_NANOS : 0);
  }

  private static int bucket(long region) {
    return (int) ((region * 0x9E3779B97F4A7C15L) >>> (Long.SIZE - BUCKET_BITS)) * WAYS;
  }
}

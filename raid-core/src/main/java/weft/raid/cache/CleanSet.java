package weft.raid.cache;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.Policy;
import java.util.Map;
import java.util.function.LongConsumer;

/**
 * Lets Caffeine choose which clean blocks stay.
 *
 * <p>It tracks lines of 16 to 64 neighbours, so bulk I/O costs few entries. The room for clean data
 * changes with every write, so Caffeine's own bound is never reached: it is asked for its coldest
 * lines when a frame is needed.
 *
 * <p>Caffeine sizes its queues by that bound, so a full set must weigh about as much, also when
 * each line holds one block. Otherwise what was once popular would stay for ever.
 */
final class CleanSet {
  /** Caffeine's entries are on the heap. This many add some 10 ms to a full collection. */
  private static final int MAX_LINES = 1 << 15;

  /** Lines evicted at a time, so that the cost of asking Caffeine is shared. */
  private static final int VICTIMS = 8;

  /** More than 1, so that the least weight of a line can lie between whole blocks. */
  private static final int BLOCK_WEIGHT = 16;

  private final int lineShift;
  private final long fullWeight;
  private final int leastWeight;
  private long weight;
  private final Cache<Long, Long> lines;
  private final Policy.Eviction<Long, Long> eviction;

  // The line in use is changed here, and handed to Caffeine when another takes its place.
  private long openLine = -1;
  private long openMask;
  private long storedMask;

  CleanSet(int frames) {
    lineShift = frames > 32 * MAX_LINES ? 6 : frames > 16 * MAX_LINES ? 5 : 4;
    fullWeight = (long) BLOCK_WEIGHT * Math.min(frames, MAX_LINES << lineShift);
    leastWeight = (int) ((fullWeight + MAX_LINES - 1) / MAX_LINES);
    lines =
        Caffeine.newBuilder()
            .executor(Runnable::run)
            // With this it counts frequencies from the start, and not only once it is half full.
            .initialCapacity(Math.min(frames, MAX_LINES))
            .maximumWeight(fullWeight + ((2L * BLOCK_WEIGHT) << lineShift))
            .weigher((Long line, Long mask) -> weigh(mask))
            .build();
    eviction = lines.policy().eviction().orElseThrow();
  }

  void add(long block) {
    touch(block);
    change(openMask | bit(block));
  }

  void remove(long block) {
    touch(block);
    change(openMask & ~bit(block));
  }

  /** Counts a use. A run of uses within one line counts once, so a scan does not look popular. */
  void touch(long block) {
    long line = block >>> lineShift;
    if (line != openLine) {
      close();
      Long mask = lines.getIfPresent(line);
      openLine = line;
      storedMask = mask == null ? 0 : mask;
      openMask = storedMask;
    }
  }

  /** Whether it should {@link #evict} before it takes another block. */
  boolean crowded() {
    return weight > fullWeight;
  }

  /** Forgets the coldest blocks and names each to the caller. False if there are none. */
  boolean evict(LongConsumer victims) {
    close();
    Map<Long, Long> coldest = eviction.coldest(VICTIMS);
    coldest.forEach(
        (line, mask) -> {
          lines.invalidate(line);
          weight -= weigh(mask);
          for (long rest = mask; rest != 0; rest &= rest - 1) {
            victims.accept((line << lineShift) + Long.numberOfTrailingZeros(rest));
          }
        });
    return !coldest.isEmpty();
  }

  private void change(long mask) {
    weight += weigh(mask) - weigh(openMask);
    openMask = mask;
  }

  private int weigh(long mask) {
    return mask == 0 ? 0 : Math.max(leastWeight, BLOCK_WEIGHT * Long.bitCount(mask));
  }

  private void close() {
    if (openMask != storedMask) {
      if (openMask == 0) {
        lines.invalidate(openLine);
      } else {
        lines.put(openLine, openMask);
      }
    }
    openLine = -1;
    openMask = 0;
    storedMask = 0;
  }

  private long bit(long block) {
    return 1L << (block & ((1 << lineShift) - 1));
  }
}

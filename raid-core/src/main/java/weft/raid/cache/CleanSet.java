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
 */
final class CleanSet {
  /** Caffeine's entries are on the heap. This many add some 10 ms to a full collection. */
  private static final int MAX_LINES = 1 << 15;

  /** Lines evicted at a time, so that the cost of asking Caffeine is shared. */
  private static final int VICTIMS = 8;

  private final int lineShift;
  private final Cache<Long, Long> lines;
  private final Policy.Eviction<Long, Long> eviction;

  // The line in use is changed here, and handed to Caffeine when another takes its place.
  private long openLine = -1;
  private long openMask;
  private long storedMask;

  CleanSet(int frames) {
    lineShift = frames > 32 * MAX_LINES ? 6 : frames > 16 * MAX_LINES ? 5 : 4;
    lines =
        Caffeine.newBuilder()
            .executor(Runnable::run)
            .maximumWeight(frames + (2L << lineShift))
            .weigher((Long line, Long mask) -> Long.bitCount(mask))
            .build();
    eviction = lines.policy().eviction().orElseThrow();
  }

  void add(long block) {
    touch(block);
    openMask |= bit(block);
  }

  void remove(long block) {
    touch(block);
    openMask &= ~bit(block);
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
    return lines.estimatedSize() >= MAX_LINES;
  }

  /** Forgets the coldest blocks and names each to the caller. False if there are none. */
  boolean evict(LongConsumer victims) {
    close();
    Map<Long, Long> coldest = eviction.coldest(VICTIMS);
    coldest.forEach(
        (line, mask) -> {
          lines.invalidate(line);
          for (long rest = mask; rest != 0; rest &= rest - 1) {
            victims.accept((line << lineShift) + Long.numberOfTrailingZeros(rest));
          }
        });
    return !coldest.isEmpty();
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

package weft.raid.cache;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.Policy;
import java.util.Map;
import java.util.function.LongConsumer;

/**
 * Lets Caffeine choose which clean blocks stay.
 *
 * <p>It tracks lines of 16 neighbours, so bulk I/O costs one entry for each 64 KiB. The room for
 * clean data changes with every write, so Caffeine's own bound is never reached: it is asked for
 * its coldest lines when a frame is needed.
 */
final class CleanSet {
  private static final int LINE_SHIFT = 4;
  private static final int LINE_BLOCKS = 1 << LINE_SHIFT;

  /** Lines evicted at a time, so that the cost of asking Caffeine is shared. */
  private static final int VICTIMS = 8;

  private final Cache<Long, Integer> lines;
  private final Policy.Eviction<Long, Integer> eviction;

  // The line in use is changed here, and handed to Caffeine when another takes its place.
  private long openLine = -1;
  private int openMask;
  private int storedMask;

  CleanSet(int frames) {
    lines =
        Caffeine.newBuilder()
            .executor(Runnable::run)
            .maximumWeight(frames + 2L * LINE_BLOCKS)
            .weigher((Long line, Integer mask) -> Integer.bitCount(mask))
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
    long line = block >>> LINE_SHIFT;
    if (line != openLine) {
      close();
      Integer mask = lines.getIfPresent(line);
      openLine = line;
      storedMask = mask == null ? 0 : mask;
      openMask = storedMask;
    }
  }

  /** Forgets the coldest blocks and names each to the caller. False if there are none. */
  boolean evict(LongConsumer victims) {
    close();
    Map<Long, Integer> coldest = eviction.coldest(VICTIMS);
    coldest.forEach(
        (line, mask) -> {
          lines.invalidate(line);
          for (int rest = mask; rest != 0; rest &= rest - 1) {
            victims.accept((line << LINE_SHIFT) + Integer.numberOfTrailingZeros(rest));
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

  private static int bit(long block) {
    return 1 << (block & (LINE_BLOCKS - 1));
  }
}

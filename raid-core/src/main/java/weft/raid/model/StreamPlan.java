package weft.raid.model;

/**
 * How many streams of one bit rate some disks carry, by the equations of "Optimizing Prefetch in a
 * Residential Gateway with Networked Storage Systems". A cycle is the time in which a stream plays
 * one block. In each, a disk seeks to a few streams and reads on past their next block.
 *
 * @param streams for all disks, within the link's rate
 * @param immediate the streams that a disk seeks to in a cycle
 * @param prefetched the streams that it serves from memory
 * @param depthBlocks read after each seek
 * @param memoryBytes the cache that each disk needs for that
 * @param batchBlocks what a disk must send in a turn on the link, to empty its cache as fast as it
 *     fills
 */
public record StreamPlan(
    long streams,
    long streamsPerDisk,
    long streamsPerDiskWithoutPrefetch,
    long immediate,
    long prefetched,
    long depthBlocks,
    long memoryBytes,
    long batchBlocks,
    Limit limit) {
  /** What winning, opening and closing a turn on the link is taken to cost. */
  private static final double TURN_SECONDS = 100e-6;

  private static final long MAX_STREAMS_PER_DISK = 1_000_000;

  /** What would have to grow for more streams. */
  public enum Limit {
    DISK,
    MEMORY,
    LINK
  }

  /** Rates are in bytes a second. Impossible figures are an {@link IllegalArgumentException}. */
  public record Figures(
      int disks,
      double diskRate,
      double seekSeconds,
      double rotationSeconds,
      double streamRate,
      long blockBytes,
      long diskCacheBytes,
      double linkRate) {
    public Figures {
      check(disks >= 1, "There must be at least one disk.");
      check(
          diskRate > 0 && streamRate > 0 && linkRate > 0 && blockBytes > 0,
          "Rates and the block must be above zero.");
      check(
          seekSeconds >= 0
              && rotationSeconds >= 0
              && Double.isFinite(seekSeconds + rotationSeconds),
          "Seek and rotation must be times of zero or more.");
      check(streamRate <= diskRate, "A stream cannot be faster than a disk.");
      check(
          diskRate / streamRate <= MAX_STREAMS_PER_DISK,
          "The streams are too slow to plan for: over a million would fit a disk.");
      check(diskCacheBytes >= blockBytes, "A disk's cache must hold at least one block.");
    }

    /**
     * A calibrated array's disks, with the three quarters of its cache that streams get when alone.
     * The other figures are placeholders.
     */
    public static Figures of(DiskProfile profile, int disks, long memberBytes, long cacheBytes) {
      double rotation = profile.accessSecondsAt(0);
      double seek = Math.max(0, profile.accessSecondsAt(memberBytes / 3) - rotation);
      double rate = profile.bytesPerSecondAt(memberBytes / 2);
      return new Figures(disks, rate, seek, rotation, rate, 1, cacheBytes / 4 * 3 / disks, rate);
    }

    private static void check(boolean holds, String message) {
      if (!holds) {
        throw new IllegalArgumentException(message);
      }
    }

    private double transferSeconds() {
      return blockBytes / diskRate;
    }

    private double immediateSeconds() {
      return seekSeconds + rotationSeconds + transferSeconds();
    }

    /** Equation 1: the prefetched blocks that fit in a cycle beside the immediate ones. */
    private long timeFor(long immediate) {
      return (long)
          Math.floor(
              (blockBytes / streamRate - immediate * immediateSeconds()) / transferSeconds()
                  + 1e-9);
    }
  }

  public static StreamPlan of(Figures figures) {
    long capacity = figures.diskCacheBytes / figures.blockBytes;
    long plain =
        (long)
            Math.floor(figures.blockBytes / figures.streamRate / figures.immediateSeconds() + 1e-9);
    long immediate = 0;
    long prefetched = 0;
    for (long seeks = plain; seeks >= 1; seeks--) {
      long more = mostThatFit(seeks, figures.timeFor(seeks), capacity);
      if (seeks + more > immediate + prefetched) {
        immediate = seeks;
        prefetched = more;
      }
    }
    long perDisk = immediate + prefetched;
    long linked = (long) Math.floor(figures.linkRate / figures.streamRate + 1e-9);
    long depth = immediate == 0 ? 0 : 1 + cycles(immediate, prefetched);
    Limit limit = plain > 0 && perDisk < 1 + figures.timeFor(1) ? Limit.MEMORY : Limit.DISK;
    return new StreamPlan(
        Math.min(linked, perDisk * figures.disks),
        perDisk,
        plain,
        immediate,
        prefetched,
        depth,
        immediate == 0 ? 0 : blocksHeld(immediate, prefetched) * figures.blockBytes,
        batch(figures, depth, capacity),
        linked < perDisk * figures.disks ? Limit.LINK : limit);
  }

  /**
   * For an array that stripes each stream over all its members. Each member then serves every
   * stream, at a share of its rate, and in pieces no longer than a strip.
   */
  public static StreamPlan striped(Figures figures, int chunkBytes) {
    int disks = figures.disks;
    StreamPlan shares =
        of(
            new Figures(
                1,
                figures.diskRate,
                figures.seekSeconds,
                figures.rotationSeconds,
                figures.streamRate / disks,
                Math.min(figures.blockBytes, chunkBytes),
                figures.diskCacheBytes,
                figures.linkRate / disks));
    return new StreamPlan(
        shares.streams,
        shares.streamsPerDisk / disks,
        shares.streamsPerDiskWithoutPrefetch / disks,
        shares.immediate / disks,
        shares.streamsPerDisk / disks - shares.immediate / disks,
        shares.depthBlocks,
        shares.memoryBytes,
        shares.batchBlocks,
        shares.limit);
  }

  private static long cycles(long immediate, long prefetched) {
    return (prefetched + immediate - 1) / immediate;
  }

  /** Equations 2 and 3. */
  private static long blocksHeld(long immediate, long prefetched) {
    long k = cycles(immediate, prefetched);
    long r = prefetched % immediate;
    return 1 + k + (r == 0 ? immediate * k * (k + 1) / 2 : r * k + immediate * k * (k - 1) / 2);
  }

  private static long mostThatFit(long immediate, long most, long capacity) {
    long low = 0;
    long high = Math.max(0, most);
    while (low < high) {
      long middle = (low + high + 1) / 2;
      if (blocksHeld(immediate, middle) <= capacity) {
        low = middle;
      } else {
        high = middle - 1;
      }
    }
    return low;
  }

  /** Equations 4 to 6. If no batch is enough, it is all that the cache holds. */
  private static long batch(Figures figures, long depth, long capacity) {
    if (depth == 0) {
      return 0;
    }
    double incoming =
        depth / (figures.immediateSeconds() + (depth - 1) * figures.transferSeconds());
    double spare = 1 / (incoming * figures.disks) - figures.blockBytes / figures.linkRate;
    return spare <= 0
        ? capacity
        : Math.max(1, Math.min(capacity, (long) Math.ceil(TURN_SECONDS / spare)));
  }
}

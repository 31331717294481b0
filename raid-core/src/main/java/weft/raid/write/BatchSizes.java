package weft.raid.write;

/** How large batches are, and how many run at once. It judges the next batch by the last. */
final class BatchSizes {
  /** A batch is sparse if a smaller share of the rows in its span is dirty. */
  private static final double SPARSE_DENSITY = 0.25;

  /** Each is one stripe, so it takes many to keep the members busy. */
  private static final int LRW_BATCHES = 16;

  /** Several short batches keep the disks' queues deep while one waits for its stragglers. */
  private static final int SPARSE_BATCHES = 4;

  /** The members write one while they read for the other. */
  private static final int DENSE_BATCHES = 2;

  /** 26 MiB. Streams gain nothing from more, and sparse batches gain it by their group. */
  private static final int MAX_SHORT_FRAMES = 26 << 8;

  private final int areaFrames;
  private final int shortFrames;
  private final int maxDenseBlocks;
  private final boolean sweeps;
  private boolean sparse = true;
  private boolean reads = true;

  BatchSizes(int areaFrames, int cacheFrames, boolean sweeps) {
    this.areaFrames = areaFrames;
    this.sweeps = sweeps;
    shortFrames = Math.min(MAX_SHORT_FRAMES, Math.min(areaFrames, cacheFrames / 2));
    // Blocks on their way out take room from those that would make the next sweep dense.
    maxDenseBlocks = cacheFrames / 9;
  }

  void chosen(Selection selection) {
    sparse = selection.density() < SPARSE_DENSITY;
    reads = selection.reads();
  }

  /**
   * Whether the last batch of a sweep is many small reads and writes, which end with stragglers.
   */
  boolean scattered() {
    return sweeps && sparse && reads;
  }

  /** How many may be under way, apart from those in a {@link DestageGroup}. */
  int mostAtOnce() {
    return !sweeps ? LRW_BATCHES : sparse ? SPARSE_BATCHES : DENSE_BATCHES;
  }

  Selection.Limits limits(int maxRows) {
    // Each dense batch that reads makes its own trip to the log, so it is as long as it can be.
    boolean longest = !sparse && reads;
    int frames = (longest ? areaFrames : shortFrames) / (sparse ? SPARSE_BATCHES : DENSE_BATCHES);
    return new Selection.Limits(frames, maxRows, longest ? maxDenseBlocks : Integer.MAX_VALUE);
  }
}

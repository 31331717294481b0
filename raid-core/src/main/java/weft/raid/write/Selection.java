package weft.raid.write;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;
import weft.raid.cache.Band;
import weft.raid.cache.DirtyBands;
import weft.raid.md.layout.Geometry;
import weft.raid.rows.RowLocks;

/** The bands of one batch as they are chosen, in ascending order, and the rows that they span. */
final class Selection {
  /** Bounds the seeks in a batch, so that room comes back to writers in small steps. */
  private static final int MAX_RANGES = 128;

  /** Consecutive rows, locked as one. */
  record Range(long first, long end) {}

  /** How many frames a batch may be expected to need, and its most dirty rows and blocks. */
  record Limits(int frames, int rows, int blocks) {}

  private final Geometry geometry;
  private final DirtyBands dirty;
  private final RowLocks locks;
  private final Limits limits;
  private final int maxStride;
  private final List<Band> bands = new ArrayList<>();
  private final List<Range> ranges = new ArrayList<>();
  private final GapBudget gapBudget;
  private int frames;
  private int dirtyRows;
  private int blocks;
  private boolean reads;

  /** Gaps between dirty rows come along if they are short enough that a transform may fill them. */
  Selection(
      Geometry geometry,
      DirtyBands dirty,
      RowLocks locks,
      Limits limits,
      int maxStride,
      GapBudget gapBudget) {
    this.gapBudget = gapBudget;
    this.geometry = geometry;
    this.dirty = dirty;
    this.locks = locks;
    this.limits = limits;
    this.maxStride = maxStride;
  }

  List<Band> bands() {
    return bands;
  }

  List<Range> ranges() {
    return ranges;
  }

  /** The dirty blocks of its bands. */
  int blocks() {
    return blocks;
  }

  /** Whether any band is only partly dirty, so that old contents must be read. */
  boolean reads() {
    return reads;
  }

  /** The share of dirty rows, from the first to the last. */
  double density() {
    return (double) dirtyRows / (ranges.get(ranges.size() - 1).end - ranges.get(0).first);
  }

  long[] rows() {
    return ranges.stream()
        .flatMapToLong(range -> LongStream.range(range.first, range.end))
        .toArray();
  }

  /** Whether no other work holds the band's rows. */
  boolean isFree(Band band) {
    return locks.isFree(first(band), end(band));
  }

  /** Adds a free band that lies above the others, unless the batch is full. */
  boolean add(Band band) {
    long first = first(band);
    long end = end(band);

    // A whole row reads nothing, unless a read transform comes through it from an earlier row.
    // It counts frames for some of its data even so, to keep the batch short.
    boolean reading = reads || !dirty.complete(band);
    int perRow =
        !reading ? Math.max(1, geometry.slots() / 3) + geometry.parities() : geometry.slots();

    Range last = ranges.isEmpty() ? null : ranges.get(ranges.size() - 1);
    // A range must not span a band that was not chosen, or the batch would freeze that band's
    // blocks too.
    boolean joins =
        last != null
            && requireNonNull(dirty.byRow().after(bands.get(bands.size() - 1))).firstRow()
                == band.firstRow()
            && (first == last.end
                || (first - last.end + 1 < maxStride
                    && locks.isFree(/* first= */ last.end, /* end= */ first)));
    int changed = Integer.bitCount(band.rowMask());
    long gapRows = end - (last != null && joins ? last.end : first) - changed;
    int gapCost = gapBudget.frames(gapRows * geometry.slots());
    int cost = changed * perRow + gapCost;
    int rows = dirtyRows + changed;
    if (last != null
        && (frames + cost > limits.frames
            || rows > limits.rows
            || blocks >= limits.blocks
            || (!joins && ranges.size() == MAX_RANGES))) {
      return false;
    }
    if (last != null && joins) {
      ranges.set(ranges.size() - 1, new Range(last.first, end));
    } else {
      ranges.add(new Range(first, end));
    }
    frames += cost;
    dirtyRows = rows;
    reads = reading;
    blocks += band.blocks();
    bands.add(band);
    return true;
  }

  private static long first(Band band) {
    return band.firstRow() + Integer.numberOfTrailingZeros(band.rowMask());
  }

  private static long end(Band band) {
    return band.firstRow() + Integer.SIZE - Integer.numberOfLeadingZeros(band.rowMask());
  }
}

package weft.raid.write.destage;

import java.util.NavigableMap;
import java.util.function.Predicate;
import weft.disk.Loop;
import weft.raid.cache.Band;
import weft.raid.cache.DirtyBands;
import weft.raid.md.layout.Geometry;
import weft.raid.model.DestageOrder;

/** Chooses the bands of the next batch. It changes nothing but its own place in the sweep. */
final class Order {
  /** A stream that wrote this recently will probably complete its stripe, and save the reads. */
  static final long MOMENT_NANOS = 50_000_000;

  private final Loop loop;
  private final Geometry geometry;
  private final DirtyBands bands;
  private final DestageOrder order;
  private long sweepRow;
  private long streamRow;

  Order(Loop loop, Geometry geometry, DirtyBands bands, DestageOrder order) {
    this.loop = loop;
    this.geometry = geometry;
    this.order = order;
    this.bands = bands;
  }

  /** Stripes that a sequential writer has completed. They need no reads, and gain nothing here. */
  void chooseStreamed(Selection selection) {
    streamRow = sweep(bands.streamed(), streamRow, selection, band -> true);
  }

  /** Any bands, to make room; or else only those that a drain waits for. */
  void choose(Selection selection, boolean any, boolean urgent) {
    Predicate<Band> eligible = band -> any || band.due();
    if (order == DestageOrder.LRW) {
      oldestStripe(selection, eligible);
      return;
    }
    long recent = loop.nanoTime() - MOMENT_NANOS;
    Predicate<Band> stillFilling =
        band -> band.writtenNanos() - recent > 0 && bands.sequential(band) && !bands.complete(band);
    sweepRow =
        sweep(
            bands.byRow(), sweepRow, selection, eligible.and(stillFilling.negate().or(Band::due)));
    if (selection.bands().isEmpty() && urgent) {
      sweepRow = sweep(bands.byRow(), sweepRow, selection, eligible);
    }
  }

  /** Goes up from a row, or from the start if nothing lies above, and gives the row to go on at. */
  private static long sweep(
      NavigableMap<Long, Band> among, long fromRow, Selection selection, Predicate<Band> eligible) {
    long next = fromRow;
    for (Band band : among.tailMap(fromRow, true).values()) {
      if (eligible.test(band) && selection.isFree(band)) {
        if (!selection.add(band)) {
          break;
        }
        next = band.firstRow() + 1;
      }
    }
    return selection.bands().isEmpty() && fromRow > 0
        ? Math.max(sweep(among, 0, selection, eligible), selection.bands().isEmpty() ? fromRow : 0)
        : next;
  }

  private void oldestStripe(Selection selection, Predicate<Band> eligible) {
    Band band = bands.leastRecentlyWritten();
    while (band != null && !(eligible.test(band) && selection.isFree(band))) {
      band = band.newer();
    }
    if (band != null) {
      int stripRows = geometry.stripBlocks();
      long first = band.firstRow() / stripRows * stripRows;
      sweep(
          bands.byRow().subMap(first, true, first + stripRows, false), first, selection, eligible);
    }
  }
}

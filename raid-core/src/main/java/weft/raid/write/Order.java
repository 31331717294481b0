package weft.raid.write;

import java.util.List;
import java.util.function.Predicate;
import weft.disk.Loop;
import weft.raid.cache.Band;
import weft.raid.cache.DirtyBands;
import weft.raid.cache.SortedBands;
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
  private long sweptRow;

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

  /** Bands that a sweep of the journal has reached. */
  void chooseSwept(Selection selection) {
    sweptRow = sweep(bands.swept(), sweptRow, selection, band -> true);
  }

  /** Any bands, to make room; or else only those that a drain waits for. */
  void choose(Selection selection, boolean any, boolean urgent) {
    Predicate<Band> eligible = band -> any || bands.due(band);
    if (order == DestageOrder.LRW) {
      oldestStripe(selection, eligible);
      return;
    }
    long recent = loop.nanoTime() - MOMENT_NANOS;
    Predicate<Band> stillArriving =
        band ->
            (band.awaited() || (band.writtenNanos() - recent > 0 && bands.sequential(band)))
                && !bands.complete(band);
    sweepRow =
        sweep(
            bands.byRow(),
            sweepRow,
            selection,
            eligible.and(stillArriving.negate().or(bands::due)));
    if (selection.bands().isEmpty() && urgent) {
      sweepRow = sweep(bands.byRow(), sweepRow, selection, eligible);
    }
  }

  /** Goes up from a row, or from the start if nothing lies above, and gives the row to go on at. */
  private static long sweep(
      SortedBands among, long fromRow, Selection selection, Predicate<Band> eligible) {
    add(among, fromRow, Long.MAX_VALUE, selection, eligible);
    if (selection.bands().isEmpty()) {
      add(among, 0, fromRow, selection, eligible);
    }
    List<Band> chosen = selection.bands();
    return chosen.isEmpty() ? fromRow : chosen.get(chosen.size() - 1).firstRow() + 1;
  }

  private static void add(
      SortedBands among,
      long firstRow,
      long endRow,
      Selection selection,
      Predicate<Band> eligible) {
    for (Band band : among.in(firstRow, endRow)) {
      if (eligible.test(band) && selection.isFree(band) && !selection.add(band)) {
        return;
      }
    }
  }

  private void oldestStripe(Selection selection, Predicate<Band> eligible) {
    Band band = bands.leastRecentlyWritten();
    while (band != null && !(eligible.test(band) && selection.isFree(band))) {
      band = bands.newer(band);
    }
    if (band != null) {
      int stripRows = geometry.stripBlocks();
      long first = band.firstRow() / stripRows * stripRows;
      add(bands.byRow(), first, first + stripRows, selection, eligible);
    }
  }
}

package weft.raid.read.prefetch;

import weft.raid.md.layout.Geometry;

/**
 * MSP, from the same paper as {@link SequentialPrefetcher}. One counter watches the strips that the
 * whole array is asked for. Only a lone stream can raise it to the threshold, and that stream gets
 * whole stripes, which keep every member busy.
 */
final class MassiveStripePrefetcher implements Prefetcher {

  /** This and the next two are the paper's values. */
  private static final int MAX_COUNT = 42;

  private static final int THRESHOLD = 38;
  private static final int MAX_STRIPES = 8;

  private final Geometry geometry;
  private final int roomBlocks;
  private final Fetcher fetcher;
  private long previousStrip = -1;
  private long stripBefore = -1;
  private int count;
  private int stripes;
  private long fetchedEnd;

  MassiveStripePrefetcher(Geometry geometry, int roomBlocks, Fetcher fetcher) {
    this.fetcher = fetcher;
    this.geometry = geometry;
    this.roomBlocks = roomBlocks;
  }

  int count() {
    return count;
  }

  @Override
  public void onRead(long firstBlock, long endBlock, boolean missed) {
    long last = (endBlock - 1) / geometry.stripBlocks();
    for (long strip = firstBlock / geometry.stripBlocks(); strip <= last; strip++) {
      if (strip != previousStrip) {
        visit(strip);
      }
    }
  }

  private void visit(long strip) {
    boolean sequential = strip == previousStrip + 1;
    // Going back to the strip before counts too: file systems read metadata in mid-stream.
    boolean onCourse = sequential || strip == stripBefore;
    count = onCourse ? Math.min(count + 1, MAX_COUNT) : Math.max(count - 1, 0);
    stripBefore = previousStrip;
    previousStrip = strip;
    if (count < THRESHOLD) {
      stripes = Math.max(stripes - 1, 0);
    } else if (sequential) {
      long here = strip * geometry.stripBlocks();
      long stripeEnd = (strip / geometry.dataSlots() + stripes) * geometry.stripeBlocks();
      long end = Math.min(stripeEnd, here + roomBlocks);
      long start = fetchedEnd > here && fetchedEnd <= end ? fetchedEnd : here;
      if (start < end) {
        fetcher.fetch(start, end, true);
        fetchedEnd = end;
      }
      stripes = Math.min(stripes + 1, MAX_STRIPES);
    }
  }
}

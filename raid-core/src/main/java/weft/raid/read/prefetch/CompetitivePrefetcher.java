package weft.raid.read.prefetch;

import weft.raid.md.layout.Geometry;

/**
 * One prefetcher for any number of streams, after "Competitive Prefetching".
 *
 * <p>Each stream has a <i>lead</i>. When that reaches a strip that has not been fetched, the
 * strip's member gets one <i>run</i>: its next strips of the stream, as one request. So members
 * work independently when streams are many and the lead is short, and all at once when it is long.
 *
 * <p>A run is the member's competitive depth, and more once the stream is so long that the waste
 * would be small. Memory bounds it, and so does the <i>horizon</i>: the stream's probable end, or
 * else a slow start that doubles.
 */
final class CompetitivePrefetcher implements Prefetcher {

  /** 64 KiB, which wastes little on a stream that ends at once. */
  private static final int SLOW_START_BLOCKS = 16;

  /** 4 MiB, more than a hard disk transfers in the time of a seek. */
  private static final int MAX_RUN_ROWS = 1024;

  /** 1 MiB, the most that a stream earns by its length alone. */
  private static final int LONG_RUN_ROWS = 256;

  /** Runs in flight on each member, with which it never idles. */
  private static final int RUNS_AHEAD = 3;

  private final Geometry geometry;
  private final Host host;
  private final Streams streams = new Streams(this::release);
  private long depthRows;

  CompetitivePrefetcher(Geometry geometry, Host host) {
    this.geometry = geometry;
    this.host = host;
  }

  @Override
  public int streams() {
    streams.expire(host.nanoTime());
    return streams.count();
  }

  @Override
  public long depthBlocks() {
    return streams.count() == 0 ? 0 : depthRows;
  }

  @Override
  public void onRead(long firstBlock, long endBlock, boolean missed) {
    Stream stream = streams.onRead(firstBlock, endBlock, missed, host.nanoTime());
    if (stream == null) {
      return;
    }
    long expected = streams.expectedLength(stream);
    long ahead =
        expected > 0 ? expected - stream.length() : Math.max(SLOW_START_BLOCKS, stream.length());
    long horizon = Math.min(geometry.blocks(), stream.next + ahead);
    long share = host.roomBlocks() / streams.count();
    long run = runRows(stream, geometry.slotOf(firstBlock), share);
    long wanted =
        Math.max(
            RUNS_AHEAD * run * geometry.dataSlots() / streams.count(),
            Math.max(Math.min(run, geometry.stripBlocks()), stream.requestBlocks));
    // With half of a doubtful horizon as the lead, each run is at least the other half.
    long lead = Math.min(Math.min(wanted, share / 2), expected > 0 ? ahead : ahead / 2);
    if (stream.fetchedRows.length == 0) {
      stream.fetchedRows = new long[geometry.slots()];
    }
    long block = Math.max(stream.covered, stream.next);
    while (block < Math.min(horizon, stream.next + lead)) {
      int slot = geometry.slotOf(block);
      long row = geometry.rowOf(block);
      if (row >= stream.fetchedRows[slot]) {
        depthRows = runRows(stream, slot, share);
        fetch(stream, slot, row, horizon, expected > 0);
      }
      block += Math.min(stream.fetchedRows[slot], stripEnd(row)) - row;
    }
    stream.covered = block;
  }

  private long runRows(Stream stream, int slot, long share) {
    long competitive =
        Math.min(MAX_RUN_ROWS, host.depthRows(slot, geometry.rowOf(stream.next - 1)));
    long earned =
        Math.min(
            host.seeks(slot) ? LONG_RUN_ROWS : LONG_RUN_ROWS / 2,
            stream.length() / (4L * geometry.slots()));
    // On average a stream holds half a run of each member, besides its lead. Parity takes no
    // frames.
    long affordable = share * 3 / (2L * geometry.dataSlots());
    return Math.max(
        1, Math.min(affordable, Math.max(Math.max(competitive, SLOW_START_BLOCKS), earned)));
  }

  private void fetch(Stream stream, int slot, long row, long horizon, boolean firm) {
    long end = runEnd(slot, row);
    if (!host.degraded()) {
      fetchRun(stream, slot, row, end, horizon, firm);
      return;
    }
    // A missing block needs its whole row, so rows go together and no survivor is read twice.
    for (int each = 0; each < geometry.slots(); each++) {
      long from = Math.max(stream.fetchedRows[each], row - row % geometry.stripBlocks());
      fetchRun(
          stream,
          each,
          from,
          end,
          Math.min(geometry.blocks(), geometry.blockAt(stripEnd(geometry.rowOf(horizon - 1)), 0)),
          true);
    }
  }

  /** On a strip's edge if the run is that long, and at parity if that is near. */
  private long runEnd(int slot, long row) {
    int strip = geometry.stripBlocks();
    if (depthRows * 2 < strip) {
      return Math.min(stripEnd(row), row + depthRows);
    }
    long end = Math.max(stripEnd(row), (row + depthRows + strip / 2) / strip * strip);
    long slack = (end - row) / 2;
    for (long step = 0; step <= slack && geometry.parities() > 0; step += strip) {
      for (long edge : new long[] {end + step, end - step}) {
        if (isParity(slot, edge) && !isParity(slot, edge - 1)) {
          return edge;
        }
      }
    }
    return end;
  }

  private void fetchRun(
      Stream stream, int slot, long firstRow, long endRow, long horizon, boolean firm) {
    long parityRows = (long) geometry.parities() * geometry.stripBlocks();
    boolean throughPays = host.seeks(slot) && parityRows < host.depthRows(slot, firstRow);
    // Alone, a stream leaves the head where its last run ended, just before the parity.
    boolean through = throughPays && streams.count() == 1 && stream.fetchedRows[slot] > 0;
    long row = firstRow;
    for (long stop; row < Math.min(endRow, geometry.rows()); row = stop) {
      stop = Math.min(endRow, stripEnd(row));
      if (!isParity(slot, row)) {
        long first = geometry.blockAt(row, geometry.dataIndex(row, slot));
        if (first >= horizon) {
          break;
        }
        // A guess is rounded up to the strip's edge, which costs no further request.
        stop =
            firm || geometry.stripBlocks() > depthRows
                ? Math.min(stop, row + horizon - first)
                : stop;
        host.fetch(Math.max(first, stream.next), first + stop - row, through);
        stream.reach = Math.max(stream.reach, first + stop - row);
        through = throughPays;
      }
    }
    stream.fetchedRows[slot] = Math.max(stream.fetchedRows[slot], row);
  }

  private void release(Stream stream) {
    host.release(stream.next, stream.reach);
    stream.fetchedRows = Stream.NONE_FETCHED;
    stream.covered = 0;
    stream.reach = 0;
  }

  private boolean isParity(int slot, long row) {
    return (geometry.parityMask(row) >>> slot & 1) != 0;
  }

  private long stripEnd(long row) {
    return (row / geometry.stripBlocks() + 1) * geometry.stripBlocks();
  }
}

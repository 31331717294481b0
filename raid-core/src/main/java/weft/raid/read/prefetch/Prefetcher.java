package weft.raid.read.prefetch;

import weft.raid.md.layout.Geometry;
import weft.raid.model.PrefetchMode;

/** Advises what to read ahead. It does no I/O, so a poor one costs speed and never data. */
public interface Prefetcher {
  /** Takes advice. */
  interface Fetcher {
    /**
     * Loads what is absent from {@code firstBlock} up to {@code endBlock}, as room allows.
     *
     * @param throughParity whether to read through parity that lies just before it on a member
     */
    void fetch(long firstBlock, long endBlock, boolean throughParity);
  }

  /** Also gives a prefetcher the array's free memory, and what its members cost. */
  interface Host extends Fetcher {
    /** Says that what was fetched in a range will probably not be read. */
    void release(long firstBlock, long endBlock);

    /** The memory for all that is fetched and not yet read. */
    long roomBlocks();

    /** How many blocks a member can transfer, near this row, in the time of its average seek. */
    long depthRows(int slot, long row);

    boolean seeks(int slot);

    boolean degraded();

    long nanoTime();
  }

  /**
   * Hears of a client's read, and whether any of it had to be loaded. Reads that were hinted,
   * bypass the cache or wait for room are left out.
   */
  void onRead(long firstBlock, long endBlock, boolean missed);

  /** The streams that are running, if it counts them. */
  default int streams() {
    return 0;
  }

  /** The length of its latest request to a member, or 0 if it has no streams. */
  default long depthBlocks() {
    return 0;
  }

  static Prefetcher of(PrefetchMode mode, Geometry geometry, Host host) {
    return mode == PrefetchMode.AUTO
        ? new CompetitivePrefetcher(geometry, host)
        : fixed(mode, geometry, (int) (host.roomBlocks() / 2), host);
  }

  /**
   * The modes that need no measurements of the members. One stream may hold about {@code
   * roomBlocks}.
   */
  static Prefetcher fixed(PrefetchMode mode, Geometry geometry, int roomBlocks, Fetcher fetcher) {
    int window = Math.min(geometry.stripBlocks(), roomBlocks);
    return switch (mode) {
      case AUTO -> throw new IllegalArgumentException("auto needs a Host");
      case OFF -> (first, end, missed) -> {};
      case SEQP -> new SequentialPrefetcher(window, Long.MAX_VALUE, fetcher);
      case SASEQP -> new SequentialPrefetcher(window, geometry.stripBlocks(), fetcher);
      case MSP -> new MassiveStripePrefetcher(geometry, roomBlocks, fetcher);
      case MSP_SASEQP -> {
        Prefetcher stripes = fixed(PrefetchMode.MSP, geometry, roomBlocks, fetcher);
        Prefetcher strips = fixed(PrefetchMode.SASEQP, geometry, roomBlocks, fetcher);
        yield (first, end, missed) -> {
          strips.onRead(first, end, missed);
          stripes.onRead(first, end, missed);
        };
      }
    };
  }
}

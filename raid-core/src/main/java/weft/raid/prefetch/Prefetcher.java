package weft.raid.prefetch;

import weft.raid.layout.Geometry;
import weft.raid.model.PrefetchMode;

/** Advises what to read ahead. It does no I/O, so a poor one costs speed and never data. */
public interface Prefetcher {
  /** Takes advice. */
  interface Fetcher {
    /** Loads what is absent from {@code firstBlock} up to {@code endBlock}, as room allows. */
    void fetch(long firstBlock, long endBlock);

    /** As {@link #fetch}, but reads through parity, so that each member streams without a gap. */
    default void stream(long firstBlock, long endBlock) {
      fetch(firstBlock, endBlock);
    }
  }

  /** Hears of a client's read, hit or miss. */
  void onRead(long firstBlock, long endBlock, Fetcher fetcher);

  /** The prefetcher for a mode, which may hold about this many blocks for one stream. */
  static Prefetcher of(PrefetchMode mode, Geometry geometry, int roomBlocks) {
    int window = Math.min(geometry.stripBlocks(), roomBlocks);
    return switch (mode) {
      case OFF -> (first, end, fetcher) -> {};
      case SEQP -> SequentialPrefetcher.blind(window);
      case SASEQP -> SequentialPrefetcher.stripAligned(window, geometry.stripBlocks());
      case MSP -> new MassiveStripePrefetcher(geometry, roomBlocks);
      case AUTO, MSP_SASEQP -> {
        Prefetcher stripes = of(PrefetchMode.MSP, geometry, roomBlocks);
        Prefetcher strips = of(PrefetchMode.SASEQP, geometry, roomBlocks);
        yield (first, end, fetcher) -> {
          strips.onRead(first, end, fetcher);
          stripes.onRead(first, end, fetcher);
        };
      }
    };
  }
}

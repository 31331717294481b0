package weft.raid.read.prefetch;

import java.util.Iterator;
import java.util.LinkedHashMap;

/**
 * SEQP and SASEQP, from "Striping-Aware Sequential Prefetching for Independency and Parallelism in
 * Disk Arrays with Concurrent Accesses". Each stream has a window that doubles. SASEQP ends it at a
 * strip's edge, so that it costs one member one request. A stream is known by its next address.
 */
final class SequentialPrefetcher implements Prefetcher {

  /** Bounds the memory. The oldest stream gives way. */
  private static final int MAX_STREAMS = 2048;

  private static final class Stream {
    long windowBlocks;
    long windowStart;
    long windowEnd;
  }

  private final LinkedHashMap<Long, Stream> byNextBlock = new LinkedHashMap<>();
  private final int maxWindowBlocks;
  private final long edgeBlocks;

  private final Fetcher fetcher;

  SequentialPrefetcher(int maxWindowBlocks, long edgeBlocks, Fetcher fetcher) {
    this.maxWindowBlocks = maxWindowBlocks;
    this.edgeBlocks = edgeBlocks;
    this.fetcher = fetcher;
  }

  @Override
  public void onRead(long firstBlock, long endBlock, boolean missed) {
    Stream stream = byNextBlock.remove(firstBlock);
    if (stream == null) {
      stream = byNextBlock.size() < MAX_STREAMS ? new Stream() : removeOldest();
      stream.windowBlocks = endBlock - firstBlock;
      stream.windowStart = firstBlock;
      stream.windowEnd = endBlock;
    } else if (endBlock > stream.windowStart) {
      // The reader has entered the last window, so the next is fetched while it reads this one.
      long start = Math.max(stream.windowEnd, endBlock - 1);
      stream.windowBlocks = Math.min(stream.windowBlocks * 2, maxWindowBlocks);
      stream.windowStart = start;
      stream.windowEnd = start + Math.min(stream.windowBlocks, edgeBlocks - start % edgeBlocks);
      fetcher.fetch(start, stream.windowEnd, false);
    }
    byNextBlock.put(endBlock, stream);
  }

  private Stream removeOldest() {
    Iterator<Stream> streams = byNextBlock.values().iterator();
    Stream oldest = streams.next();
    streams.remove();
    return oldest;
  }
}

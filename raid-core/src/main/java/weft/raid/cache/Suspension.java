package weft.raid.cache;

/**
 * Blocks that clients must keep off for a moment, while a reshape moves them. To them the cache
 * then has no room.
 */
public final class Suspension {
  private final MatrixStripeCache cache;
  private final BlockTable table;
  private long first;
  private long end;
  private boolean loadsToo;

  Suspension(MatrixStripeCache cache, BlockTable table) {
    this.cache = cache;
    this.table = table;
  }

  /** Lets no more of these blocks become dirty. */
  public void stopWrites(long firstBlock, long endBlock) {
    first = firstBlock;
    end = endBlock;
  }

  /** Lets no more of them be loaded. */
  public void stopLoads() {
    loadsToo = true;
  }

  /** Whether the members lack the newest contents of any of them. */
  public boolean anyUnwritten() {
    return cache.unwritten() > 0
        && table.range(first, end).stream().anyMatch(block -> !block.clean() && !block.loading());
  }

  /** Whether any is being loaded, even one that a write has superseded since. */
  public boolean anyLoading() {
    return table.loads.keySet().stream().anyMatch(handle -> covers(table.block(handle).number()));
  }

  public void lift() {
    end = 0;
    loadsToo = false;
    cache.signalRoom();
  }

  boolean covers(long number) {
    return number < end && number >= first;
  }

  boolean stopsLoad(long number) {
    return loadsToo && covers(number);
  }
}

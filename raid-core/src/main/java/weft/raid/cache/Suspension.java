package weft.raid.cache;

import java.util.function.LongFunction;
import java.util.function.LongPredicate;
import org.jspecify.annotations.Nullable;
import weft.raid.memory.Frame;

/**
 * Blocks that clients must keep off for a moment, while a reshape moves them. To them the cache
 * then has no room.
 */
public final class Suspension {
  private final MatrixStripeCache cache;
  private final BlockTable table;
  private long first;
  private long end;
  private LongPredicate unloadable = number -> false;
  private LongFunction<@Nullable Frame> inMemory = number -> null;

  Suspension(MatrixStripeCache cache, BlockTable table) {
    this.cache = cache;
    this.table = table;
  }

  /** Lets no more of these blocks become dirty. */
  public void stopWrites(long firstBlock, long endBlock) {
    first = firstBlock;
    end = endBlock;
  }

  /** Lets no more of them be loaded, as far as the condition holds. */
  public void stopLoads(LongPredicate which) {
    unloadable = which;
  }

  /** Has reads take those that cannot be loaded from these frames, until {@link #lift}. */
  public void readFrom(LongFunction<@Nullable Frame> frames) {
    inMemory = frames;
    cache.signalRoom();
  }

  /** What a block that is absent holds, if the reshape has it in memory. */
  public @Nullable Frame contents(long number) {
    return stopsLoad(number) ? inMemory.apply(number) : null;
  }

  /** Whether the members lack the newest contents of any of them. */
  public boolean anyUnwritten() {
    return cache.unwritten() > 0
        && table.range(first, end).stream().anyMatch(block -> !block.clean() && !block.loading());
  }

  /** Whether any of some is being loaded, even one that a write has superseded since. */
  public boolean anyLoading(LongPredicate which) {
    return table.loads.keySet().stream()
        .mapToLong(handle -> table.block(handle).number())
        .anyMatch(number -> covers(number) && which.test(number));
  }

  public void lift() {
    end = 0;
    unloadable = number -> false;
    inMemory = number -> null;
    cache.signalRoom();
  }

  boolean covers(long number) {
    return number < end && number >= first;
  }

  boolean stopsLoad(long number) {
    return covers(number) && unloadable.test(number);
  }
}

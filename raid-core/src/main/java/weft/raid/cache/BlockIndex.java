package weft.raid.cache;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Blocks by number, chained through the blocks themselves so that nothing is allocated. */
final class BlockIndex {
  private final @Nullable Block[] buckets;

  BlockIndex(int capacity) {
    buckets = new Block[Integer.highestOneBit(capacity) * 2];
  }

  @Nullable Block get(long number) {
    Block block = buckets[bucket(number)];
    while (block != null && block.number != number) {
      block = block.nextInBucket;
    }
    return block;
  }

  void add(Block block) {
    int bucket = bucket(block.number);
    block.nextInBucket = buckets[bucket];
    buckets[bucket] = block;
  }

  void remove(Block block) {
    int bucket = bucket(block.number);
    Block before = requireNonNull(buckets[bucket]);
    if (before == block) {
      buckets[bucket] = block.nextInBucket;
      return;
    }
    while (before.nextInBucket != block) {
      before = requireNonNull(before.nextInBucket);
    }
    before.nextInBucket = block.nextInBucket;
  }

  /** The blocks from {@code first} up to {@code end}, at a cost bounded by the cache's size. */
  List<Block> range(long first, long end) {
    List<Block> found = new ArrayList<>();
    if (end - first <= buckets.length) {
      for (long number = first; number < end; number++) {
        Block block = get(number);
        if (block != null) {
          found.add(block);
        }
      }
      return found;
    }
    for (Block bucket : buckets) {
      for (Block block = bucket; block != null; block = block.nextInBucket) {
        if (block.number >= first && block.number < end) {
          found.add(block);
        }
      }
    }
    return found;
  }

  /** Neighbours get neighbouring buckets, which suits the processor's cache. */
  private int bucket(long number) {
    return (int) ((((number >>> 4) * 0x9E3779B97F4A7C15L) >>> 32) + number) & (buckets.length - 1);
  }
}

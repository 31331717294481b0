package weft.raid.cache;

import org.jspecify.annotations.Nullable;

/** Blocks in order of arrival, linked through themselves. A block is in at most one queue. */
final class BlockQueue {
  private @Nullable Block oldest;
  private @Nullable Block newest;
  private int size;

  int size() {
    return size;
  }

  @Nullable Block oldest() {
    return oldest;
  }

  void add(Block block) {
    block.older = newest;
    block.newer = null;
    if (newest == null) {
      oldest = block;
    } else {
      newest.newer = block;
    }
    newest = block;
    size++;
  }

  void remove(Block block) {
    if (block.older == null) {
      oldest = block.newer;
    } else {
      block.older.newer = block.newer;
    }
    if (block.newer == null) {
      newest = block.older;
    } else {
      block.newer.older = block.older;
    }
    size--;
  }
}

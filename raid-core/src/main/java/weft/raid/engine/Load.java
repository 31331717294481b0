package weft.raid.engine;

import java.util.ArrayList;
import java.util.List;
import weft.raid.cache.Block;
import weft.raid.member.Priority;

/** Neighbouring blocks of one member on their way into the cache, and who waits for them. */
final class Load {
  /** Waits for blocks. */
  interface Waiter {
    /** Called while the block is still pinned. It may copy, and must start no other work. */
    void loaded(Block block, boolean succeeded);
  }

  record Wait(Waiter waiter, int index) {}

  final int slot;
  final long firstRow;
  final List<Block> blocks = new ArrayList<>();
  final List<Wait> waits = new ArrayList<>();
  Priority priority;
  Runnable promote = () -> {};

  Load(int slot, long firstRow, Priority priority) {
    this.slot = slot;
    this.firstRow = firstRow;
    this.priority = priority;
  }

  long endRow() {
    return firstRow + blocks.size();
  }
}

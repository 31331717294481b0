package weft.raid.engine;

import java.util.ArrayList;
import java.util.List;
import weft.raid.cache.Block;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;

/** Blocks on their way into the cache together, and who waits for them. */
final class Load {
  /** The slot of a load that takes whole rows. */
  static final int ANY_SLOT = -1;

  /** Waits for blocks. */
  interface Waiter {
    /** Called while the block is still pinned. It may copy, and must start no other work. */
    void loaded(Block block, boolean succeeded);
  }

  record Wait(Waiter waiter, Block block) {}

  final int slot;
  final long firstRow;
  final List<Block> blocks = new ArrayList<>();

  /** One for each row of a slot: a block, or somewhere for parity that is read through to go. */
  final List<Frame> frames = new ArrayList<>();

  final List<Wait> waits = new ArrayList<>();
  final Priority priority;
  long endRow;
  Runnable promote = () -> {};

  Load(int slot, long firstRow, Priority priority) {
    this.slot = slot;
    this.firstRow = firstRow;
    this.priority = priority;
    endRow = firstRow;
  }

  void add(Block block, long row) {
    blocks.add(block);
    block.load(this);
    endRow = Math.max(endRow, row + 1);
  }
}

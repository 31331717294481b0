package weft.raid.read.load;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;

/** Blocks on their way into the cache together, and who waits for them. */
public final class Load {
  /** The slot of a load that takes whole rows, or comes from the journal. */
  static final int ANY_SLOT = -1;

  /** Waits for blocks. */
  public interface Waiter {
    /** Called while the block is still pinned. It may copy, and must start no other work. */
    void loaded(Block block, boolean succeeded);
  }

  /** How many blocks of each slot are loading. */
  static final class SlotCounts {
    private final Geometry geometry;
    private final int[] blocks;

    SlotCounts(Geometry geometry) {
      this.geometry = geometry;
      blocks = new int[geometry.slots()];
    }

    int of(int slot) {
      return blocks[slot];
    }

    void started(int slot) {
      blocks[slot]++;
    }

    private void moved(int slot, Block block) {
      ended(slot, block);
      started(geometry.slotOf(block.number()));
    }

    private void ended(int slot, Block block) {
      blocks[slot == ANY_SLOT ? geometry.slotOf(block.number()) : slot]--;
    }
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

  /** For whole rows of a mirror: the copies that were tried first, and may have a bad sector. */
  long triedSlots;

  /** Hurries the request, once a client waits for it. */
  Runnable promote = () -> {};

  private final MatrixStripeCache cache;
  private final SlotCounts counts;

  Load(MatrixStripeCache cache, SlotCounts counts, int slot, long firstRow, Priority priority) {
    this.cache = cache;
    this.counts = counts;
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

  /** Waits for a block that is loading, and hurries it. */
  public static void await(Block block, Waiter waiter) {
    observe(block, waiter);
    ((Load) block.load()).promote.run();
  }

  /** Waits for a block without hurrying it. */
  static void observe(Block block, Waiter waiter) {
    ((Load) block.load()).waits.add(new Wait(waiter, block));
  }

  /** Hears that loads of whole rows take over all its blocks. */
  void handOver() {
    blocks.forEach(block -> counts.moved(slot, block));
  }

  /** An empty load of whole rows, to take over some of these blocks. */
  Load wholeRowsFrom(long row) {
    return new Load(cache, counts, ANY_SLOT, row, priority);
  }

  /** Gives the cache the blocks that have arrived, and tells the waiters of all. */
  void finish(Predicate<Block> arrives) {
    List<Block> lost = new ArrayList<>(0);
    for (Block block : blocks) {
      counts.ended(slot, block);
      if (arrives.test(block)) {
        cache.finishLoad(block, priority == Priority.PREFETCH);
      } else {
        lost.add(block);
      }
    }
    for (Wait wait : waits) {
      wait.waiter().loaded(wait.block(), !lost.contains(wait.block()));
    }
    blocks.forEach(cache::endLoad);
    cache.signalRoom();
  }
}

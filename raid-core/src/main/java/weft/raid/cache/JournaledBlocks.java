package weft.raid.cache;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.raid.cache.Block.Flag;
import weft.raid.md.layout.Geometry;
import weft.raid.memory.Frame;

/**
 * The dirty blocks that a journal holds. They may leave memory, and a sweep brings them back. While
 * a block is in the {@link JournalIndex}, the members' copy of it is out of date.
 */
public final class JournaledBlocks {
  private final MatrixStripeCache cache;
  private final Geometry geometry;
  private JournalIndex index = new JournalIndex();

  JournaledBlocks(MatrixStripeCache cache, Geometry geometry) {
    this.cache = cache;
    this.geometry = geometry;
  }

  public JournalIndex index() {
    return index;
  }

  /** Takes over the memory of a recovery's index. Both must be empty. */
  public void reuse(JournalIndex other) {
    index = other;
  }

  public JournalIndex.@Nullable Entry find(long number) {
    return index.size() == 0 ? null : index.get(geometry.rankOf(number));
  }

  public boolean holds(long number) {
    return find(number) != null;
  }

  /** As {@link MatrixStripeCache#takeUnlogged}, for one band that no batch has taken. */
  public List<Block> takeUnlogged(Band band) {
    List<Block> taken = band.unlogged() ? blocksOf(band) : new ArrayList<>();
    taken.removeIf(block -> !block.is(Flag.UNLOGGED));
    taken.forEach(cache::markLogged);
    return taken;
  }

  /**
   * Lets the band's blocks be evicted, as far as the journal has them, and says how many that is.
   * No drain may be waiting for the band.
   */
  public int spill(Band band, long nowNanos) {
    List<Block> blocks = blocksOf(band);
    cache.bands().take(band);
    cache.bands().finish(band);
    int spilled = 0;
    for (Block block : blocks) {
      // One that is pinned may still be on its way to the journal.
      if (!block.is(Flag.UNLOGGED) && block.pins() == 0 && holds(block.number())) {
        cache.leaveToJournal(block);
        spilled++;
      } else {
        cache.bands().regroup(block, nowNanos);
      }
    }
    return spilled;
  }

  /**
   * Makes a block of the index dirty again, for a sweep to destage.
   *
   * @param contents needed only if the block is absent or loading
   * @return false if there is no room now
   */
  public boolean restore(long number, @Nullable Frame contents, long nowNanos) {
    Block block = cache.get(number);
    if (block != null && (block.destaging() || block.deferred())) {
      return true;
    }
    if (block == null || !block.dirty()) {
      boolean present = block != null && !block.loading();
      block = present || contents != null ? cache.makeDirty(block, number, present) : null;
      if (block == null) {
        return false;
      }
      if (!present && contents != null) {
        block.copyFrom(contents);
      }
      cache.bands().regroup(block, nowNanos);
    }
    cache.bands().sweep(cache.bands().of(block));
    return true;
  }

  /** Its dirty blocks, in the order of their ranks. */
  private List<Block> blocksOf(Band band) {
    List<Block> blocks = new ArrayList<>(band.blocks());
    for (int rows = band.rowMask(); rows != 0; rows &= rows - 1) {
      long row = band.firstRow() + Integer.numberOfTrailingZeros(rows);
      for (int data = 0; data < geometry.dataSlots(); data++) {
        Block block = cache.get(geometry.blockAt(row, data));
        if (block != null && block.dirty()) {
          blocks.add(block);
        }
      }
    }
    return blocks;
  }
}

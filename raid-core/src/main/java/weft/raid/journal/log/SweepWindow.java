package weft.raid.journal.log;

import java.util.ArrayList;
import java.util.List;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.cache.JournalIndex;
import weft.raid.cache.JournaledBlocks;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.device.JournalReads;
import weft.raid.md.layout.Geometry;
import weft.raid.memory.FramePool;
import weft.raid.memory.PlainFrame;

/**
 * Brings the next blocks of a {@link JournalSweep} back into the cache. They become dirty all at
 * once, so that no batch takes a row without some of its blocks.
 */
final class SweepWindow {

  private final Loop loop;
  private final Geometry geometry;
  private final MatrixStripeCache cache;
  private final JournaledBlocks journaled;
  private final JournalReads reads;
  private final FramePool<PlainFrame> pool;
  private boolean loading;

  SweepWindow(
      Loop loop, Geometry geometry, MatrixStripeCache cache, JournalReads reads, int frames) {
    this.loop = loop;
    this.geometry = geometry;
    this.cache = cache;
    this.reads = reads;
    journaled = cache.journaled();
    pool = new FramePool<>(Math.min(frames, cache.dirtyLimit() / 8), PlainFrame::new);
  }

  /** The dirty blocks that a sweep may have in memory. Writers get the rest. */
  static int share(MatrixStripeCache cache) {
    return cache.dirtyLimit() / 2;
  }

  boolean loading() {
    return loading;
  }

  /**
   * Takes the blocks from a rank on that lie below a position. False, with no call, if the cache
   * has no room yet.
   *
   * @param then hears on a later turn of the rank to go on at
   */
  boolean bringBack(long firstRank, long belowPosition, LongConsumer then) {
    int swept = cache.bands().sweptBlocks();
    if (swept > 0 && swept + pool.capacity() > share(cache)) {
      return false;
    }
    int room = cache.dirtyLimit() - cache.unwritten();
    List<JournalIndex.Entry> entries = new ArrayList<>();
    JournalIndex.Entry next = journaled.index().from(firstRank);
    for (int seen = 0; next != null && seen < pool.capacity(); seen++) {
      if (next.position() < belowPosition) {
        Block block = cache.get(geometry.blockOfRank(next.rank()));
        room -= block == null || !(block.dirty() || block.destaging() || block.deferred()) ? 1 : 0;
        if (room < 0) {
          break;
        }
        entries.add(next);
      }
      next = journaled.index().from(next.rank() + 1);
    }
    if (room < 0 && (swept > 0 || entries.isEmpty())) {
      return false;
    }
    long endRank = next == null ? Long.MAX_VALUE : endAtBand(entries, next.rank());
    if (entries.stream().anyMatch(entry -> present(entry) == null)) {
      load(entries, rank -> then.accept(Math.min(rank, endRank)));
      return true;
    }
    long goOnAt = Math.min(restore(entries, List.of()), endRank);
    boolean stuck = !entries.isEmpty() && goOnAt == entries.get(0).rank();
    if (!stuck) {
      loop.execute(() -> then.accept(goOnAt));
    }
    return !stuck;
  }

  /**
   * Ends the window at the edge of a band, so that no band is destaged in two halves. A window of
   * one band stays as it is.
   */
  private long endAtBand(List<JournalIndex.Entry> entries, long nextRank) {
    long start = geometry.firstRank(geometry.rowOfRank(nextRank) & -cache.bands().bandRows());
    if (entries.isEmpty() || entries.get(0).rank() >= start) {
      return nextRank;
    }
    entries.removeIf(entry -> entry.rank() >= start);
    return start;
  }

  /** Blocks that are in memory are copied, since they may be evicted before the others come. */
  private void load(List<JournalIndex.Entry> entries, LongConsumer then) {
    List<PlainFrame> frames = new ArrayList<>();
    List<JournalReads.Wanted> absent = new ArrayList<>();
    for (JournalIndex.Entry entry : entries) {
      PlainFrame frame = pool.take();
      frames.add(frame);
      Block block = present(entry);
      if (block == null) {
        absent.add(new JournalReads.Wanted(entry, frame));
      } else {
        frame.copyFrom(block);
      }
    }
    loading = true;
    reads.read(
        absent,
        () -> {
          loading = false;
          long stoppedAt = restore(entries, frames);
          frames.forEach(pool::give);
          then.accept(stoppedAt);
        });
  }

  /** Gives the first rank that found no room, if any. An entry that has changed is passed over. */
  private long restore(List<JournalIndex.Entry> entries, List<PlainFrame> frames) {
    for (int i = 0; i < entries.size(); i++) {
      JournalIndex.Entry entry = entries.get(i);
      if (entry.equals(journaled.index().get(entry.rank()))
          && !journaled.restore(
              geometry.blockOfRank(entry.rank()),
              frames.isEmpty() ? null : frames.get(i),
              loop.nanoTime())) {
        return entry.rank();
      }
    }
    return Long.MAX_VALUE;
  }

  private @Nullable Block present(JournalIndex.Entry entry) {
    Block block = cache.get(geometry.blockOfRank(entry.rank()));
    return block == null || block.loading() ? null : block;
  }
}

package weft.raid.journal.log;

import java.util.ArrayList;
import java.util.List;
import java.util.function.BooleanSupplier;
import weft.disk.Loop;
import weft.raid.cache.Band;
import weft.raid.cache.Block;
import weft.raid.cache.DirtyBands;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.rows.RowLocks;

/**
 * Makes room in the cache without the members: it logs dirty blocks, and lets them be evicted once
 * two journals have them. It goes round the dirty bands in the order of their rows.
 */
final class Spill {
  /** The pause after a step that has freed nothing, about one request to a hard disk. */
  private static final long RETRY_NANOS = 10_000_000;

  private final Loop loop;
  private final MatrixStripeCache cache;
  private final DirtyBands bands;
  private final RowLocks locks;
  private final JournalData data;
  private final JournalSweep sweep;
  private final BooleanSupplier allowed;
  private final int stepBlocks;
  private long nextRow;
  private boolean busy;
  private boolean futile;

  Spill(
      Loop loop,
      MatrixStripeCache cache,
      RowLocks locks,
      JournalData data,
      JournalSweep sweep,
      BooleanSupplier allowed) {
    this.loop = loop;
    this.cache = cache;
    this.locks = locks;
    this.data = data;
    this.sweep = sweep;
    this.allowed = allowed;
    bands = cache.bands();
    stepBlocks = Math.min(JournalRound.PIECE_BLOCKS, cache.dirtyLimit() / 8);
  }

  /** Below a quarter of the cache, blocks stay, where later writes to them cost nothing. */
  static boolean isDue(MatrixStripeCache cache) {
    return cache.bands().restingBlocks() >= cache.dirtyLimit() / 4;
  }

  /**
   * Whether writers will soon have room by a step, or by the sweep that lets the next one go. If
   * not, destage must take what is in memory.
   */
  boolean makesRoom() {
    return mayRun()
        && (busy ? !futile : sweep.advancing() && sweep.allowance() > -stepBlocks)
        && data.room() >= stepBlocks;
  }

  void review() {
    if (busy || !isDue(cache) || !mayRun()) {
      return;
    }
    long most = Math.min(stepBlocks, sweep.allowance());
    if (most > 0) {
      step(most);
    }
  }

  /**
   * A drain's bands must reach the members, and a deferred write's must stay where it can be tried.
   */
  private boolean mayRun() {
    return allowed.getAsBoolean() && !bands.anyDue() && cache.deferred().isEmpty();
  }

  private void step(long most) {
    List<Long> rows = new ArrayList<>();
    List<Block> unlogged = new ArrayList<>();
    int room = data.room();
    int blocks = 0;
    Band band = bands.byRow().from(nextRow);
    band = band == null ? bands.byRow().from(0) : band;
    for (int seen = 0; band != null && blocks < most && seen < 4 * stepBlocks; seen++) {
      if (mayGo(band) && blocks + band.blocks() <= room) {
        blocks += band.blocks();
        rows.add(band.firstRow());
        unlogged.addAll(cache.journaled().takeUnlogged(band));
      }
      band = bands.byRow().after(band);
    }
    nextRow = band == null ? 0 : band.firstRow();
    if (!unlogged.isEmpty()) {
      data.append(unlogged);
    }
    busy = true;
    data.whenDurable(durable -> letGo(durable && mayRun() ? rows : List.of()));
  }

  private void letGo(List<Long> rows) {
    int spilled = 0;
    for (long row : rows) {
      Band band = bands.byRow().from(row);
      if (band != null && band.firstRow() == row && mayGo(band)) {
        spilled += cache.journaled().spill(band, loop.nanoTime());
      }
    }
    futile = spilled == 0;
    if (futile) {
      loop.schedule(RETRY_NANOS, this::rest);
      cache.signalRoom();
    } else {
      data.noteSpill();
      rest();
    }
  }

  private void rest() {
    busy = false;
    cache.signalRoom();
  }

  /** A batch that has the rows may yet defer an older version, which then needs the newer one. */
  private boolean mayGo(Band band) {
    return band.resting() && locks.isFree(band.firstRow(), band.firstRow() + bands.bandRows());
  }
}

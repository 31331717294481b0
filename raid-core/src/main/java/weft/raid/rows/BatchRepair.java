package weft.raid.rows;

import java.nio.ByteBuffer;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.rows.plan.RowPlan;
import weft.raid.rows.plan.RowPlan.Update;

/**
 * Finds and mends the {@link Mismatches} in a batch whose rows have been gathered, and keeps its
 * writes from destroying either version of those that stay. It does no I/O on rows; {@link #record}
 * stores the list of mismatches.
 */
public final class BatchRepair {
  private static final int SECTOR_BYTES = 512;

  private final Batch batch;
  private final RowStates states;
  private final Mismatches mismatches;
  private final RowCode code;
  private final Geometry geometry;
  private boolean marked;

  BatchRepair(Batch batch, Geometry geometry, RowStates states, RowCode code) {
    this.batch = batch;
    this.states = states;
    this.code = code;
    mismatches = states.mismatches();
    this.geometry = geometry;
  }

  /** The wrong block of a row, as {@link RowCode#suspect} gives it, and only if that is certain. */
  public int suspect(int index) {
    long row = batch.row(index);
    boolean whole = batch.read(index) == geometry.allMask();
    int suspect = disagrees(index) ? code.suspect(row, batch.oldCells(index)) : RowCode.NONE;
    if (suspect != RowCode.NONE) {
      // A recovered block was computed from the wrong one, so it would be named in its place.
      return whole && !mismatches.disputed(row) ? suspect : RowCode.UNKNOWN;
    }
    if (whole || !mismatches.contains(row)) {
      return RowCode.NONE;
    }
    long wrong = mismatches.wrong(row) & batch.held[index] & ~batch.read(index);
    return wrong == 0 ? RowCode.UNKNOWN : Long.numberOfTrailingZeros(wrong);
  }

  /** Whether all of a row has been read or recovered, and does not agree with its parity. */
  public boolean disagrees(int index) {
    long row = batch.row(index);
    return batch.held[index] == geometry.allMask()
        && code.mismatches(row, batch.oldCells(index), geometry.parityMask(row)) != 0;
  }

  /** Whether every block of a row has been read, but for those of some slots. */
  public boolean hasReadAllBut(int index, long slots) {
    return batch.held[index] == geometry.allMask()
        && (batch.read(index) | slots) == geometry.allMask();
  }

  /** Computes the block that {@link #suspect} has named afresh from the others. */
  public void mend(int index, int slot) {
    long row = batch.row(index);
    long parity = geometry.parityMask(row);
    long wrong = 1L << slot;
    if ((batch.read(index) & wrong) != 0) {
      code.recover(row, batch.oldCells(index), wrong & ~parity, parity);
      code.encode(row, batch.oldCells(index), wrong & parity);
    }
    batch.rewrites[index] |= wrong;
    settle(index);
  }

  /** Makes the parity agree with the data. False if some of that is lost. */
  public boolean trustData(int index) {
    if ((geometry.dataMask(batch.row(index)) & ~batch.held[index]) != 0) {
      return false;
    }
    batch.parity().mendParity(index);
    settle(index);
    return true;
  }

  /** Gives the other copies of a mirror this slot's block. False if that could not be read. */
  public boolean trustCopy(int index, int trusted) {
    if ((batch.read(index) >>> trusted & 1) == 0) {
      return false;
    }
    for (int slot = 0; slot < geometry.slots(); slot++) {
      if (slot != trusted) {
        batch.frame(index, slot).copyFrom(batch.frame(index, trusted));
        batch.rewrites[index] |= 1L << slot;
      }
    }
    settle(index);
    return true;
  }

  /** Notes a mismatch that is to stay. The suspect is as {@link #suspect} gives it. */
  public void leave(int index, int suspect) {
    mismatches.found(batch.row(index), suspect);
    forgetCached(index);
  }

  /** Calls back once a recovery would know which mismatched rows get new data. */
  public void record(Runnable then) {
    if (marked) {
      mismatches.record(then);
    } else {
      then.run();
    }
  }

  /** The blocks that were recovered or mended, unless they may be the wrong version. */
  long safeRewrites(int index) {
    long row = batch.row(index);
    boolean safe =
        batch.rewrites[index] == 0
            || !mismatches.contains(row)
            || batch.settled.get(index)
            || (mismatches.wrong(row) & batch.matrix().plan(index).recovers()) != 0;
    return safe ? batch.rewrites[index] : 0;
  }

  /**
   * Says how a row's new parity is to be computed. A reconstruct-write would make the parity agree
   * with a neighbour that may be wrong, while a read-modify-write leaves the mismatch as it is.
   */
  Update prepareWrite(int index) {
    long row = batch.row(index);
    RowPlan plan = batch.matrix().plan(index);
    if (plan.update() == Update.READ_MODIFY_WRITE
        && geometry.parities() == 2
        && !mismatches.contains(row)
        && disagrees(index)) {
      return discover(index);
    }
    if (!mismatches.contains(row)
        || plan.update() == Update.NONE
        || plan.update() == Update.IMPOSSIBLE) {
      return plan.update();
    }
    long dirty = batch.dirty[index];
    long parity = plan.writes() & ~dirty;
    long read = batch.read(index);
    long wrong = mismatches.wrong(row);
    if (geometry.mirror()
        && wrong == 0
        && states.mustCompare(row, dirty)
        && read == geometry.allMask()) {
      mergeSectors(index);
      return Update.NONE;
    }
    boolean canModify = ((dirty | parity) & ~read) == 0 && (parity & ~states.trusted(row)) == 0;
    long neighbours = geometry.dataMask(row) & ~dirty;
    if (wrong != 0 || neighbours == 0 || !canModify) {
      batch.settled.set(
          index,
          plan.update() == Update.RECONSTRUCT_WRITE
              && ((wrong | plan.recovers()) & ~plan.writes()) == 0);
      return plan.update();
    }
    int suspect = suspect(index);
    if ((neighbours & ~read) == 0 && areRight(index, neighbours, suspect, parity)) {
      batch.settled.set(index);
      return Update.RECONSTRUCT_WRITE;
    }
    if (suspect < 0) {
      mismatches.rewriting(row, dirty);
      marked = true;
    }
    return Update.READ_MODIFY_WRITE;
  }

  /** For a mismatch that no scrub has seen yet, in a row that a write has read whole. */
  private Update discover(int index) {
    int suspect = suspect(index);
    long row = batch.row(index);
    if (suspect >= 0 && (batch.matrix().plan(index).writes() >>> suspect & 1) != 0) {
      return Update.RECONSTRUCT_WRITE;
    }
    leave(index, suspect);
    if (suspect < 0) {
      mismatches.rewriting(row, batch.dirty[index]);
    }
    marked = true;
    return Update.READ_MODIFY_WRITE;
  }

  /**
   * Whether the data that this write leaves alone may go into new parity: the row agrees, the wrong
   * block is elsewhere, clients have rewritten it all, or the new data matches the old parity.
   */
  private boolean areRight(int index, long neighbours, int suspect, long parity) {
    long row = batch.row(index);
    return suspect == RowCode.NONE
        || (suspect >= 0 && (neighbours >>> suspect & 1) == 0)
        || (neighbours & ~mismatches.rewritten(row)) == 0
        || code.mismatches(row, slot -> batch.newest(index, slot).bytes(), parity) == 0;
  }

  /** A write to part of a mirror's block leaves each copy its own version of the other sectors. */
  private void mergeSectors(int index) {
    int written = mismatches.writtenSectors(batch.row(index));
    ByteBuffer fresh = batch.newest(index, 0).bytes();
    ByteBuffer first = batch.frame(index, 0).bytes();
    for (int at = 0; at < Geometry.BLOCK_BYTES; at += SECTOR_BYTES) {
      boolean changes =
          (written >>> (at / SECTOR_BYTES) & 1) != 0
              || !fresh.slice(at, SECTOR_BYTES).equals(first.slice(at, SECTOR_BYTES));
      for (int slot = 1; changes && slot < geometry.slots(); slot++) {
        batch.frame(index, slot).bytes().put(at, fresh, at, SECTOR_BYTES);
      }
    }
    long row = batch.row(index);
    batch.settled.set(
        index,
        code.mismatches(row, slot -> batch.newest(index, slot).bytes(), geometry.parityMask(row))
            == 0);
  }

  private void settle(int index) {
    batch.settled.set(index);
    forgetCached(index);
  }

  /** The cache may have any version of a mismatched row. */
  public void forgetCached(int index) {
    for (int data = 0; data < geometry.dataSlots(); data++) {
      batch.outdated.add(geometry.blockAt(batch.row(index), data));
    }
  }
}

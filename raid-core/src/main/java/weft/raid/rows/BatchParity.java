package weft.raid.rows;

import java.util.function.LongPredicate;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import weft.raid.cache.DeferredWrites;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.rows.plan.RowPlan;

/** Computes the parity of a batch whose rows have been gathered. It does no I/O. */
public final class BatchParity {
  private final Batch batch;
  private final RowStates states;
  private final DeferredWrites deferredWrites;
  private final RowCode code;
  private final Geometry geometry;
  private final long[] rows;

  BatchParity(
      Batch batch,
      Geometry geometry,
      RowStates states,
      DeferredWrites deferredWrites,
      RowCode code) {
    this.batch = batch;
    this.states = states;
    this.deferredWrites = deferredWrites;
    this.code = code;
    this.geometry = geometry;
    rows = batch.rows;
  }

  /**
   * Computes the parity of every row that has fresh blocks. A row is deferred if writing it could
   * lose anything.
   *
   * @param overdue the blocks that have waited long enough for read errors to pass
   */
  public void compute(LongPredicate overdue) {
    for (int i = 0; i < rows.length; i++) {
      int index = i;
      RowPlan plan = batch.matrix().plan(i);
      long parity = plan.writes() & ~batch.dirty[i];
      RowPlan.Update update = batch.repair().prepareWrite(i);
      if (update == RowPlan.Update.RECONSTRUCT_WRITE) {
        code.encode(rows[i], slot -> batch.newest(index, slot).bytes(), parity);
      } else if (update == RowPlan.Update.READ_MODIFY_WRITE) {
        for (long rest = batch.dirty[i]; rest != 0; rest &= rest - 1) {
          int slot = Long.numberOfTrailingZeros(rest);
          code.update(rows[i], batch.oldCells(i), parity, slot, batch.newest(i, slot).bytes());
        }
      } else if (update == RowPlan.Update.IMPOSSIBLE && mustWait(i, overdue)) {
        batch.deferred.set(i);
      } else if (update == RowPlan.Update.IMPOSSIBLE) {
        batch.invalidParity[i] = geometry.parityMask(rows[i]);
        blocksIn(i, batch.dirty[i] & ~plan.writes()).forEach(batch.outdated::add);
      }
    }
  }

  /** Whether the row's data can go in place only at a loss, since its parity cannot follow. */
  private boolean mustWait(int index, LongPredicate overdue) {
    long row = rows[index];
    long empty = states.absent(row);
    long invalid = empty | states.listed(row);
    long bystanders = geometry.dataMask(row) & ~batch.dirty[index];
    int spareParity =
        Long.bitCount(states.trusted(row) & ~invalid)
            - Long.bitCount(geometry.dataMask(row) & invalid);
    // If some read errors pass, the old parity can recover a block that this write does not change.
    boolean mayRecover =
        ((bystanders & invalid) != 0 && spareParity >= 0)
            || ((bystanders & batch.bad[index]) != 0 && spareParity > 0);
    return !blocksIn(index, batch.dirty[index] & empty).allMatch(deferredWrites::givenUp)
        || (mayRecover && (empty != 0 || blocksIn(index, batch.dirty[index]).noneMatch(overdue)));
  }

  private LongStream blocksIn(int index, long slots) {
    long row = rows[index];
    return IntStream.range(0, geometry.dataSlots(row))
        .filter(data -> (slots >>> geometry.dataSlot(row, data) & 1) != 0)
        .mapToLong(data -> geometry.blockAt(row, data));
  }

  /**
   * Makes a gathered row's parity agree with its data. If some data is unreadable the parity
   * becomes invalid, except for as much of it as is needed to recover blocks that no member holds.
   */
  public void mendParity(int index) {
    long row = rows[index];
    long parity = geometry.parityMask(row) & ~states.absent(row);
    if ((geometry.dataMask(row) & ~batch.held[index]) != 0) {
      long invalid = states.invalid(row);
      long sound = states.trusted(row) & ~invalid;
      batch.invalidParity[index] =
          parity
              & ~RowPlan.parityFor(
                  Long.bitCount(geometry.dataMask(row) & invalid),
                  sound,
                  1L << geometry.paritySlot(row, 0));
      return;
    }
    long wrong =
        (parity & ~batch.held[index])
            | code.mismatches(row, batch.oldCells(index), parity & batch.held[index]);
    code.encode(row, batch.oldCells(index), wrong);
    batch.rewrites[index] |= wrong;
    if (wrong != 0 && geometry.mirror()) {
      batch.outdated.add(geometry.blockAt(row, 0)); // It may have been read from a wrong copy.
    }
  }
}

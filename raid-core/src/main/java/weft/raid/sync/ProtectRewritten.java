package weft.raid.sync;

import weft.raid.rows.Batch;
import weft.raid.rows.Mismatches;

/**
 * Makes parity agree with the data in the mismatched rows in which clients have rewritten one
 * slot's block. If that member was the wrong one, those rows have no wrong data any more.
 */
final class ProtectRewritten implements SyncRunner.Job {
  private final Mismatches mismatches;
  private final int slot;

  ProtectRewritten(Mismatches mismatches, int slot) {
    this.mismatches = mismatches;
    this.slot = slot;
  }

  @Override
  public void step(Batch batch, Runnable then) {
    batch
        .reader()
        .gatherAll(
            () -> {
              for (int i = 0; i < batch.size(); i++) {
                if (nextNeeded(batch.row(i)) == batch.row(i)) {
                  batch.repair().trustData(i);
                }
              }
              batch.writer().write(then);
            });
  }

  @Override
  public void reached(long row) {}

  @Override
  public long nextNeeded(long row) {
    long next = mismatches.nextRewritten(slot, row);
    return next < 0 ? Long.MAX_VALUE : next;
  }

  @Override
  public long nextNeedless(long row) {
    return row + 1;
  }
}

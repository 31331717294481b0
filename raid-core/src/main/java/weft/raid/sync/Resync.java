package weft.raid.sync;

import java.util.function.LongConsumer;
import weft.raid.rows.Batch;
import weft.raid.rows.Mismatches;

/**
 * Makes parity agree with the data. It writes only what differs, and leaves known mismatches to a
 * scrub.
 */
final class Resync implements SyncRunner.Job {
  private final Mismatches mismatches;
  private final LongConsumer onReached;

  Resync(Mismatches mismatches, LongConsumer onReached) {
    this.mismatches = mismatches;
    this.onReached = onReached;
  }

  @Override
  public void step(Batch batch, Runnable then) {
    batch
        .reader()
        .gatherAll(
            () -> {
              for (int i = 0; i < batch.size(); i++) {
                if (!mismatches.contains(batch.row(i))) {
                  batch.parity().mendParity(i);
                }
              }
              batch.writer().write(then);
            });
  }

  @Override
  public void reached(long row) {
    onReached.accept(row);
  }
}

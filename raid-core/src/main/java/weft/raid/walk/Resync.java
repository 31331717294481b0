package weft.raid.walk;

import weft.raid.batch.Batch;
import weft.raid.batch.Parts;

/** Makes parity agree with the data, from the sync checkpoint on. It writes only what differs. */
final class Resync implements Walk.Job {
  private final Parts parts;

  Resync(Parts parts) {
    this.parts = parts;
  }

  @Override
  public void step(Batch batch, Runnable then) {
    batch.gatherAll(
        () -> {
          for (int i = 0; i < batch.size(); i++) {
            batch.mendParity(i);
          }
          batch.write(then);
        });
  }

  @Override
  public void reached(long row) {
    parts.members().syncedUpTo(row);
  }
}

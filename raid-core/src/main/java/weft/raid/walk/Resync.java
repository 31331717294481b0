package weft.raid.walk;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import weft.disk.Buffers;
import weft.raid.batch.Batch;
import weft.raid.batch.Parts;
import weft.raid.layout.Geometry;
import weft.raid.memory.Frame;
import weft.raid.model.Strides;

/** Makes parity agree with the data, from the sync checkpoint on. It writes only what differs. */
public final class Resync implements Walk.Job {
  private final Parts parts;
  private final Frame spare = new Frame(Buffers.aligned(BLOCK_BYTES));

  public Resync(Parts parts) {
    this.parts = parts;
  }

  @Override
  public void step(Batch batch, Runnable then) {
    for (int i = 0; i < batch.size(); i++) {
      batch.want(i, parts.geometry().allMask());
    }
    batch.gather(
        Strides.NONE,
        () -> {
          for (int i = 0; i < batch.size(); i++) {
            mend(batch, i);
          }
          batch.write(then);
        });
  }

  @Override
  public void reached(long row) {
    parts.members().syncedUpTo(row);
    if (parts.members().synced()) {
      parts.listener().accept("The resync is complete.");
    }
  }

  private void mend(Batch batch, int index) {
    Geometry geometry = parts.geometry();
    for (int data = 0; data < geometry.dataSlots(); data++) {
      int slot = geometry.dataSlot(batch.row(index), data);
      if (batch.contents(index, slot) == null) {
        parts
            .members()
            .halt("slot %d cannot be read where parity is not yet in sync.".formatted(slot));
        return;
      }
    }
    batch.mendParity(index, spare);
  }
}

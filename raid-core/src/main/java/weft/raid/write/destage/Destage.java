package weft.raid.write.destage;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.log.ConsistencyPolicy;
import weft.raid.journal.log.Hold;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Priority;
import weft.raid.write.batch.Batch;
import weft.raid.write.batch.Operation;
import weft.raid.write.batch.Parts;
import weft.raid.write.batch.WorkArea;

/** Takes the dirty blocks of some rows to the members. The rows stay locked throughout. */
final class Destage extends Operation<Destage.Step> {
  enum Step {
    /**
     * Locks the rows and freezes their blocks, so parity is computed from the very bytes that are
     * written.
     */
    FREEZE,
    /** Waits for frames for the old contents. */
    RESERVE,
    /** Reads what the rxw-matrix asks for, and plans again around a block that fails. */
    READ,
    COMPUTE_PARITY,
    /**
     * Puts parity that could not be computed on the bad block list. Were the data logged first, a
     * recovery could write it beside old parity that still counts as valid.
     */
    LIST_INVALID_PARITY,
    /** No member is written until every member has logged its share. That closes the write hole. */
    LOG,
    /**
     * Writes in place. Nothing is flushed: the log stands for the writes until a checkpoint has
     * flushed them.
     */
    WRITE,
    /**
     * Rewrites bad sectors that the reads of gaps have met. That needs no record, since it changes
     * no data.
     */
    REPAIR
  }

  private final Destager destager;
  private final Parts parts;
  private final WorkArea area;
  private final ConsistencyPolicy consistency;
  private final Selection selection;
  private final Batch batch;
  private final Hold hold = new Hold();
  private final List<Runnable> revocations = new ArrayList<>();
  private final long beganNanos;

  Destage(
      Destager destager,
      Parts parts,
      WorkArea area,
      ConsistencyPolicy consistency,
      Selection selection) {
    super(parts.members());
    this.destager = destager;
    this.parts = parts;
    this.area = area;
    this.consistency = consistency;
    this.selection = selection;
    batch = new Batch(parts, area, Priority.DESTAGE, selection.rows());
    beganNanos = parts.loop().nanoTime();
  }

  /** The array must not have halted. */
  void start() {
    goTo(Step.FREEZE);
  }

  @Override
  protected void run(Step step) {
    switch (step) {
      case FREEZE -> {
        freeze();
        goTo(Step.RESERVE);
      }
      case RESERVE -> area.reserve(selection.frames(), then(Step.READ));
      case READ ->
          batch.gather(destager.strides(selection), selection::affords, then(Step.COMPUTE_PARITY));
      case COMPUTE_PARITY -> {
        batch.offerReads();
        batch.computeParity(destager::overdue);
        goTo(Step.LIST_INVALID_PARITY);
      }
      case LIST_INVALID_PARITY -> batch.listInvalidParity(then(Step.LOG));
      case LOG -> consistency.protect(batch, hold, then(Step.WRITE));
      case WRITE -> batch.write(then(Step.REPAIR));
      case REPAIR -> {
        hold.release();
        batch.repairGaps(this::finish);
      }
    }
  }

  /** After a halt the blocks stay in the cache, since the members may not have them. */
  @Override
  protected void end(Outcome outcome) {
    MatrixStripeCache cache = parts.cache();
    hold.release();
    int before = cache.unwritten();
    if (outcome == Outcome.DONE) {
      batch.markWritten();
    }
    batch.finish();
    revocations.forEach(Runnable::run);
    destager.ended(before - cache.unwritten(), beganNanos);
    area.release(selection.frames());
    selection.bands().forEach(cache.bands()::finish);
    selection.ranges().forEach(range -> parts.locks().unlock(range.first()));
    parts.onRoom().run();
  }

  private void freeze() {
    selection.ranges().forEach(range -> parts.locks().take(range.first(), range.end()));
    selection.bands().forEach(parts.cache().bands()::take);
    for (int i = 0; i < batch.size(); i++) {
      freeze(i, Block::dirty);
      if (batch.changes(i) && !parts.cache().deferred().isEmpty()) {
        freeze(i, Block::deferred); // Together they may replace all that cannot be read.
      }
    }
    selection
        .ranges()
        .forEach(range -> revocations.add(consistency.supersede(range.first(), range.end())));
  }

  private void freeze(int index, Predicate<Block> taken) {
    Geometry geometry = parts.geometry();
    for (int data = 0; data < geometry.dataSlots(); data++) {
      Block block = parts.cache().get(geometry.blockAt(batch.row(index), data));
      if (block != null && taken.test(block)) {
        parts.cache().startDestage(block);
        batch.put(index, geometry.dataSlot(batch.row(index), data), block);
      }
    }
  }
}

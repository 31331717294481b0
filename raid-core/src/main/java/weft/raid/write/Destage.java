package weft.raid.write;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Hold;
import weft.raid.consistency.WriteProtection;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.rows.Batch;
import weft.raid.rows.BatchReader;
import weft.raid.rows.Operation;
import weft.raid.rows.RowLocks;
import weft.raid.rows.WorkArea;

/** Takes the dirty blocks of some rows to the members. The rows stay locked throughout. */
final class Destage extends Operation<Destage.Step> {
  enum Step {
    /**
     * Locks the rows and freezes their blocks, so parity is computed from the very bytes that are
     * written.
     */
    FREEZE,
    /**
     * Reads what the rxw-matrix asks for, and plans again around a block that fails. It may first
     * wait for frames. Rows always come before frames, so no two batches wait for each other.
     */
    READ,
    COMPUTE_PARITY,
    /**
     * Puts parity that could not be computed on the bad block list. Were the data logged first, a
     * recovery could write it beside old parity that still counts as valid.
     */
    LIST_INVALID_PARITY,
    /** Notes the blocks that go into mismatched rows, whose parity cannot give them back. */
    RECORD_MISMATCHES,
    /** Waits for other batches, to share their trip to the log. */
    AWAIT_GROUP,
    /**
     * Makes the write recoverable before any member is written, which closes the write hole.
     * Usually every member logs its share in a Redo record. Rows that are overwritten whole may get
     * an Intent instead, and an array with no log only sets md's dirty flag.
     */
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
  private final Loop loop;
  private final Geometry geometry;
  private final MatrixStripeCache cache;
  private final RowLocks locks;
  private final WriteProtection protection;
  private final Selection selection;

  private final DestageGroup.Ticket ticket;

  private final Batch batch;
  private final Hold hold = new Hold();
  private final List<Runnable> revocations = new ArrayList<>();
  private final long beganNanos;

  Destage(
      Destager destager,
      Loop loop,
      Members members,
      MatrixStripeCache cache,
      RowLocks locks,
      WorkArea area,
      WriteProtection protection,
      Selection selection,
      DestageGroup.Ticket ticket) {
    this.destager = destager;
    this.loop = loop;
    geometry = members.geometry();
    this.cache = cache;
    this.locks = locks;
    this.protection = protection;
    this.selection = selection;
    this.ticket = ticket;
    batch = area.selfReservingBatch(Priority.DESTAGE, selection.rows());
    beganNanos = loop.nanoTime();
  }

  void start() {
    goTo(Step.FREEZE);
  }

  @Override
  protected void run(Step step) {
    switch (step) {
      case FREEZE -> {
        freeze();
        goTo(Step.READ);
      }
      case READ ->
          batch
              .reader()
              .gather(destager.rules(selection), this::planned, then(Step.COMPUTE_PARITY));
      case COMPUTE_PARITY -> {
        destager.filled(batch.reader().filledBlocks(), batch.reader().requestsSaved());
        batch.reader().offerReads();
        batch.parity().compute(destager::overdue);
        batch.keepOnlyWrites();
        goTo(Step.LIST_INVALID_PARITY);
      }
      case LIST_INVALID_PARITY -> batch.writer().listInvalidParity(then(Step.RECORD_MISMATCHES));
      case RECORD_MISMATCHES -> batch.repair().record(then(Step.AWAIT_GROUP));
      case AWAIT_GROUP -> ticket.await(then(Step.LOG));
      case LOG -> protection.protect(batch, hold, then(Step.WRITE));
      case WRITE -> {
        ticket.logged();
        batch.writer().write(then(Step.REPAIR));
      }
      case REPAIR -> {
        hold.release();
        batch.writer().repairGaps(this::finish);
      }
    }
  }

  @Override
  protected void end() {

    int before = cache.unwritten();
    batch.markWritten(loop.nanoTime());
    batch.finish();
    revocations.forEach(Runnable::run);
    ticket.end();
    destager.ended(before - cache.unwritten(), beganNanos);
    selection.bands().forEach(cache.bands()::finish);
    selection.ranges().forEach(range -> locks.unlock(range.first()));
    cache.signalRoom();
  }

  private void planned(BatchReader.Outline plan) {
    destager.planned(plan);
    // Rows that need no read still cost a seek to write.
    ticket.planned(selection.blocks(), Math.max(plan.reads(), selection.ranges().size()));
  }

  private void freeze() {
    selection.ranges().forEach(range -> locks.take(range.first(), range.end()));
    selection.bands().forEach(cache.bands()::take);
    for (int i = 0; i < batch.size(); i++) {
      freeze(i, Block::dirty);
      if (batch.changes(i) && !cache.deferred().isEmpty()) {
        freeze(i, Block::deferred); // Together they may overwrite all that cannot be read.
      }
    }
    selection
        .ranges()
        .forEach(range -> revocations.add(protection.supersede(range.first(), range.end())));
  }

  private void freeze(int index, Predicate<Block> taken) {

    for (int data = 0; data < geometry.dataSlots(batch.row(index)); data++) {
      Block block = cache.get(geometry.blockAt(batch.row(index), data));
      if (block != null && taken.test(block)) {
        cache.startDestage(block);
        batch.put(index, geometry.dataSlot(batch.row(index), data), block);
      }
    }
  }
}

package weft.raid.rows;

import java.util.Arrays;
import java.util.function.IntPredicate;
import java.util.function.IntToLongFunction;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.memory.Frame;
import weft.raid.rows.plan.RxwMatrix;

/** Sends a batch's changes to the members, and keeps their bad block lists true meanwhile. */
public final class BatchWriter {
  /** Hears of consecutive blocks that a member is to receive. */
  public interface Visitor {
    void visit(Member member, long firstRow, Frame[] frames);
  }

  private final Batch batch;
  private final Members members;
  private final RowStates states;
  private final WorkArea area;
  private final long[] rows;
  private boolean listedParity;

  BatchWriter(Batch batch, WorkArea area) {
    this.batch = batch;
    members = area.io().members();
    states = area.io().states();
    this.area = area;
    rows = batch.rows;
  }

  /** Visits the new data and parity of some rows, without the fills between. */
  public void forEachChange(IntPredicate included, Visitor visitor) {
    forEachRun(
        i -> included.test(i) && batch.changes(i) ? batch.matrix().plan(i).writes() : 0, visitor);
  }

  /** Writes what has changed, the fills between, and blocks that were recovered after an error. */
  public void write(Runnable then) {
    listInvalidParity(() -> send(then));
  }

  /** Parity that cannot follow the data must be known as invalid before the data is even logged. */
  public void listInvalidParity(Runnable then) {

    boolean lists = false;
    for (int i = 0; i < rows.length; i++) {
      if (batch.invalidParity[i] != 0 && batch.dirty[i] != 0) {
        members.rejoins().changing(rows[i], rows[i] + 1);
      }
      batch.rewrites[i] &= ~batch.invalidParity[i]; // A write would take it off the list again.
      lists |= batch.invalidParity[i] != 0 && states.list(rows[i], batch.invalidParity[i]);
    }
    Arrays.fill(batch.invalidParity, 0);
    if (lists) {
      listedParity = true;
      members.superblocks().record(then);
    } else {
      then.run();
    }
  }

  /** Whether {@link #listInvalidParity} has put anything on a list. */
  public boolean listedParity() {
    return listedParity;
  }

  private void send(Runnable then) {
    RowWrite changes = area.io().write();
    forEachRun(
        i -> batch.deferred.get(i) ? 0 : batch.matrix().writes(i) | batch.repair().safeRewrites(i),
        (member, row, frames) -> changes.put(member, row, frames, batch.priority));
    Runnable written =
        () -> {
          batch.settled.stream().forEach(i -> states.mismatches().settle(rows[i], rows[i] + 1));
          then.run();
        };
    changes.commit(written);
  }

  private void forEachRun(IntToLongFunction cells, Visitor visitor) {
    for (RxwMatrix.Run run : batch.matrix().runs(cells, Member.MAX_BLOCKS)) {
      long first = rows[run.index()];
      for (Member member : members.working()) {
        long count = Math.min(run.count(), member.state().builtRows() - first);
        if (member.state().slot() == run.slot() && count > 0) {
          Frame[] frames = new Frame[(int) count];
          Arrays.setAll(frames, k -> batch.newest(run.index() + k, run.slot()));
          visitor.visit(member, first, frames);
        }
      }
    }
  }

  /**
   * After {@link #write}, repairs the bad blocks that fills met. It takes a row at a time, in the
   * frames that the batch no longer needs.
   */
  public void repairGaps(Runnable then) {
    if (batch.badGaps.isEmpty()) {
      then.run();
      return;
    }
    batch.giveFrames();
    Batch repair = area.batch(batch.priority, new long[] {rows[batch.badGaps.remove()]});
    Runnable next =
        () -> {
          repair.finish();
          repairGaps(then);
        };
    repair.reader().gatherAll(() -> repair.writer().write(next));
  }
}

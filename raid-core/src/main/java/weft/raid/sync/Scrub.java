package weft.raid.sync;

import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import weft.raid.md.parity.RowCode;
import weft.raid.meta.ScrubRecord;
import weft.raid.model.ScrubOptions.Repair;
import weft.raid.rows.Batch;
import weft.raid.rows.BatchRepair;
import weft.raid.rows.Mismatches;
import weft.raid.rows.RowIo;

/** Reads every row from the members and compares it with its parity. */
final class Scrub implements SyncRunner.Job {
  /** What one row showed. The suspect is as {@link BatchRepair#suspect} gives it. */
  private record Finding(int suspect, boolean mended, int unreadable) {}

  private final Mismatches known;
  private final Repair repair;
  private final int trustedSlot;
  private final boolean readOnly;
  private final List<ScrubRecord.Mismatch> mismatches;

  /**
   * By row. They count once all rows before them are done, so a resumed scrub counts none twice.
   */
  private final TreeMap<Long, Finding> ahead = new TreeMap<>();

  private long mismatched;
  private long repaired;
  private long unreadable;
  private long doneRows;

  /** Goes on from where the entry stands. */
  Scrub(RowIo io, ScrubRecord.Entry from, boolean readOnly) {
    known = io.states().mismatches();
    this.readOnly = readOnly;
    repair = from.repair();
    trustedSlot = from.trustedSlot();
    repaired = from.repaired();
    mismatches = new ArrayList<>(from.mismatches());
    mismatched = from.mismatched();
    unreadable = from.unreadable();
    doneRows = Math.min(from.doneRows(), io.members().geometry().rows());
  }

  @Override
  public void step(Batch batch, Runnable then) {
    batch
        .reader()
        .gatherAll(
            () -> {
              for (int i = 0; i < batch.size(); i++) {
                check(batch, i);
              }
              if (readOnly) {
                then.run();
              } else {
                batch.writer().write(then);
              }
            });
  }

  @Override
  public void reached(long row) {
    Map<Long, Finding> done = ahead.headMap(row);
    done.forEach(this::count);
    done.clear();
    known.settle(doneRows, row);
    doneRows = row;
  }

  boolean repairs() {
    return repair != Repair.NONE;
  }

  boolean does(Repair asked, int slot) {
    return repair == asked && trustedSlot == slot;
  }

  void countUnreadable() {
    unreadable++;
  }

  long doneRows() {
    return doneRows;
  }

  ScrubRecord.Entry entry(ScrubRecord.State state, Instant now) {
    long ended = state == ScrubRecord.State.RUNNING ? 0 : now.getEpochSecond();
    return new ScrubRecord.Entry(
        state,
        repair,
        trustedSlot,
        doneRows,
        mismatched,
        repaired,
        unreadable,
        ended,
        List.copyOf(mismatches));
  }

  private void count(long row, Finding finding) {
    unreadable += finding.unreadable;
    if (finding.suspect == RowCode.NONE) {
      return;
    }
    if (++mismatched <= ScrubRecord.MAX_MISMATCHES) {
      mismatches.add(new ScrubRecord.Mismatch(row, Math.max(-1, finding.suspect)));
    }
    if (finding.mended) {
      repaired++;
    } else {
      known.settle(doneRows, row);
      doneRows = row + 1;
    }
  }

  private void check(Batch batch, int index) {
    int errors = Long.bitCount(batch.reader().errors(index));
    int suspect = batch.repair().suspect(index);
    boolean mended = suspect != RowCode.NONE && mend(batch.repair(), index, suspect);
    if (suspect != RowCode.NONE && !mended) {
      batch.repair().leave(index, suspect);
    }
    if (suspect != RowCode.NONE || errors > 0) {
      // A member that the user trusts is not the wrong one, even if it is outvoted.
      boolean overruled = repair == Repair.TRUST_MEMBER && suspect == trustedSlot;
      ahead.put(
          batch.row(index), new Finding(overruled ? RowCode.UNKNOWN : suspect, mended, errors));
    }
  }

  private boolean mend(BatchRepair rows, int index, int suspect) {
    if (repair == Repair.TRUST_MEMBER) {
      return rows.trustCopy(index, trustedSlot);
    }
    if (repair != Repair.NONE && suspect >= 0) {
      rows.mend(index, suspect);
      return true;
    }
    return repair == Repair.TRUST_DATA && rows.trustData(index);
  }
}

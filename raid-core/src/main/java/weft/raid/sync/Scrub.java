package weft.raid.sync;

import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import weft.raid.md.format.ScrubRecord;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.write.batch.Batch;

/** Reads every row from the members and compares it with its parity. */
final class Scrub implements SyncRunner.Job {
  /** What one row showed. The suspect is as {@link BatchParity#suspect} gives it. */
  private record Finding(int suspect, int unreadable) {}

  private final Geometry geometry;
  private final boolean repair;
  private final boolean readOnly;
  private final List<ScrubRecord.Mismatch> mismatches;

  /**
   * By row. They count once all rows before them are done, so a resumed scrub counts none twice.
   */
  private final TreeMap<Long, Finding> ahead = new TreeMap<>();

  private long mismatched;
  private long unreadable;
  private long doneRows;

  /** Goes on from where the entry stands. */
  Scrub(Geometry geometry, ScrubRecord.Entry from, boolean readOnly) {
    this.geometry = geometry;
    this.readOnly = readOnly;
    repair = from.repairs();
    mismatches = new ArrayList<>(from.mismatches());
    mismatched = from.mismatched();
    unreadable = from.unreadable();
    doneRows = Math.min(from.doneRows(), geometry.rows());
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
    doneRows = row;
    Map<Long, Finding> done = ahead.headMap(row);
    done.forEach(
        (at, finding) -> {
          unreadable += finding.unreadable;
          if (finding.suspect != RowCode.NONE && ++mismatched <= ScrubRecord.MAX_MISMATCHES) {
            mismatches.add(new ScrubRecord.Mismatch(at, Math.max(-1, finding.suspect)));
          }
        });
    done.clear();
  }

  boolean repairs() {
    return repair;
  }

  void countUnreadable() {
    unreadable++;
  }

  long doneRows() {
    return doneRows;
  }

  ScrubRecord.Entry entry(ScrubRecord.State state) {
    long ended = state == ScrubRecord.State.RUNNING ? 0 : Instant.now().getEpochSecond();
    return new ScrubRecord.Entry(
        state, repair, doneRows, mismatched, unreadable, ended, List.copyOf(mismatches));
  }

  private void check(Batch batch, int index) {
    int errors = Long.bitCount(batch.reader().errors(index));
    int suspect = batch.parity().suspect(index);
    long row = batch.row(index);
    if (suspect != RowCode.NONE || errors > 0) {
      ahead.put(row, new Finding(suspect, errors));
    }
    if (suspect == RowCode.NONE || !repair) {
      return;
    }
    if (suspect >= 0 && (geometry.dataMask(row) >>> suspect & 1) != 0) {
      batch.parity().mendData(index, suspect);
    } else {
      batch.parity().mendParity(index);
    }
  }
}

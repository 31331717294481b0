package weft.raid.sync;

import static java.util.Objects.requireNonNull;

import org.jspecify.annotations.Nullable;
import weft.raid.member.Priority;
import weft.raid.rows.Batch;
import weft.raid.rows.Operation;
import weft.raid.rows.RowLocks;
import weft.raid.rows.WorkArea;

/**
 * One step of a resync, a rebuild or a scrub: a few rows, worked on while clients are kept off
 * them.
 */
final class SyncStep extends Operation<SyncStep.Step> {
  enum Step {
    /** Rows come before frames, as for every batch, so that no two can wait for each other. */
    LOCK,
    RESERVE,
    /**
     * The job reads the rows, and writes what is missing or wrong. It changes no data, so it needs
     * no Redo record.
     */
    WORK
  }

  private final RowLocks locks;
  private final WorkArea area;
  private final SyncRunner.Job job;
  private final long firstRow;
  private final long endRow;
  private final int frames;
  private final Runnable onEnd;
  private @Nullable Batch batch;

  /**
   * The rows are still locked when {@code onEnd} runs, so that the job's progress can move first.
   */
  SyncStep(
      RowLocks locks,
      WorkArea area,
      SyncRunner.Job job,
      long firstRow,
      long endRow,
      Runnable onEnd) {
    this.locks = locks;
    this.area = area;
    this.job = job;
    this.firstRow = firstRow;
    this.endRow = endRow;
    this.onEnd = onEnd;
    frames = area.framesFor(firstRow, endRow);
  }

  void start() {
    goTo(Step.LOCK);
  }

  @Override
  protected void run(Step step) {
    switch (step) {
      case LOCK -> locks.lock(firstRow, endRow, then(Step.RESERVE));
      case RESERVE -> area.reserve(frames, then(Step.WORK));
      case WORK -> {
        batch = area.batch(Priority.BACKGROUND, firstRow, endRow);
        job.step(batch, this::finish);
      }
    }
  }

  @Override
  protected void end() {
    requireNonNull(batch).finish();
    area.release(frames);
    onEnd.run();
  }
}

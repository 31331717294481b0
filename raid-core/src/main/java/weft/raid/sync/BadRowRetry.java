package weft.raid.sync;

import static java.util.Objects.requireNonNull;

import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.md.layout.RowSet;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.rows.Batch;
import weft.raid.rows.RowLocks;
import weft.raid.rows.RowStates;
import weft.raid.rows.WorkArea;

/**
 * Goes back to the rows that are on a bad block list or gave errors, and mends those that have
 * become readable. It does so at the start, then ever more rarely, and once more at a stop.
 */
final class BadRowRetry {
  private static final long SECOND = 1_000_000_000;

  /**
   * Soon at first, since a loose cable heals quickly or not at all. The rest doubles up to a day.
   */
  private static final long FIRST_REST_NANOS = 4 * SECOND;

  private static final long LONGEST_REST_NANOS = 24 * 3600 * SECOND;

  /** A disk can take seconds over a bad sector, and serves nobody else meanwhile. */
  private static final int REST_FACTOR = 10;

  /** What a stop spends on it. */
  private static final long LAST_PASS_NANOS = 2 * SECOND;

  /** Few, since clients wait for the rows while a disk tries a bad sector. */
  private static final int STEP_ROWS = 8;

  private final Loop loop;
  private final Members members;
  private final RowStates states;
  private final RowLocks locks;
  private final WorkArea area;
  private final boolean readOnly;
  private RowSet rows = new RowSet();
  private long nextRow;
  private long dueNanos;
  private long restNanos = FIRST_REST_NANOS;
  private boolean newErrors;
  private boolean busy;
  private long deadlineNanos;
  private @Nullable Runnable onStopped;

  BadRowRetry(Loop loop, Members members, RowLocks locks, WorkArea area, boolean readOnly) {
    this.loop = loop;
    this.members = members;
    states = area.io().states();
    this.locks = locks;
    this.area = area;
    this.readOnly = readOnly;
    members.badBlocks().onFailing(() -> newErrors = true);
  }

  void start() {
    dueNanos = loop.nanoTime();
    tick();
  }

  void stop(Runnable then) {
    onStopped = then;
    deadlineNanos = loop.nanoTime() + (readOnly ? 0 : LAST_PASS_NANOS);
    beginPass();
    if (!busy) {
      step();
    }
  }

  private void tick() {
    loop.schedule(SECOND, this::tick);
    if (busy || onStopped != null) {
      return;
    }
    long now = loop.nanoTime();
    if (newErrors && rows.isEmpty()) {
      restNanos = FIRST_REST_NANOS;
      dueNanos = Math.min(dueNanos, now + restNanos);
    }
    newErrors = false;
    busy = true;
    members
        .badBlocks()
        .storeFailing(
            () -> {
              busy = false;
              if (onStopped != null || now - dueNanos >= 0) {
                if (rows.isEmpty()) {
                  beginPass();
                }
                step();
              }
            });
  }

  private void beginPass() {
    rows = states.badRows();
    nextRow = 0;
  }

  private void step() {
    long first = rows.next(nextRow);
    long now = loop.nanoTime();
    if (onStopped != null && (first < 0 || now - deadlineNanos >= 0)) {
      busy = true;
      members.badBlocks().storeFailing(onStopped);
    } else if (first < 0) {
      rows = new RowSet();
      dueNanos = now + restNanos;
      restNanos = Math.min(LONGEST_REST_NANOS, 2 * restNanos);
    } else {
      long end =
          Math.min(first + STEP_ROWS, requireNonNull(rows.ranges().floorEntry(first)).getValue());
      int frames = area.framesFor(first, end);
      busy = true;
      nextRow = end;
      locks.lock(first, end, () -> area.reserve(frames, () -> mend(first, end, frames)));
    }
  }

  private void mend(long first, long end, int frames) {
    long began = loop.nanoTime();
    Batch batch = area.batch(Priority.BACKGROUND, first, end);
    batch.reader().ignoreCache();
    for (int i = 0; i < batch.size(); i++) {
      batch
          .reader()
          .want(
              i,
              states.listed(batch.row(i))
                  | states.listedOnCopies(batch.row(i))
                  | states.failing(batch.row(i)));
    }
    Runnable next =
        () -> {
          boolean failed =
              IntStream.range(0, batch.size()).anyMatch(i -> batch.reader().errors(i) != 0);
          batch.finish();
          area.release(frames);
          locks.unlock(first);
          busy = false;
          long now = loop.nanoTime();
          dueNanos = now + (failed ? REST_FACTOR * (now - began) : 0);
          if (onStopped != null || dueNanos - now < SECOND / 10) {
            step();
          }
        };
    // No repair while a member may only be late, since any write makes it stale.
    batch
        .reader()
        .gather(
            () -> {
              if (readOnly || members.superblocks().exposed() || !batch.repairs()) {
                next.run();
              } else {
                batch.writer().write(next);
              }
            });
  }
}

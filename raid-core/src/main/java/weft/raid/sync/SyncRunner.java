package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayDeque;
import java.util.function.BiConsumer;
import weft.disk.Loop;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.rows.Batch;
import weft.raid.rows.RowLocks;
import weft.raid.rows.WorkArea;

/**
 * Visits the rows of the array in order, a few steps at a time, beside the clients.
 *
 * <p>Steps overlap so that the members keep streaming, but they end in order, and a step's rows
 * stay locked until the job has heard that it ended. Rows that are holes on every member are passed
 * over.
 */
final class SyncRunner implements Runner {
  /** What is done to the rows. */
  interface Job {
    /** Works on one step's rows, which are locked. */
    void step(Batch batch, Runnable then);

    /** Hears that all rows below this one are done. */
    void reached(long row);

    /** The first row from this one on that may need it. */
    default long nextNeeded(long row) {
      return row;
    }

    /** The first after this one that may not. */
    default long nextNeedless(long row) {
      return Long.MAX_VALUE;
    }
  }

  private enum State {
    RUNNING,
    /** The steps under way end, and no others start. */
    STOPPING,
    ENDED
  }

  /** Enough for every member to have a read queued while earlier steps compute and write. */
  private static final int MAX_STEPS = 6;

  /** A long wait is taken in pieces, so that a new rate limit soon applies. */
  private static final long MAX_SLEEP_NANOS = 100_000_000;

  private static final class Range {
    final long first;
    long end;
    long startNanos;
    boolean done;

    Range(long first, long end) {
      this.first = first;
      this.end = end;
    }
  }

  private final Loop loop;
  private final Members members;
  private final RowLocks locks;
  private final WorkArea area;
  private final Job job;
  private final int stepRows;
  private final ArrayDeque<Range> steps = new ArrayDeque<>();
  private final long rows;
  private long next;
  private long dataUntil;
  private boolean probing;
  private State state = State.RUNNING;
  private boolean waking;
  private final SyncThrottle throttle;
  private final Runnable onEnd;

  /** {@code onEnd} runs once, when the last row is done or the runner has stopped. */
  SyncRunner(
      Loop loop,
      Members members,
      RowLocks locks,
      WorkArea area,
      SyncThrottle throttle,
      long firstRow,
      long endRow,
      Job job,
      Runnable onEnd) {
    rows = endRow;
    this.throttle = throttle;
    this.onEnd = onEnd;
    this.loop = loop;
    this.members = members;
    this.locks = locks;
    this.area = area;
    this.job = job;
    next = firstRow;
    // The area is shared with degraded reads, which keep a quarter of it.
    stepRows =
        Math.min(Member.MAX_BLOCKS, area.capacity() / members.geometry().slots() / (MAX_STEPS + 1));
  }

  @Override
  public void advance() {

    while (state == State.RUNNING
        && !probing
        && next < rows
        && steps.size() < (throttle.yielding() ? 1 : MAX_STEPS)
        && isDue()) {
      if (next < dataUntil) {
        work(begin(Math.min(rows, next + Math.min(stepRows, throttle.maxRows()))));
      } else {
        probe();
      }
    }
    boolean last = state == State.STOPPING || (state == State.RUNNING && next >= rows);
    if (last && !probing && steps.isEmpty()) {
      state = State.ENDED;
      loop.execute(onEnd);
    }
  }

  @Override
  public void stop() {
    state = state == State.RUNNING ? State.STOPPING : state;
    advance();
  }

  private boolean isDue() {
    long wait = throttle.waitNanos(loop.nanoTime());
    if (wait > 0 && !waking) {
      waking = true;
      Runnable wake =
          () -> {
            waking = false;
            advance();
          };
      loop.schedule(Math.min(wait, MAX_SLEEP_NANOS), wake);
    }
    return wait <= 0;
  }

  private Range begin(long end) {
    Range step = new Range(next, end);
    step.startNanos = loop.nanoTime();
    steps.add(step);
    next = end;
    return step;
  }

  private void work(Range step) {
    throttle.started(step.startNanos, (step.end - step.first) * BLOCK_BYTES);
    new SyncStep(locks, area, job, step.first, step.end, () -> end(step)).start();
  }

  private void probe() {
    probing = true;
    survey(
        next,
        rows,
        (holeEnd, dataEnd) -> {
          if (holeEnd - next >= stepRows) {
            skip(begin(holeEnd));
          } else {
            dataUntil = Math.max(Math.min(dataEnd, job.nextNeedless(next)), next + 1);
            probing = false;
            advance();
          }
        });
  }

  /** Looks again under the lock, because a client may have written there since. */
  private void skip(Range step) {
    BiConsumer<Long, Long> pass =
        (holeEnd, dataEnd) -> {
          if (job.nextNeeded(step.first) <= step.first) {
            area.io().states().mismatches().settle(step.first, holeEnd); // Holes agree.
          }
          step.end = holeEnd;
          next = holeEnd;
          probing = false;
          end(step);
        };
    locks.lock(step.first, step.end, () -> survey(step.first, step.end, pass));
  }

  /**
   * Gives two rows: the end of what can be skipped, as holes on every member or not needed by the
   * job, and the end of the data that starts here.
   */
  private void survey(long first, long end, BiConsumer<Long, Long> then) {
    long needed = Math.min(end, job.nextNeeded(first));
    if (needed > first) {
      loop.execute(() -> then.accept(needed, first));
      return;
    }
    long[] ends = {end, first};
    Join join = new Join();
    for (Member member : members.working()) {
      Runnable arrive = join.add();
      area.io()
          .extents(
              member,
              first,
              end - first,
              extents -> {
                long reach = first + extents.get(0).lengthBytes() / BLOCK_BYTES;
                boolean hole = extents.get(0).hole();
                ends[0] = Math.min(ends[0], hole ? reach : first);
                ends[1] = Math.max(ends[1], hole ? first : reach);
                arrive.run();
              });
    }
    join.then(() -> then.accept(ends[0], ends[1]));
  }

  private void end(Range step) {
    step.done = true;
    long now = loop.nanoTime();
    throttle.ended(
        now,
        now - step.startNanos,
        members.working().stream().mapToLong(Member::foregroundRequests).sum());
    while (!steps.isEmpty() && steps.getFirst().done) {
      Range oldest = steps.removeFirst();
      job.reached(oldest.end);
      locks.unlock(oldest.first);
    }
    advance();
  }
}

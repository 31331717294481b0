package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayDeque;
import java.util.function.BiConsumer;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.write.batch.Batch;
import weft.raid.write.batch.Parts;
import weft.raid.write.batch.WorkArea;

/**
 * Visits the rows of the array in order, a few steps at a time, beside the clients.
 *
 * <p>Steps overlap so that the members keep streaming, but they end in order, and a step's rows
 * stay locked until the job has heard that it ended. Rows that are holes on every member are passed
 * over.
 */
final class SyncRunner {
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

  private static final int MAX_STEPS = 6;
  private static final long MAX_SLEEP_NANOS = 100_000_000;

  private static final class Step {
    final long first;
    long end;
    long startNanos;
    boolean done;

    Step(long first, long end) {
      this.first = first;
      this.end = end;
    }
  }

  private final Parts parts;
  private final WorkArea area;
  private final Job job;
  private final int stepRows;
  private final ArrayDeque<Step> steps = new ArrayDeque<>();
  private final long rows;
  private long next;
  private long dataUntil;
  private boolean probing;
  private boolean stopped;
  private boolean ended;
  private boolean waking;
  private final SyncThrottle throttle;
  private final Runnable onEnd;

  /** {@code onEnd} runs once, when the last row is done or the walk has stopped. */
  SyncRunner(
      Parts parts,
      WorkArea area,
      SyncThrottle throttle,
      long firstRow,
      long endRow,
      Job job,
      Runnable onEnd) {
    rows = endRow;
    this.throttle = throttle;
    this.onEnd = onEnd;
    this.parts = parts;
    this.area = area;
    this.job = job;
    next = firstRow;
    // The area is shared with degraded reads, which keep a quarter of it.
    stepRows =
        Math.min(Member.MAX_BLOCKS, area.capacity() / parts.geometry().slots() / (MAX_STEPS + 1));
  }

  /** Starts as many steps as may run. */
  void advance() {

    while (!stopped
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
    if ((stopped || next >= rows) && !probing && steps.isEmpty() && !ended) {
      ended = true;
      parts.loop().execute(onEnd);
    }
  }

  /** Starts no more steps. */
  void stop() {
    stopped = true;
    advance();
  }

  private boolean isDue() {
    long wait = throttle.waitNanos(parts.loop().nanoTime());
    if (wait > 0 && !waking) {
      waking = true;
      Runnable wake =
          () -> {
            waking = false;
            advance();
          };
      parts.loop().schedule(Math.min(wait, MAX_SLEEP_NANOS), wake);
    }
    return wait <= 0;
  }

  private Step begin(long end) {
    Step step = new Step(next, end);
    step.startNanos = parts.loop().nanoTime();
    steps.add(step);
    next = end;
    return step;
  }

  private void work(Step step) {
    throttle.started(step.startNanos, (step.end - step.first) * BLOCK_BYTES);
    new SyncStep(parts, area, job, step.first, step.end, () -> end(step)).start();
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
  private void skip(Step step) {
    BiConsumer<Long, Long> pass =
        (holeEnd, dataEnd) -> {
          step.end = holeEnd;
          next = holeEnd;
          probing = false;
          end(step);
        };
    parts.locks().lock(step.first, step.end, () -> survey(step.first, step.end, pass));
  }

  /**
   * Gives the row up to which all members are holes or the job is needless, and the one up to which
   * some holds data.
   */
  private void survey(long first, long end, BiConsumer<Long, Long> then) {
    long needed = Math.min(end, job.nextNeeded(first));
    if (needed > first) {
      parts.loop().execute(() -> then.accept(needed, first));
      return;
    }
    long[] ends = {end, first};
    Join join = new Join();
    for (Member member : parts.members().working()) {
      Runnable arrive = join.add();
      member.extents(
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

  private void end(Step step) {
    step.done = true;
    long now = parts.loop().nanoTime();
    throttle.ended(
        now,
        now - step.startNanos,
        parts.members().working().stream().mapToLong(Member::foregroundRequests).sum());
    while (!steps.isEmpty() && steps.getFirst().done) {
      Step oldest = steps.removeFirst();
      stopped |= parts.members().halted();
      if (!parts.members().halted()) {
        job.reached(oldest.end);
      }
      parts.locks().unlock(oldest.first);
    }
    advance();
  }
}

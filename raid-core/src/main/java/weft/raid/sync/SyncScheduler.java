package weft.raid.sync;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.consistency.Consistency;
import weft.raid.member.Events;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Membership;
import weft.raid.meta.ScrubRecord;
import weft.raid.model.ArrayStatus;
import weft.raid.model.ArrayStatus.Task.Kind;
import weft.raid.model.MemberRef;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubOptions;
import weft.raid.model.ScrubResult;
import weft.raid.rows.RowLocks;
import weft.raid.rows.RowStates;
import weft.raid.rows.WorkArea;

/**
 * Runs the work that visits every row, one job at a time. A resync goes first, because a rebuild
 * needs parity; then a rebuild; then a growth; then a scrub.
 */
public final class SyncScheduler {

  /** After a power cut, at most this much of a rebuild is done again. */
  private static final long CHECKPOINT_NANOS = 3_000_000_000L;

  private enum State {
    IDLE,
    RUNNING,
    /** The runner has ended, and its result is being recorded. */
    FINISHING
  }

  /** The progress at some time. */
  private record Mark(long nanos, long rows) {}

  private final Loop loop;
  private final Members members;
  private final RowStates states;
  private final RowLocks locks;
  private final Events events;
  private final Membership membership;
  private final Consistency consistency;
  private final WorkArea area;
  private final boolean readOnly;
  private final SyncThrottle throttle;
  private final BadRowRetry badRows;
  private final Scrubs scrubs;
  private final Growth growth;

  private final List<Runnable> onStopped = new ArrayList<>();
  private List<Member> targets = List.of();
  private @Nullable Runner runner;
  private SyncRunner.@Nullable Job job;
  private State state = State.IDLE;
  private boolean stopping;

  private Mark older = new Mark(0, 0);
  private Mark newer = older;
  private long recordedRows;

  public SyncScheduler(
      Loop loop,
      Members members,
      RowLocks locks,
      Events events,
      Membership membership,
      Consistency consistency,
      WorkArea area,
      Growth growth,
      boolean readOnly) {
    this.growth = growth;

    badRows = new BadRowRetry(loop, members, locks, area, readOnly);
    scrubs = new Scrubs(loop, area.io(), events, consistency, readOnly);
    this.consistency = consistency;
    this.loop = loop;
    this.members = members;
    states = area.io().states();
    this.locks = locks;
    this.events = events;
    this.membership = membership;
    this.area = area;
    this.readOnly = readOnly;
    throttle = new SyncThrottle(loop.nanoTime());
  }

  public void start(@Nullable ScrubRecord recorded, Duration resumeDelay) {
    scrubs.resume(recorded, !resumeDelay.isZero());

    if (scrubs.delayed()) {
      loop.schedule(
          resumeDelay.toNanos(),
          () -> {
            scrubs.endDelay();
            review();
          });
    }
    members.onChange(this::review);
    badRows.start();
    loop.schedule(CHECKPOINT_NANOS, this::checkpoint);
    if (!readOnly) {
      members.seatSpares();
      membership.retireOriginals(this::review);
    }
  }

  /** Makes the parity of some rows agree with their data, as part of a recovery. */
  public void mendParity(long firstRow, long endRow, Runnable then) {
    new SyncRunner(
            loop,
            members,
            locks,
            area,
            new SyncThrottle(loop.nanoTime()),
            firstRow,
            endRow,
            new Resync(states.mismatches(), row -> {}),
            then)
        .advance();
  }

  /**
   * Before a member is failed by command: gives parity to the blocks that clients have written to
   * its mismatched rows, which only it holds.
   */
  public void protectRewritten(int slot, Runnable then) {
    new SyncRunner(
            loop,
            members,
            locks,
            area,
            new SyncThrottle(loop.nanoTime()),
            0,
            members.geometry().rows(),
            new ProtectRewritten(states.mismatches(), slot),
            () -> scrubs.commitMismatches(then))
        .advance();
  }

  /** Before a stop, once the last writes have ended. */
  public void recordMismatches(Runnable then) {
    scrubs.commitMismatches(then);
  }

  /** Calls back when no step is under way and the progress is recorded. */
  public void stop(Runnable then) {
    stopping = true;
    scrubs.stop();
    onStopped.add(() -> scrubs.recordProgress(() -> badRows.stop(then)));
    review();
  }

  /** Bytes a second on each member; 0 pauses. */
  public void limit(long rate) {
    throttle.limit(rate);
    restartClock();
    if (runner != null) {
      runner.advance();
    }
  }

  /** Starts to zero the members up to so many rows, which the array then takes. */
  public void enlarge(long rows, Runnable then) {
    growth.beginEnlargement(
        rows,
        () -> {
          review();
          then.run();
        });
  }

  public void scrub(ScrubOptions options) throws RaidException {
    if (growth.underWay()) {
      throw new RaidException(
          "The array is growing. Nothing was changed. Scrub it when that has ended.");
    }
    MemberRef trusted = options.trusted();
    scrubs.start(options.repair(), trusted == null ? 0 : membership.slotOf(trusted));
    review();
  }

  public void cancelScrub(Runnable then) throws RaidException {
    if (scrubs.running() == null) {
      throw new RaidException("No scrub is running. Nothing was changed.");
    }
    scrubs.end(ScrubRecord.State.CANCELLED, then);
    review();
  }

  public @Nullable ScrubResult scrubResult() {
    return scrubs.result();
  }

  /** The job that is running or is next. */
  public ArrayStatus.@Nullable Task task() {
    List<Member> unbuilt =
        members.working().stream()
            .filter(one -> !one.state().whole() || one.state().replacement())
            .toList();
    if (!members.parity().syncDurable()) {
      return task(Kind.RESYNC, members.parity().syncedRows());
    }
    if (!unbuilt.isEmpty()) {
      return task(
          members.degradedMask() == 0 || unbuilt.stream().allMatch(one -> one.state().replacement())
              ? Kind.REPLACE
              : Kind.REBUILD,
          builtRows(unbuilt));
    }
    if (growth.underWay()) {
      return task(Kind.GROW, growth.doneRows(), growth.totalRows());
    }
    Scrub scrub = scrubs.running();
    return scrub == null ? null : task(Kind.SCRUB, scrub.doneRows());
  }

  private ArrayStatus.Task task(Kind kind, long rows) {
    return task(kind, rows, members.geometry().rows());
  }

  private ArrayStatus.Task task(Kind kind, long rows, long total) {
    long nanos = loop.nanoTime() - older.nanos;
    long rate =
        nanos < CHECKPOINT_NANOS / 6
            ? 0
            : (long) (1e9 * BLOCK_BYTES * Math.max(0, Math.min(rows, total) - older.rows) / nanos);
    return new ArrayStatus.Task(
        kind,
        Math.min(rows, total) * BLOCK_BYTES,
        total * BLOCK_BYTES,
        runner == null || throttle.paused() ? 0 : rate,
        throttle.paused());
  }

  private Mark mark() {
    ArrayStatus.Task now = task();
    return new Mark(loop.nanoTime(), now == null ? 0 : now.doneBytes() / BLOCK_BYTES);
  }

  private void restartClock() {
    older = mark();
    newer = older;
  }

  private static long builtRows(List<Member> some) {
    return some.stream().mapToLong(one -> one.state().builtRows()).min().orElseThrow();
  }

  private List<Member> owed() {
    return readOnly || !members.parity().synced()
        ? List.of()
        : members.working().stream().filter(one -> !one.state().whole()).toList();
  }

  /** Starts the job that is due, after stopping any that no longer is. */
  private void review() {
    if (state == State.FINISHING) {
      return;
    }
    if (scrubs.running() != null && members.degradedMask() != 0) {
      scrubs.end(ScrubRecord.State.MEMBER_FAILED, () -> {});
    }
    if (state == State.RUNNING) {
      boolean scrubEnded = job instanceof Scrub && !job.equals(scrubs.running());
      if (stopping || scrubEnded || !owed().equals(targets)) {
        requireNonNull(runner).stop();
      }
      return;
    }
    if (stopping) {
      List.copyOf(onStopped).forEach(Runnable::run);
      onStopped.clear();
    } else {
      begin();
    }
  }

  private void begin() {
    targets = owed();
    Scrub asked = scrubs.running();
    if (!members.parity().synced() && !readOnly) {
      run(
          members.parity().syncedRows(),
          new Resync(states.mismatches(), members.parity()::syncedUpTo));
    } else if (!targets.isEmpty()) {
      run(builtRows(targets), new Rebuild(area.io(), targets));
    } else if (growth.underWay() && !readOnly) {
      state = State.RUNNING;
      job = null;
      restartClock();
      runner = new GrowthRunner(loop, members, growth, throttle, () -> stopping, this::finish);
      runner.advance();
    } else if (asked != null && !scrubs.delayed() && !growth.underWay()) {
      run(asked.doneRows(), asked);
    }
  }

  private void finishResync(Runnable then) {
    Runnable recorded =
        () -> {
          members.parity().syncIsDurable();
          events.log("The resync is complete.");
          then.run();
        };
    if (!members.parity().synced()) {
      then.run();
      return;
    }
    consistency
        .checkpoints()
        .checkpoint(
            () -> {
              if (members.superblocks().writing()) {
                recorded.run();
              } else {
                members.superblocks().markIdle(members.parity().syncedRows(), recorded);
              }
            });
  }

  /**
   * Older records retire first. They lack what the rebuild has given a member since, so a replay
   * would leave it behind the others, or zero its rows again.
   */
  private void recordRebuild(Runnable then) {
    List<Member> built = targets;
    long[] rows = built.stream().mapToLong(target -> target.state().builtRows()).toArray();
    Runnable record =
        () -> scrubs.commitMismatches(() -> membership.recordProgress(built, rows, then));
    if (Arrays.stream(rows).anyMatch(row -> row >= members.geometry().rows())) {
      consistency.checkpoints().retireMemberRecords(record);
    } else {
      consistency.checkpoints().checkpointWhenFinished(record);
    }
  }

  private void run(long firstRow, SyncRunner.Job next) {
    state = State.RUNNING;
    job = next;
    restartClock();
    runner =
        new SyncRunner(
            loop,
            members,
            locks,
            area,
            throttle,
            firstRow,
            members.geometry().rows(),
            next,
            this::finish);
    if (job instanceof Scrub checking && !checking.repairs()) {
      members.superblocks().whenRecorded(runner::advance);
    } else if (job instanceof Scrub) {
      // Make absent members stale first, or a replacement could come back with the wrong blocks
      // that the scrub has mended.
      Runnable advance = runner::advance;
      members.superblocks().whenAbsentAreStale(() -> members.superblocks().beforeRepair(advance));
    } else {
      members.superblocks().beforeRepair(runner::advance);
    }
  }

  private void finish() {
    state = State.FINISHING;
    runner = null;
    Runnable recorded =
        () -> {
          state = State.IDLE;
          review();
        };
    if (job instanceof Scrub scrub) {
      scrubs.finish(scrub, recorded);
    } else if (job instanceof Rebuild rebuild) {
      rebuild.announceMismatches(events);
      recordRebuild(recorded);
    } else if (job instanceof Resync) {
      finishResync(recorded);
    } else {
      recorded.run();
    }
  }

  private void checkpoint() {
    older = newer;
    newer = mark();
    if (!stopping) {
      scrubs.checkpoint();
    }
    boolean moved = newer.rows != recordedRows;
    recordedRows = newer.rows;
    Runnable again = () -> loop.schedule(CHECKPOINT_NANOS, this::checkpoint);
    if (runner != null && moved && !targets.isEmpty()) {
      recordRebuild(again);
    } else if (!readOnly && !stopping) {
      membership.retireOriginals(again);
    } else {
      again.run();
    }
  }
}

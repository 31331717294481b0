package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.raid.journal.log.ConsistencyPolicy;
import weft.raid.md.format.ScrubRecord;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Membership;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubResult;
import weft.raid.write.batch.Parts;
import weft.raid.write.batch.WorkArea;

/**
 * Runs the work that walks the whole array, one job at a time. A resync goes first, because a
 * rebuild needs parity; then a rebuild; then a scrub.
 */
public final class SyncScheduler {
  private static final long CHECKPOINT_NANOS = 3_000_000_000L;

  /** The progress at some time. */
  private record Mark(long nanos, long rows) {}

  private final Parts parts;
  private final Members members;
  private final Membership membership;
  private final ConsistencyPolicy consistency;
  private final WorkArea area;
  private final boolean readOnly;
  private final SyncThrottle throttle;
  private final BadRowRetry badRows;
  private final Scrubs scrubs;
  private final Supplier<@Nullable Calibration> calibration;
  private final List<Runnable> onStopped = new ArrayList<>();
  private List<Member> targets = List.of();
  private @Nullable SyncRunner runner;
  private SyncRunner.@Nullable Job job;
  private boolean between;
  private boolean stopping;
  private boolean holdsResumedScrub;
  private Mark older = new Mark(0, 0);
  private Mark newer = older;
  private long recordedRows;

  public SyncScheduler(
      Parts parts,
      Membership membership,
      ConsistencyPolicy consistency,
      WorkArea area,
      Supplier<@Nullable Calibration> calibration,
      boolean readOnly) {
    this.calibration = calibration;
    badRows = new BadRowRetry(parts, area, readOnly);
    scrubs = new Scrubs(parts, consistency, readOnly);
    this.consistency = consistency;
    this.parts = parts;
    this.membership = membership;
    this.area = area;
    this.readOnly = readOnly;
    members = parts.members();
    throttle = new SyncThrottle(parts.loop().nanoTime());
  }

  public void start(@Nullable ScrubRecord recorded, Duration resumeDelay) {
    scrubs.resume(recorded);
    holdsResumedScrub = scrubs.resumed() && !resumeDelay.isZero();
    if (holdsResumedScrub) {
      parts
          .loop()
          .schedule(
              resumeDelay.toNanos(),
              () -> {
                holdsResumedScrub = false;
                review();
              });
    }
    members.onChange(this::review);
    badRows.start();
    parts.loop().schedule(CHECKPOINT_NANOS, this::checkpoint);
    if (!readOnly) {
      members.seatSpares();
      membership.retireOriginals(this::review);
    }
  }

  /** Makes the parity of some rows agree with their data, as part of a recovery. */
  public void mendParity(long firstRow, long endRow, Runnable then) {
    new SyncRunner(
            parts,
            area,
            new SyncThrottle(parts.loop().nanoTime()),
            firstRow,
            endRow,
            new Resync(row -> {}),
            then)
        .advance();
  }

  /** Calls back when no step is under way and the progress is recorded. */
  public void stop(Runnable then) {
    stopping = true;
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

  public void scrub(boolean repair) throws RaidException {
    scrubs.start(repair);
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
            .filter(one -> !one.memberState().whole() || one.memberState().replacement())
            .toList();
    if (!members.syncDurable()) {
      return task("resync", members.syncedRows());
    }
    if (!unbuilt.isEmpty()) {
      return task(
          members.degradedMask() == 0
                  || unbuilt.stream().allMatch(one -> one.memberState().replacement())
              ? "replace"
              : "rebuild",
          builtRows(unbuilt));
    }
    Scrub scrub = scrubs.running();
    return scrub == null ? null : task("scrub", scrub.doneRows());
  }

  private ArrayStatus.Task task(String kind, long rows) {
    long total = parts.geometry().rows();
    long nanos = parts.loop().nanoTime() - older.nanos;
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
    return new Mark(parts.loop().nanoTime(), now == null ? 0 : now.doneBytes() / BLOCK_BYTES);
  }

  private void restartClock() {
    older = mark();
    newer = older;
  }

  private static long builtRows(List<Member> some) {
    return some.stream().mapToLong(one -> one.memberState().builtRows()).min().orElseThrow();
  }

  private List<Member> owed() {
    return readOnly || !members.synced()
        ? List.of()
        : members.working().stream().filter(one -> !one.memberState().whole()).toList();
  }

  /** Starts the job that is due, after stopping any that no longer is. */
  private void review() {
    if (between) {
      return;
    }
    if (scrubs.running() != null && members.degradedMask() != 0 && !members.halted()) {
      scrubs.end(ScrubRecord.State.MEMBER_FAILED, () -> {});
    }
    if (runner != null) {
      boolean scrubEnded = job instanceof Scrub && !job.equals(scrubs.running());
      if (stopping || members.halted() || scrubEnded || !owed().equals(targets)) {
        runner.stop();
      }
      return;
    }
    if (stopping) {
      List.copyOf(onStopped).forEach(Runnable::run);
      onStopped.clear();
    } else if (!members.halted()) {
      begin();
    }
  }

  private void begin() {
    targets = owed();
    Scrub asked = scrubs.running();
    if (!members.synced() && !readOnly) {
      run(members.syncedRows(), new Resync(members::syncedUpTo), this::finishResync);
    } else if (!targets.isEmpty()) {
      run(builtRows(targets), new Rebuild(parts, targets), this::recordRebuild);
    } else if (asked != null && !(holdsResumedScrub && scrubs.resumed())) {
      run(asked.doneRows(), asked, then -> finishScrub(asked, then));
    }
  }

  private void finishResync(Runnable then) {
    Runnable recorded =
        () -> {
          if (!members.halted()) {
            members.syncIsDurable();
            parts.listener().accept("The resync is complete.");
          }
          then.run();
        };
    if (!members.synced()) {
      then.run();
      return;
    }
    consistency.checkpoint(
        () -> {
          if (members.superblocks().writing()) {
            recorded.run();
          } else {
            members.superblocks().markIdle(members.syncedRows(), recorded);
          }
        });
  }

  /** Records that were logged without a member must be gone before the array counts on it again. */
  private void recordRebuild(Runnable then) {
    List<Member> built = targets;
    if (built.stream()
        .anyMatch(target -> target.memberState().builtRows() >= parts.geometry().rows())) {
      consistency.writeOut(() -> membership.recordProgress(built, then));
    } else {
      membership.recordProgress(built, then);
    }
  }

  private void finishScrub(Scrub ended, Runnable then) {
    BooleanSupplier whole =
        () ->
            ended.equals(scrubs.running())
                && ended.doneRows() == parts.geometry().rows()
                && members.degradedMask() == 0
                && !stopping;
    Runnable report =
        () -> {
          if (whole.getAsBoolean()) {
            scrubs.end(ScrubRecord.State.COMPLETE, then);
          } else {
            then.run();
          }
        };
    Join areas = new Join();
    for (Member member : members.working()) {
      new AreaScrub(
              parts,
              consistency,
              member,
              calibration.get(),
              readOnly,
              whole,
              ended::countUnreadable)
          .run(areas.add());
    }
    areas.then(readOnly ? report : () -> consistency.checkpoint(report));
  }

  private void run(long firstRow, SyncRunner.Job job, Consumer<Runnable> wrapUp) {
    this.job = job;
    restartClock();
    Runnable ended =
        () -> {
          runner = null;
          between = true;
          wrapUp.accept(
              () -> {
                between = false;
                review();
              });
        };
    runner = new SyncRunner(parts, area, throttle, firstRow, parts.geometry().rows(), job, ended);
    if (job instanceof Scrub checking && !checking.repairs()) {
      members.superblocks().whenSettled(runner::advance);
    } else {
      members.superblocks().beforeRepair(runner::advance);
    }
  }

  private void checkpoint() {
    older = newer;
    newer = mark();
    scrubs.checkpoint();
    boolean moved = newer.rows != recordedRows;
    recordedRows = newer.rows;
    Runnable again = () -> parts.loop().schedule(CHECKPOINT_NANOS, this::checkpoint);
    if (runner != null && moved && !targets.isEmpty()) {
      recordRebuild(again);
    } else if (!readOnly && !stopping) {
      membership.retireOriginals(again);
    } else {
      again.run();
    }
  }
}

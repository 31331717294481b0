package weft.raid.engine;

import weft.raid.member.ErrorCounts;
import weft.raid.member.Members;
import weft.raid.member.Sightings;
import weft.raid.rows.Operation;
import weft.raid.sync.SyncScheduler;
import weft.raid.write.Destager;

/** Leaves a running array clean. New requests are refused by now. */
final class Shutdown extends Operation<Shutdown.Step> {
  enum Step {
    /** Lets the steps of a resync, rebuild or scrub end, and records how far it has come. */
    STOP_SYNC,
    /** Writes that were admitted may still be waiting for room in the cache. */
    AWAIT_WRITES,
    RECORD_ERRORS,
    /** Destages everything, with a last try of the deferred writes, and then closes the log. */
    MARK_CLEAN,
    /** Those last writes may have settled some. */
    RECORD_MISMATCHES,
    TELL_HOST
  }

  private final ErrorCounts errors;
  private final Sightings sightings;
  private final SyncScheduler sync;
  private final Writes writes;
  private final Destager destager;
  private final IdleWriter idleWriter;
  private final Runnable onClean;

  Shutdown(
      Members members,
      SyncScheduler sync,
      Writes writes,
      Destager destager,
      IdleWriter idleWriter,
      Runnable onClean) {
    errors = members.errors();
    sightings = members.sightings();
    this.sync = sync;
    this.writes = writes;
    this.destager = destager;
    this.idleWriter = idleWriter;
    this.onClean = onClean;
  }

  void start() {
    goTo(Step.STOP_SYNC);
  }

  @Override
  protected void run(Step step) {
    switch (step) {
      case STOP_SYNC -> sync.stop(then(Step.AWAIT_WRITES));
      case AWAIT_WRITES -> writes.whenIdle(then(Step.RECORD_ERRORS));
      case RECORD_ERRORS -> errors.store(then(Step.MARK_CLEAN));
      case MARK_CLEAN -> {
        destager.stop();
        idleWriter.markClean(then(Step.RECORD_MISMATCHES));
      }
      case RECORD_MISMATCHES -> sync.recordMismatches(then(Step.TELL_HOST));
      case TELL_HOST -> sightings.tellOfStop(this::finish);
    }
  }

  @Override
  protected void end() {
    onClean.run();
  }
}

package weft.raid.engine;

import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Checkpoints;
import weft.raid.member.Members;

/** What a running array does by itself: it drains, flushes, and marks itself clean when idle. */
final class IdleWriter {
  private static final long SECOND = 1_000_000_000;

  /** Longer than the pauses within a burst of writes, which should destage together. */
  private static final int IDLE_DRAIN_SECONDS = 2;

  /** Marking the array clean and dirty again writes every superblock twice, so it waits longer. */
  private static final int IDLE_CLEAN_SECONDS = 5;

  /** Leaves time to write it all out within the 30 s that data may stay in memory alone. */
  private static final int MAX_AGE_SECONDS = 20;

  /** After a power cut, at most this much of a resync is done again. */
  private static final int CHECKPOINT_SECONDS = 30;

  private final Loop loop;
  private final Members members;
  private final MatrixStripeCache cache;
  private final Checkpoints checkpoints;
  private final Writes writes;
  private long seenChanges;
  private long flushedChanges;
  private long drainedChanges;
  private int idleSeconds;
  private int unflushedSeconds;
  private int uncheckpointedSeconds;
  private boolean busy;
  private boolean draining;

  IdleWriter(
      Loop loop, Members members, MatrixStripeCache cache, Checkpoints checkpoints, Writes writes) {
    this.loop = loop;
    this.members = members;
    this.cache = cache;
    this.checkpoints = checkpoints;
    this.writes = writes;
  }

  void start() {
    loop.schedule(SECOND, this::tick);
  }

  /** Writes everything out and, unless a client writes meanwhile, records that it has. */
  void markClean(Runnable then) {
    long changes = writes.changes();
    boolean quiet = writes.idle();
    long rows = members.parity().syncedRows();
    checkpoints.writeOut(
        () -> {
          if (quiet
              && changes == writes.changes()
              && !logHoldsWrites()
              && !members.superblocks().idleAt(rows)) {
            checkpoints.close(rows, () -> changes == writes.changes(), then);
          } else {
            then.run();
          }
        });
  }

  private void tick() {
    start();
    long changes = writes.changes();
    boolean idle = writes.idle();
    idleSeconds = idle && changes == seenChanges ? idleSeconds + 1 : 0;
    seenChanges = changes;
    unflushedSeconds += changes != flushedChanges ? 1 : 0;
    uncheckpointedSeconds += members.parity().synced() ? 0 : 1;
    if (busy) {
      return;
    }
    boolean checkpointDue = uncheckpointedSeconds >= CHECKPOINT_SECONDS;
    if (idleSeconds >= IDLE_DRAIN_SECONDS && changes != drainedChanges && !draining) {
      drainedChanges = changes;
      flushedChanges = changes;
      unflushedSeconds = 0;
      // A full journal takes long, and clients may come back meanwhile and need their flushes.
      draining = true;
      checkpoints.writeOut(() -> draining = false);
    } else if (unflushedSeconds >= MAX_AGE_SECONDS) {
      flushedChanges = idle ? changes : flushedChanges;
      unflushedSeconds = 0;
      checkpoints.flush(begin());
    } else if (idleSeconds >= IDLE_CLEAN_SECONDS
        && !draining
        && !logHoldsWrites()
        && (members.superblocks().writing()
            || checkpointDue
            || (members.parity().synced() && members.superblocks().dirty()))) {
      uncheckpointedSeconds = 0;
      markClean(begin());
    } else if (checkpointDue) {
      uncheckpointedSeconds = 0;
      checkpoints.checkpoint(begin());
    }
  }

  private boolean logHoldsWrites() {
    return members.hasLog() && !cache.deferred().isEmpty();
  }

  /** One thing at a time: this gives what to run when it has ended. */
  private Runnable begin() {
    busy = true;
    return () -> busy = false;
  }
}

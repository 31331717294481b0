package weft.raid.engine;

import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import weft.raid.journal.log.ConsistencyPolicy;
import weft.raid.member.Members;
import weft.raid.write.batch.Parts;

/** What a running array does by itself: it drains, flushes, and marks itself clean when idle. */
final class IdleFlusher {
  private static final long SECOND = 1_000_000_000;
  private static final int IDLE_DRAIN_SECONDS = 2;
  private static final int IDLE_CLEAN_SECONDS = 5;

  /** Leaves time to write it all out within the 30 s that data may stay in memory alone. */
  private static final int MAX_AGE_SECONDS = 20;

  private static final int CHECKPOINT_SECONDS = 30;

  private final Parts parts;
  private final Members members;
  private final ConsistencyPolicy consistency;
  private final BooleanSupplier writesIdle;
  private long seenChanges;
  private long flushedChanges;
  private long drainedChanges;
  private int idleSeconds;
  private int unflushedSeconds;
  private int uncheckpointedSeconds;
  private boolean busy;

  IdleFlusher(Parts parts, ConsistencyPolicy consistency, BooleanSupplier writesIdle) {
    this.parts = parts;
    this.consistency = consistency;
    this.writesIdle = writesIdle;
    members = parts.members();
  }

  void start() {
    parts.loop().schedule(SECOND, this::tick);
  }

  /** Writes everything out and, unless a client writes meanwhile, records that it has. */
  void settle(Runnable then) {
    long changes = parts.counters().changes;
    boolean quiet = writesIdle.getAsBoolean();
    long rows = members.syncedRows();
    consistency.writeOut(
        () -> {
          if (quiet
              && changes == parts.counters().changes
              && !members.halted()
              && !logHoldsWrites()
              && !members.superblocks().idleAt(rows)) {
            consistency.close(rows, then);
          } else {
            then.run();
          }
        });
  }

  private void tick() {
    start();
    long changes = parts.counters().changes;
    boolean idle = writesIdle.getAsBoolean();
    idleSeconds = idle && changes == seenChanges ? idleSeconds + 1 : 0;
    seenChanges = changes;
    unflushedSeconds += changes != flushedChanges ? 1 : 0;
    uncheckpointedSeconds += members.synced() ? 0 : 1;
    if (busy || members.halted()) {
      return;
    }
    boolean checkpointDue = uncheckpointedSeconds >= CHECKPOINT_SECONDS;
    if (idleSeconds >= IDLE_DRAIN_SECONDS && changes != drainedChanges) {
      drainedChanges = changes;
      flushedChanges = changes;
      unflushedSeconds = 0;
      run(consistency::writeOut);
    } else if (unflushedSeconds >= MAX_AGE_SECONDS) {
      flushedChanges = idle ? changes : flushedChanges;
      unflushedSeconds = 0;
      run(consistency::flush);
    } else if (idleSeconds >= IDLE_CLEAN_SECONDS
        && !logHoldsWrites()
        && (members.superblocks().writing()
            || checkpointDue
            || (members.synced() && members.superblocks().dirty()))) {
      uncheckpointedSeconds = 0;
      run(this::settle);
    } else if (checkpointDue) {
      uncheckpointedSeconds = 0;
      run(consistency::checkpoint);
    }
  }

  private boolean logHoldsWrites() {
    return members.hasLog() && !parts.cache().deferred().isEmpty();
  }

  private void run(Consumer<Runnable> work) {
    busy = true;
    work.accept(() -> busy = false);
  }
}

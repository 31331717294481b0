package weft.raid.engine;

import java.util.function.BooleanSupplier;
import weft.raid.batch.Parts;
import weft.raid.destage.Destager;
import weft.raid.member.Members;

/** What a running array does by itself: it drains, flushes, and marks itself clean when idle. */
final class Upkeep {
  private static final long SECOND = 1_000_000_000;
  private static final int IDLE_DRAIN_SECONDS = 2;
  private static final int IDLE_CLEAN_SECONDS = 5;

  /** Leaves time to write it all out within the 30 s that data may stay in memory alone. */
  private static final int MAX_AGE_SECONDS = 20;

  private static final int CHECKPOINT_SECONDS = 30;

  private final Parts parts;
  private final Members members;
  private final Destager destager;
  private final BooleanSupplier writesIdle;
  private long changes;
  private long flushedChanges;
  private int idleSeconds;
  private int unflushedSeconds;
  private int uncheckpointedSeconds;
  private long recordedRows;
  private boolean busy;

  Upkeep(Parts parts, Destager destager, BooleanSupplier writesIdle, long recordedRows) {
    this.parts = parts;
    this.destager = destager;
    this.writesIdle = writesIdle;
    this.recordedRows = recordedRows;
    members = parts.members();
  }

  void start() {
    parts.loop().schedule(SECOND, this::tick);
  }

  /** Hears that a client is changing the volume. */
  void changed() {
    changes++;
    idleSeconds = 0;
  }

  /** Whether the superblocks say that the array is dirty. */
  boolean dirty() {
    return members.ledger().writing() || recordedRows < parts.geometry().rows();
  }

  /** Writes everything out and, unless a client writes meanwhile, records that it has. */
  void settle(Runnable then) {
    long changesBefore = changes;
    boolean quiet = writesIdle.getAsBoolean();
    long rows = members.syncedRows();
    flush(
        () -> {
          if (quiet
              && changes == changesBefore
              && !members.halted()
              && (members.ledger().writing() || rows != recordedRows)) {
            recordedRows = rows;
            uncheckpointedSeconds = 0;
            members.ledger().markIdle(rows, rows == parts.geometry().rows(), then);
          } else {
            then.run();
          }
        });
  }

  private void flush(Runnable then) {
    flushedChanges = writesIdle.getAsBoolean() ? changes : flushedChanges;
    unflushedSeconds = 0;
    destager.drain(() -> members.flush(then));
  }

  private void tick() {
    start();
    idleSeconds = writesIdle.getAsBoolean() ? idleSeconds + 1 : 0;
    boolean unflushed = changes != flushedChanges;
    unflushedSeconds += unflushed ? 1 : 0;
    boolean advanced = members.syncedRows() != recordedRows;
    uncheckpointedSeconds += advanced ? 1 : 0;
    boolean checkpoint =
        advanced && (members.synced() || uncheckpointedSeconds >= CHECKPOINT_SECONDS);
    if (busy || members.halted()) {
      return;
    }
    if (unflushed && (idleSeconds > IDLE_DRAIN_SECONDS || unflushedSeconds >= MAX_AGE_SECONDS)) {
      busy = true;
      flush(() -> busy = false);
    } else if (idleSeconds > IDLE_CLEAN_SECONDS && (members.ledger().writing() || checkpoint)) {
      busy = true;
      settle(() -> busy = false);
    }
  }
}

package weft.raid.sync;

import static java.util.Objects.requireNonNull;

import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.raid.journal.log.ConsistencyPolicy;
import weft.raid.md.format.ScrubRecord;
import weft.raid.member.Members;
import weft.raid.model.ArrayEvent;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubResult;
import weft.raid.write.batch.Parts;

/**
 * An array's scrubs from start to end, across restarts: their record on the members, and their
 * events.
 */
final class Scrubs {
  /** After a power cut, at most this much of the work is done again. */
  private static final long RECORD_NANOS = 30_000_000_000L;

  private final Parts parts;
  private final ConsistencyPolicy consistency;
  private final boolean readOnly;
  private @Nullable ScrubRecord record;
  private @Nullable Scrub running;
  private boolean resumed;
  private long recordedNanos;

  Scrubs(Parts parts, ConsistencyPolicy consistency, boolean readOnly) {
    this.consistency = consistency;
    this.parts = parts;
    this.readOnly = readOnly;
  }

  /** Takes over what the members remember. A read-only array leaves an unfinished scrub alone. */
  void resume(@Nullable ScrubRecord found) {
    record = found;
    if (found != null && found.latest().state() == ScrubRecord.State.RUNNING && !readOnly) {
      running = new Scrub(parts, found.latest(), false);
      resumed = true;
      recordedNanos = parts.loop().nanoTime();
      parts.listener().accept("The unfinished scrub goes on.");
    }
  }

  /** Whether the running one was found on the members, and nobody has asked for it since. */
  boolean resumed() {
    return resumed;
  }

  /** The scrub that has yet to end. */
  @Nullable Scrub running() {
    return running;
  }

  @Nullable ScrubResult result() {
    ScrubRecord now =
        running == null
            ? record
            : ScrubRecord.after(record, running.entry(ScrubRecord.State.RUNNING));
    return now == null ? null : now.describe(parts.geometry());
  }

  /** Whoever asks for a scrub after a restart gets the unfinished one, if that does the same. */
  void start(boolean repair) throws RaidException {
    Members members = parts.members();
    if (running != null && !resumed) {
      throw new RaidException(
          "A scrub is running already. See weft status, or end it with: weft scrub --cancel");
    }
    if (members.degradedMask() != 0) {
      throw new RaidException("The array is degraded. Rebuild it first, with: weft add");
    }
    if (readOnly && (repair || !members.synced())) {
      throw new RaidException(
          "The array is read-only, and this scrub would have to write. Stop the server first.");
    }
    resumed = false;
    if (running == null || running.repairs() != repair) {
      running =
          new Scrub(
              parts,
              new ScrubRecord.Entry(ScrubRecord.State.RUNNING, repair, 0, 0, 0, 0, List.of()),
              readOnly);
      parts.listener().accept("A scrub has started.");
      recordProgress(() -> {});
    }
  }

  /** Calls back when the members know. */
  void end(ScrubRecord.State state, Runnable then) {
    ScrubRecord ended = ScrubRecord.after(record, requireNonNull(running).entry(state));
    running = null;
    ScrubResult result = ended.describe(parts.geometry());
    String news =
        "The scrub %s: %d mismatched blocks, %d repaired."
            .formatted(
                result.interrupted() == null
                    ? "is complete"
                    : "ended early, because " + result.interrupted(),
                result.mismatchedBlocks(),
                result.repairedBlocks());
    parts.members().announce(ArrayEvent.Kind.SCRUB_FINISHED, null, news);
    if (result.mismatchedBlocks() > 0) {
      parts
          .members()
          .announce(
              ArrayEvent.Kind.MISMATCH,
              null,
              result.repairedBlocks() > 0
                  ? result.repairedBlocks()
                      + " blocks disagreed with their parity, and were repaired."
                  : result.mismatchedBlocks()
                      + " blocks disagree with their parity. Mend them with: weft scrub --repair");
    }
    store(ended, then);
  }

  /** Records the progress, if it is time to. */
  void checkpoint() {
    if (parts.loop().nanoTime() - recordedNanos >= RECORD_NANOS) {
      recordProgress(() -> {});
    }
  }

  void recordProgress(Runnable then) {
    ScrubRecord.Entry now = running == null ? null : running.entry(ScrubRecord.State.RUNNING);
    if (now == null || (record != null && now.equals(record.latest()))) {
      then.run();
    } else {
      store(ScrubRecord.after(record, now), then);
    }
  }

  /**
   * Repairs are durable first, or a power cut could leave rows that are counted as mended and are
   * not.
   */
  private void store(ScrubRecord next, Runnable then) {
    record = next;
    recordedNanos = parts.loop().nanoTime();
    if (readOnly) {
      then.run();
      return;
    }
    Runnable write = () -> parts.members().store(next, then);
    if (next.latest().repairs() && next.latest().mismatched() > 0) {
      consistency.checkpointWhenFinished(write); // A replay would put the wrong parity back.
    } else {
      parts.members().flush(write);
    }
  }
}

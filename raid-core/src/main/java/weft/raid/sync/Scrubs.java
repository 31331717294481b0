package weft.raid.sync;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.consistency.Consistency;
import weft.raid.member.Events;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.meta.RecordKind;
import weft.raid.meta.ScrubRecord;
import weft.raid.model.ArrayEvent;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubOptions.Repair;
import weft.raid.model.ScrubResult;
import weft.raid.rows.RowIo;

/**
 * An array's scrubs from start to end, across restarts: their record on the members, and their
 * events.
 */
final class Scrubs {
  /** After a power cut, at most this much of the work is done again. */
  private static final long RECORD_NANOS = 30_000_000_000L;

  /** Where the running scrub comes from. */
  private enum Origin {
    ASKED,
    /** It was found unfinished on the members, and waits so that it does not slow a boot. */
    DELAYED,
    /** It was found unfinished, and nobody has asked for it since. */
    RESUMED
  }

  private final Loop loop;
  private final RowIo io;
  private final Members members;
  private final Events events;
  private final Consistency consistency;
  private final boolean readOnly;
  private @Nullable ScrubRecord record;
  private @Nullable Scrub running;
  private Origin origin = Origin.ASKED;

  private long recordedNanos;
  private boolean stopping;
  private boolean committing;

  Scrubs(Loop loop, RowIo io, Events events, Consistency consistency, boolean readOnly) {
    this.consistency = consistency;
    this.loop = loop;
    this.io = io;
    members = io.members();
    this.events = events;
    this.readOnly = readOnly;
  }

  /** Takes over what the members remember. A read-only array leaves an unfinished scrub alone. */
  void resume(@Nullable ScrubRecord found, boolean delayed) {
    record = found;
    if (found != null && found.latest().state() == ScrubRecord.State.RUNNING && !readOnly) {
      running = new Scrub(io, found.latest(), false);
      origin = delayed ? Origin.DELAYED : Origin.RESUMED;
      recordedNanos = loop.nanoTime();
      events.log("The unfinished scrub goes on.");
    }
  }

  void endDelay() {
    origin = origin == Origin.DELAYED ? Origin.RESUMED : origin;
  }

  boolean delayed() {
    return origin == Origin.DELAYED;
  }

  /** The scrub that has yet to end. */
  @Nullable Scrub running() {
    return running;
  }

  @Nullable ScrubResult result() {
    ScrubRecord now =
        running == null
            ? record
            : ScrubRecord.after(record, running.entry(ScrubRecord.State.RUNNING, loop.now()));
    return now == null ? null : now.describe(members.geometry());
  }

  /** Whoever asks for a scrub after a restart gets the unfinished one, if that does the same. */
  void start(Repair repair, int trustedSlot) throws RaidException {

    if (running != null && origin == Origin.ASKED) {
      throw new RaidException(
          "A scrub is running already. See weft status, or end it with: weft scrub --cancel");
    }
    if (members.degradedMask() != 0) {
      throw new RaidException("The array is degraded. Rebuild it first, with: weft add");
    }
    if (repair == (members.geometry().mirror() ? Repair.TRUST_DATA : Repair.TRUST_MEMBER)) {
      throw new RaidException(
          members.geometry().mirror()
              ? "Each member of a mirror has its own version of the data. Nothing was changed. Name the one that is right, with: weft scrub --trust MEMBER"
              : "Only a mirror's member holds all the data. Nothing was changed. If the data is right, use --trust data. If one member is wrong, fail it and add it back.");
    }
    if (readOnly && (repair != Repair.NONE || !members.parity().synced())) {
      throw new RaidException(
          "The array is read-only, and this scrub would have to write. Stop the server first.");
    }
    origin = Origin.ASKED;
    if (running == null || !running.does(repair, trustedSlot)) {
      running =
          new Scrub(
              io,
              new ScrubRecord.Entry(
                  ScrubRecord.State.RUNNING, repair, trustedSlot, 0, 0, 0, 0, 0, List.of()),
              readOnly);
      events.log("A scrub has started.");
      recordProgress(() -> {});
    }
  }

  /**
   * After the rows: reads the private areas, and ends the scrub, unless it has been interrupted.
   */
  void finish(Scrub ended, Runnable then) {
    BooleanSupplier whole =
        () ->
            ended.equals(running)
                && ended.doneRows() == members.geometry().rows()
                && members.degradedMask() == 0
                && !stopping;
    Runnable report =
        () -> {
          if (whole.getAsBoolean()) {
            end(ScrubRecord.State.COMPLETE, then);
          } else {
            then.run();
          }
        };
    Join areas = new Join();
    for (Member member : members.working()) {
      new AreaScrub(members, consistency, member, readOnly, whole, ended::countUnreadable)
          .run(areas.add());
    }
    areas.then(readOnly ? report : () -> consistency.checkpoints().checkpoint(report));
  }

  /** Leaves the running scrub for the next start. */
  void stop() {
    stopping = true;
  }

  /** Calls back when the members know. */
  void end(ScrubRecord.State state, Runnable then) {
    ScrubRecord ended = ScrubRecord.after(record, requireNonNull(running).entry(state, loop.now()));
    running = null;
    ScrubResult result = ended.describe(members.geometry());
    String news =
        "The scrub %s: %d mismatched blocks, %d repaired."
            .formatted(
                result.interrupted() == null
                    ? "is complete"
                    : "ended early, because " + result.interrupted(),
                result.mismatchedBlocks(),
                result.repairedBlocks());
    events.announce(ArrayEvent.Kind.SCRUB_FINISHED, null, news);
    if (result.mismatchedBlocks() > 0) {
      events.announce(
          ArrayEvent.Kind.MISMATCH,
          null,
          result.repairedBlocks() == result.mismatchedBlocks()
              ? result.repairedBlocks() + " blocks disagreed with their parity, and were repaired."
              : (result.mismatchedBlocks() - result.repairedBlocks())
                  + " blocks disagree with their parity, and are not repaired. For what to do, see: weft status");
    }
    store(ended, then);
  }

  /** Records the mismatches, and the progress if it is time to. */
  void checkpoint() {
    if (loop.nanoTime() - recordedNanos >= RECORD_NANOS) {
      recordProgress(() -> {});
    } else if (!committing) {
      committing = true;
      commitMismatches(() -> committing = false);
    }
  }

  void commitMismatches(Runnable then) {
    io.states().mismatches().commit(consistency.checkpoints()::checkpointWhenFinished, then);
  }

  void recordProgress(Runnable then) {
    ScrubRecord.Entry now =
        running == null ? null : running.entry(ScrubRecord.State.RUNNING, loop.now());
    if (now == null || (record != null && now.equals(record.latest()))) {
      commitMismatches(then);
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
    recordedNanos = loop.nanoTime();
    if (readOnly) {
      then.run();
      return;
    }
    Runnable write =
        () ->
            commitMismatches(
                () ->
                    members
                        .records()
                        .tryToStore(RecordKind.SCRUB, next.encode(), stored -> then.run()));
    if (next.latest().repaired() > 0) {
      consistency
          .checkpoints()
          .checkpointWhenFinished(write); // A replay would put the wrong parity back.
    } else {
      members.flush(write);
    }
  }
}

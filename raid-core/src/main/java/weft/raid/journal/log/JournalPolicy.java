package weft.raid.journal.log;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Spilling;
import weft.raid.journal.device.JournalLife;
import weft.raid.journal.device.Journals;
import weft.raid.journal.format.JournalState;
import weft.raid.member.Members;
import weft.raid.rows.RowLocks;

/**
 * Decides whether the {@link Log}'s records go to the journal or to the members, and hands over
 * from one to the other. A hand-over is a round of the {@link GroupCommit}, so no flush is answered
 * in the middle of one.
 *
 * <p>The journal's life begins only while the members have no live Data record. So whatever a
 * recovery finds on the members is newer than what it finds in the journal.
 */
public final class JournalPolicy implements Spilling {
  private enum Mode {
    OFF,
    ON,
    /** It takes no more records, and a recovery still needs it. */
    LEAVING
  }

  /** The parts that go with one life. */
  private record Parts(
      JournalLife life, JournalRedo redo, JournalData data, JournalSweep sweep, Spill spill) {}

  private final Loop loop;
  private final Members members;
  private final MatrixStripeCache cache;
  private final RowLocks locks;
  private final Log log;
  private final Journals journals;
  private final RedoLog redo;
  private final DataLog memberData;
  private final SweepWindow window;

  /** The life that a recovery has replayed. It has no {@link #parts}. */
  private final JournalState found;

  private @Nullable Parts parts;
  private Mode mode;

  /** Whether all that the journal holds is elsewhere too, so that the next header can drop it. */
  private boolean released;

  /** Whether the header that is being written drops the journal's life. */
  private boolean dropping;

  private boolean allowed;
  private boolean stopping;
  private boolean memberRoundRuns;
  private boolean reviewQueued;
  private boolean opening;

  /** How many callers want nothing more to leave memory. */
  private int spillHolds;

  JournalPolicy(
      Loop loop,
      Members members,
      MatrixStripeCache cache,
      RowLocks locks,
      Log log,
      Journals journals,
      RedoLog redo,
      DataLog memberData,
      JournalState found) {
    this.loop = loop;
    this.members = members;
    this.cache = cache;
    this.locks = locks;
    this.log = log;
    this.journals = journals;
    this.redo = redo;
    this.memberData = memberData;
    this.found = found;
    mode = found.life() == 0 ? Mode.OFF : Mode.LEAVING;
    window =
        new SweepWindow(loop, members.geometry(), cache, journals.reads(), journals.windowFrames());
  }

  /** Hears that any recovery has ended. Until then the journals are only read. */
  public void allow() {
    allowed = true;
    beginSoon();
  }

  /** Hears that the array is stopping. */
  public void stop() {
    stopping = true;
  }

  /** Whether a recovery, or a read, may need this journal. */
  public boolean needs(UUID journal) {
    return mode != Mode.OFF
        && (parts == null ? found.current().contains(journal) : parts.life.began(journal));
  }

  /** Whether records go to the journal now. While they do, the members have no live Data record. */
  boolean takesRecords() {
    return mode == Mode.ON;
  }

  /** Whether the log can close, as far as the journal is concerned. */
  boolean isEmpty() {
    return mode == Mode.OFF
        || (mode == Mode.ON && cache.journaled().index().size() == 0 && !parts().sweep.running());
  }

  /** A batch must fit wherever its record may go by the time that it has one. */
  int maxBatchRows() {
    int slots = members.geometry().slots();
    int now = parts == null ? Integer.MAX_VALUE : parts.life.redo().blocks();
    int next = journals.anyUsable() ? journals.redoBlocks() : Integer.MAX_VALUE;
    return JournalRedo.maxBatchRows(Math.min(now, next), slots);
  }

  /** Runs before the header that opens the log. */
  void opening(Runnable then) {
    if (mayBegin() && !memberRoundRuns) {
      begin(then);
    } else {
      then.run();
    }
  }

  /** Hears that the log is empty, and that the next header closes it. */
  void closing() {
    if (mode == Mode.ON) {
      mode = Mode.LEAVING;
      released = true;
      redo.use(null);
    }
  }

  void startRound(Runnable onEnd) {
    if (log.isOpen() || (mode == Mode.OFF && !mayBegin())) {
      route(onEnd);
      return;
    }
    // Only an open log knows where its records go.
    log.whenSteady(
        () -> {
          if (!log.isOpen() && cache.unwritten() == 0) {
            onEnd.run();
          } else {
            log.whenOpen(() -> route(onEnd));
          }
        });
  }

  Runnable supersede(long firstRow, long endRow) {
    return parts == null ? () -> {} : parts.data.supersede(firstRow, endRow);
  }

  void discard(long firstRow, long endRow) {
    if (parts != null) {
      parts.data.discard(firstRow, endRow);
    }
  }

  /** Calls back when a drain of the cache would leave nothing in the journal alone. */
  void bringBack(Runnable then) {
    boolean swept =
        mode == Mode.ON
            && (parts().data.spilled()
                || (cache.unwritten() == 0 && cache.journaled().index().size() > 0));
    if (swept || mode == Mode.LEAVING) {
      // The flush lets the sweep take what is in memory too, and ends a life that is leaving.
      memberData.flushes().add(() -> sweep(then));
    } else {
      then.run();
    }
  }

  /** Keeps dirty blocks in memory from now on, and gives what lets them go again. */
  public Runnable holdSpills() {
    spillHolds++;
    return () -> {
      spillHolds--;
      reviewSoon();
    };
  }

  /** Ends the life, so that the next has the journals that are usable then. */
  public void renew(Runnable then) {
    Runnable release = holdSpills();
    // Flushes wait while the journal leaves, so most of its data goes before that.
    bringBack(
        () -> {
          leave();
          memberData
              .flushes()
              .add(
                  () -> {
                    release.run();
                    then.run();
                  });
        });
  }

  void journalFailed() {
    if (parts != null && parts.life.copies() == 0) {
      leave();
    }
    reviewSoon();
  }

  @Override
  public boolean makesRoom() {
    return opening || (parts != null && parts.spill.makesRoom());
  }

  @Override
  public int dirtyLimit() {
    boolean sharing = parts != null && parts.sweep.running() && parts.data.spilled();
    return sharing
        ? Math.min(
            cache.dirtyLimit(),
            cache.dirtyLimit() - SweepWindow.share(cache) + cache.bands().sweptBlocks())
        : cache.dirtyLimit();
  }

  /** Hears that the cache or the members have changed. */
  @Override
  public void reviewSoon() {
    if (!reviewQueued && (parts != null || !journals.isEmpty()) && wantsReview()) {
      reviewQueued = true;
      loop.execute(this::review);
    }
  }

  /** For a checkpoint that is starting. {@code redoTail} is the {@link RedoLog}'s. */
  JournalState propose(long redoTail) {
    long version = journals.nextVersion();
    boolean holdsRedo = redo.proposesJournal();
    dropping = released && !holdsRedo;
    if (mode == Mode.OFF || dropping) {
      return JournalState.idle(version, journals.describe(List.of()));
    }
    if (parts == null) {
      return new JournalState(
          version,
          journals.describe(found.current()),
          found.life(),
          found.redo(),
          found.data(),
          false);
    }
    JournalLife life = parts.life;
    return new JournalState(
        version,
        journals.describe(life.current()),
        life.id(),
        life.redo().describe(parts.redo.position(redoTail)),
        life.data().describe(Math.min(parts.data.proposeTail(), parts.redo.oldestData(redoTail))),
        holdsRedo);
  }

  /** Hears that every member durably has what was proposed. */
  void recorded(JournalState state) {
    Parts now = parts;
    if (now != null && state.life() == now.life.id()) {
      journals
          .reads()
          .afterRunning(
              () -> {
                now.data.retire(state.data().tail());
                if (state.data().tail() < now.data.retirable() && mode == Mode.ON) {
                  // A batch that refers to the Data ring has held its tail back.
                  log.checkpointWhenFinished(() -> {});
                }
                reviewSoon();
              });
    } else if (dropping) {
      end();
    }
  }

  private boolean wantsReview() {
    return parts == null
        ? !log.isOpen() && Spill.isDue(cache)
        : Spill.isDue(cache) || parts.sweep.running() || parts.sweep.isDue() || unsafe();
  }

  private void review() {
    reviewQueued = false;
    if (parts != null && log.isOpen()) {
      parts.sweep.review(unsafe());
      parts.spill.review();
    } else if (!opening
        && !log.isOpen()
        && Spill.isDue(cache)
        && mayBegin()
        && journals.mayMirror()) {
      opening = true;
      log.whenOpen(
          () -> {
            opening = false;
            cache.signalRoom();
          });
    }
  }

  /** Whether one more fault would lose blocks that have left memory. */
  private boolean unsafe() {
    return mode == Mode.ON && parts().life.copies() < 2 && parts().data.spilled();
  }

  /** A stopped array should need no journal, so its deferred writes go to the members' rings. */
  private boolean outlastsStop() {
    return stopping && !cache.deferred().isEmpty();
  }

  private void route(Runnable onEnd) {
    if (outlastsStop()) {
      leave();
    }
    if (mode == Mode.ON) {
      new JournalRound(
              loop,
              cache,
              log,
              parts().data,
              durable -> {
                if (durable) {
                  onEnd.run();
                } else {
                  leave();
                  route(onEnd);
                }
              })
          .start();
    } else if (mode == Mode.LEAVING) {
      sweep(() -> handOverToMembers(onEnd));
    } else if (mayBegin() && log.isOpen()) {
      memberRound(FlushRound.Aim.RETIRE_OLDER, () -> handOverToJournal(onEnd));
    } else {
      memberRound(FlushRound.Aim.LOG, onEnd);
    }
  }

  private void memberRound(FlushRound.Aim aim, Runnable then) {
    memberRoundRuns = true;
    new FlushRound(
            loop,
            members,
            cache,
            log,
            memberData,
            aim,
            () -> released |= aim == FlushRound.Aim.REPLACE_JOURNAL,
            () -> {
              memberRoundRuns = false;
              then.run();
            })
        .start();
  }

  private void handOverToMembers(Runnable onEnd) {
    if (parts != null
        && cache.journaled().index().size() > parts.sweep.deferredBelow(Long.MAX_VALUE)) {
      // Deferred writes have filled the cache, so the rest cannot be brought back.
      cache.deferred().pinsLog(true);
      cache.deferred().roundDecided();
      if (cache.deferred().failsFlush()) {
        onEnd.run();
      } else {
        route(onEnd);
      }
      return;
    }
    memberRound(FlushRound.Aim.REPLACE_JOURNAL, onEnd);
  }

  /** A flush that the journal answers may rely on Redo records, so those must go there first. */
  private void handOverToJournal(Runnable onEnd) {
    if (memberData.isEmpty() && mayBegin()) {
      begin(() -> redo.whenMoved(onEnd));
    } else {
      onEnd.run();
    }
  }

  /** A journal knows blocks by their rows, so it rests while a reshape moves them. */
  private boolean mayBegin() {
    return allowed
        && mode == Mode.OFF
        && journals.anyUsable()
        && !members.geometry().reshaping()
        && !outlastsStop();
  }

  private void beginSoon() {
    if (log.isOpen() && mayBegin()) {
      flushSoon();
    }
  }

  private void begin(Runnable then) {
    journals.begin(
        life -> {
          if (life != null) {
            parts = partsOf(life);
            mode = Mode.ON;
            redo.use(parts.redo);
          }
          then.run();
        });
  }

  private Parts partsOf(JournalLife life) {
    JournalData data =
        new JournalData(loop, members.geometry(), cache, life.data(), this::flushSoon);
    JournalSweep sweep = new JournalSweep(loop, cache, log, data, window, this::takesRecords);
    Spill spill =
        new Spill(
            loop,
            cache,
            locks,
            data,
            sweep,
            () -> mode == Mode.ON && life.copies() > 1 && spillHolds == 0);
    return new Parts(
        life,
        new JournalRedo(life.redo(), data, () -> loop.execute(this::leave)),
        data,
        sweep,
        spill);
  }

  private void leave() {
    if (mode == Mode.ON) {
      mode = Mode.LEAVING;
      redo.use(null);
      flushSoon();
    }
  }

  private void end() {
    if (parts != null) {
      parts.data.end();
      parts.sweep.stop();
    }
    parts = null;
    mode = Mode.OFF;
    released = false;
    dropping = false;
    journals.end();
    beginSoon();
  }

  private void sweep(Runnable then) {
    if (parts == null) {
      then.run();
    } else {
      parts.sweep.all(then);
    }
  }

  private void flushSoon() {
    memberData.flushes().add(() -> {});
  }

  private Parts parts() {
    return requireNonNull(parts);
  }
}

package weft.raid.journal.log;

import java.util.List;
import java.util.OptionalLong;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.cache.DeferredWrites;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.format.LogRecord.Entry;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Members;
import weft.raid.rows.Operation;

/**
 * Makes every write that has been answered durable, for all the clients' flushes that were waiting
 * when it began. It takes one of three routes:
 *
 * <ul>
 *   <li>Usually it logs the dirty blocks, which stay dirty: COLLECT, AWAIT_DESTAGE,
 *       FLUSH_OVERWRITTEN_ROWS, OPEN_LOG, APPEND.
 *   <li>With too many blocks to log, DESTAGE_INSTEAD takes the place of AWAIT_DESTAGE.
 *   <li>If a ring is full, older records must retire, or writes are deferred, it goes on from
 *       DESTAGE_TO_RETIRE, or starts there.
 * </ul>
 */
final class FlushRound extends Operation<FlushRound.Step> {
  /** What a round is for, beyond answering the flushes. */
  enum Aim {
    LOG,
    /** No Data record is to stay live, so that the journal can take over. */
    RETIRE_OLDER,
    /**
     * All that the journal holds is in the cache or in place, and is to need the journal no more.
     */
    REPLACE_JOURNAL
  }

  enum Step {
    /** Pins the dirty blocks that are not in the log yet. */
    COLLECT,
    /** If there are too many to log, destages all of them instead. */
    DESTAGE_INSTEAD,
    /**
     * Blocks that are already on their way to the members are not logged, so it waits for those.
     */
    AWAIT_DESTAGE,
    /**
     * Has the members flush their caches if rows were written under an Intent, since those have no
     * Redo record. It comes before the append because a revocation may be logged only once what
     * supersedes the old record is durable.
     */
    FLUSH_OVERWRITTEN_ROWS,
    /** The superblocks must point to the log before a record counts. */
    OPEN_LOG,
    /**
     * Logs the blocks and the revocations, and ends the round if they fit. The record also says how
     * many Redo records are complete, so that a recovery can tell a damaged one from one that a
     * power cut interrupted.
     */
    APPEND,
    /** Destages everything, so that no older record is needed any more. */
    DESTAGE_TO_RETIRE,
    OPEN_LOG_TO_CARRY,
    /** Deferred writes could not be destaged, so it logs them again. */
    CARRY_FORWARD,
    /** Flushes the members, and retires the older records. */
    CHECKPOINT
  }

  private final Log log;
  private final DataLog data;
  private final Loop loop;
  private final MatrixStripeCache cache;
  private final DeferredWrites deferred;
  private final Aim aim;
  private final Geometry geometry;
  private final Runnable onAllKept;
  private final Runnable onEnd;
  private List<Block> blocks = List.of();
  private List<Entry> revoked = List.of();

  /** Taken with the blocks, so that a destage which starts later revokes this record too. */
  private OptionalLong sequence = OptionalLong.empty();

  /** The records of the rounds below this may retire once the destage has ended. */
  private long drainedBelow;

  private boolean allKept = true;

  /** {@code onAllKept} runs before a checkpoint after which no older record is needed. */
  FlushRound(
      Loop loop,
      Members members,
      MatrixStripeCache cache,
      Log log,
      DataLog data,
      Aim aim,
      Runnable onAllKept,
      Runnable onEnd) {
    this.aim = aim;
    geometry = members.geometry();
    this.onAllKept = onAllKept;
    this.log = log;
    this.data = data;
    this.loop = loop;
    this.cache = cache;
    this.onEnd = onEnd;
    deferred = cache.deferred();
  }

  void start() {
    // Records are revoked by the row, so none may stay live while a reshape moves blocks to other
    // rows.
    goTo(
        deferred.isEmpty() && aim == Aim.LOG && !geometry.reshaping()
            ? Step.COLLECT
            : Step.DESTAGE_TO_RETIRE);
  }

  @Override
  protected void run(Step step) {
    switch (step) {
      case COLLECT -> collect();
      case DESTAGE_INSTEAD -> drain(Step.FLUSH_OVERWRITTEN_ROWS, Step.FLUSH_OVERWRITTEN_ROWS);
      case AWAIT_DESTAGE ->
          cache.bands().whenUnloggedWritten(loop, then(Step.FLUSH_OVERWRITTEN_ROWS));
      case FLUSH_OVERWRITTEN_ROWS -> flushOverwrittenRows();
      case OPEN_LOG -> log.whenOpen(then(Step.APPEND));
      case APPEND -> append();
      case DESTAGE_TO_RETIRE -> drain(Step.CHECKPOINT, Step.OPEN_LOG_TO_CARRY);
      case OPEN_LOG_TO_CARRY -> log.whenOpen(then(Step.CARRY_FORWARD));
      case CARRY_FORWARD ->
          data.carryForward(
              drainedBelow,
              aim == Aim.REPLACE_JOURNAL,
              carried -> {
                allKept = carried;
                goTo(Step.CHECKPOINT);
              });
      case CHECKPOINT -> {
        if (allKept) {
          onAllKept.run();
        }
        log.checkpointWhenFinished(this::finish);
      }
    }
  }

  @Override
  protected void end() {
    blocks.forEach(cache::unpin);
    onEnd.run();
  }

  private void collect() {
    List<Block> unlogged = cache.takeUnlogged(data.maxRoundBlocks());
    if (unlogged == null) {
      goTo(Step.DESTAGE_INSTEAD);
      return;
    }
    blocks = unlogged;
    sequence = blocks.isEmpty() ? OptionalLong.empty() : OptionalLong.of(data.takeSequence());
    data.noteRows(blocks);
    goTo(Step.AWAIT_DESTAGE);
  }

  private void drain(Step ifAllWritten, Step ifSomeDeferred) {
    drainedBelow = data.nextSequence();
    cache
        .bands()
        .drain(loop, () -> goTo(data.drained(drainedBelow) ? ifAllWritten : ifSomeDeferred));
  }

  private void flushOverwrittenRows() {
    revoked = data.takeRevocations();
    boolean mustWriteOut = data.mustRetire() || !deferred.isEmpty();
    log.flushOverwrittenRows(
        () -> {
          if (mustWriteOut) {
            unpin();
            goTo(Step.DESTAGE_TO_RETIRE);
          } else if (blocks.isEmpty() && revoked.isEmpty() && data.provesAllRedo()) {
            unpin();
            finish();
          } else {
            goTo(Step.OPEN_LOG);
          }
        });
  }

  private void append() {
    Runnable logged =
        () -> {
          unpin();
          finish();
        };
    if (!data.append(sequence.orElseGet(data::takeSequence), blocks, revoked, logged)) {
      unpin();
      goTo(Step.DESTAGE_TO_RETIRE);
    }
  }

  private void unpin() {
    blocks.forEach(cache::unpin);
    blocks = List.of();
    loop.execute(cache::signalRoom);
  }
}

package weft.raid.journal.log;

import java.util.List;
import java.util.OptionalLong;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.cache.DeferredWrites;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.format.LogRecord.Entry;
import weft.raid.member.Members;
import weft.raid.write.batch.Operation;

/**
 * Makes every write that has been answered durable, for all the flushes that were waiting when it
 * began. Usually that is one record in the {@link DataLog}, and the blocks stay dirty. Where the
 * log cannot take them, it goes on from {@link Step#WRITE_OUT}.
 */
final class FlushRound extends Operation<FlushRound.Step> {
  enum Step {
    /** Pins the dirty blocks that are not in the log yet. */
    COLLECT,
    /** If there are too many to log, destages all of them instead. */
    DRAIN,
    /**
     * Blocks that are already on their way to the members are not logged, so it waits for those.
     */
    AWAIT_DESTAGE,
    /**
     * Flushes the members if rows were written under an Intent, since those have no Redo record. It
     * comes before the append because a revocation may be logged only once what replaces the old
     * record is durable.
     */
    FLUSH_INTENTS,
    /** The superblocks must point to the log before a record counts. */
    OPEN_LOG,
    /**
     * Logs the blocks and the revocations. The record also proves that earlier Redo records are
     * whole.
     */
    APPEND,
    /** Destages everything, so that no older record is needed any more. */
    WRITE_OUT,
    OPEN_LOG_TO_CARRY,
    /** Deferred writes could not be destaged, so it logs them again. */
    CARRY_FORWARD,
    /** Flushes the members, and retires the older records. */
    CHECKPOINT
  }

  private final Journal journal;
  private final DataLog log;
  private final Loop loop;
  private final MatrixStripeCache cache;
  private final DeferredWrites deferred;
  private final Runnable onEnd;
  private List<Block> blocks = List.of();
  private List<Entry> revoked = List.of();

  /** Taken with the blocks, so that a destage which starts later revokes this record too. */
  private OptionalLong sequence = OptionalLong.empty();

  /** The rounds below it hold nothing that the last drain has not covered. */
  private long drainedBelow;

  FlushRound(
      Loop loop,
      Members members,
      MatrixStripeCache cache,
      Journal journal,
      DataLog log,
      Runnable onEnd) {
    super(members);
    this.journal = journal;
    this.log = log;
    this.loop = loop;
    this.cache = cache;
    this.onEnd = onEnd;
    deferred = cache.deferred();
  }

  void start() {
    goTo(deferred.isEmpty() ? Step.COLLECT : Step.WRITE_OUT);
  }

  @Override
  protected void run(Step step) {
    switch (step) {
      case COLLECT -> collect();
      case DRAIN -> drain(Step.FLUSH_INTENTS, Step.FLUSH_INTENTS);
      case AWAIT_DESTAGE -> cache.bands().whenUnloggedWritten(loop, then(Step.FLUSH_INTENTS));
      case FLUSH_INTENTS -> flushIntents();
      case OPEN_LOG -> journal.whenOpen(then(Step.APPEND));
      case APPEND -> append();
      case WRITE_OUT -> drain(Step.CHECKPOINT, Step.OPEN_LOG_TO_CARRY);
      case OPEN_LOG_TO_CARRY -> journal.whenOpen(then(Step.CARRY_FORWARD));
      case CARRY_FORWARD -> log.carryForward(drainedBelow, then(Step.CHECKPOINT));
      case CHECKPOINT -> journal.checkpointWhenFinished(this::finish);
    }
  }

  @Override
  protected void end(Outcome outcome) {
    blocks.forEach(cache::unpin);
    onEnd.run();
  }

  private void collect() {
    List<Block> unlogged = cache.takeUnlogged(log.maxRoundBlocks());
    if (unlogged == null) {
      goTo(Step.DRAIN);
      return;
    }
    blocks = unlogged;
    sequence = blocks.isEmpty() ? OptionalLong.empty() : OptionalLong.of(log.takeSequence());
    log.noteRows(blocks);
    goTo(Step.AWAIT_DESTAGE);
  }

  private void drain(Step ifAllWritten, Step ifSomeDeferred) {
    drainedBelow = log.nextSequence();
    cache
        .bands()
        .drain(loop, () -> goTo(log.drained(drainedBelow) ? ifAllWritten : ifSomeDeferred));
  }

  private void flushIntents() {
    revoked = log.takeRevocations();
    boolean mustWriteOut = log.mustRetire() || !deferred.isEmpty();
    journal.flushReplacedRows(
        () -> {
          if (mustWriteOut) {
            unpin();
            goTo(Step.WRITE_OUT);
          } else if (blocks.isEmpty() && revoked.isEmpty() && log.provesAllRedo()) {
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
    if (!log.append(sequence.orElseGet(log::takeSequence), blocks, revoked, logged)) {
      unpin();
      goTo(Step.WRITE_OUT);
    }
  }

  private void unpin() {
    blocks.forEach(cache::unpin);
    blocks = List.of();
    loop.execute(cache::signalRoom);
  }
}

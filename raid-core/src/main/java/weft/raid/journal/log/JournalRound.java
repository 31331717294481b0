package weft.raid.journal.log;

import java.util.ArrayList;
import java.util.List;
import weft.disk.Loop;
import weft.raid.cache.Band;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.format.JournalRecord;
import weft.raid.member.Done;
import weft.raid.rows.Operation;

/**
 * Makes every answered write durable in the journals, as a {@link FlushRound} does on the members.
 * Usually no step but the last has to wait, so it costs one write and one flush of each journal.
 */
final class JournalRound extends Operation<JournalRound.Step> {
  /** 16 MiB. Checksums and index entries for more would keep the loop for too long. */
  static final int PIECE_BLOCKS = 4096;

  enum Step {
    /** Appends the dirty blocks that are not in the journal yet. */
    APPEND,
    /** If they are many, it takes them a piece at a time, in the order of their rows. */
    APPEND_IN_PIECES,
    /** If the journal is full, destages all that is dirty in memory instead. */
    DESTAGE_INSTEAD,
    /**
     * Blocks that are already on their way to the members are not logged, so it waits for those.
     */
    AWAIT_DESTAGE,
    /** A revocation may be logged only once what supersedes the old block is durable. */
    FLUSH_OVERWRITTEN_ROWS,
    /** Appends the revocations, and the blocks that destage has had to defer. */
    REVOKE,
    AWAIT_JOURNAL
  }

  private final Loop loop;
  private final MatrixStripeCache cache;
  private final Log log;
  private final JournalData data;
  private final Done onEnd;
  private List<JournalRecord.Entry> revoked = List.of();
  private boolean durable;

  /** {@code onEnd} hears false if the journal has failed, or has no room even for revocations. */
  JournalRound(Loop loop, MatrixStripeCache cache, Log log, JournalData data, Done onEnd) {
    this.loop = loop;
    this.cache = cache;
    this.log = log;
    this.data = data;
    this.onEnd = onEnd;
  }

  void start() {
    goTo(Step.APPEND);
  }

  @Override
  protected void run(Step step) {
    switch (step) {
      case APPEND -> append();
      case APPEND_IN_PIECES -> appendFrom(0);
      case DESTAGE_INSTEAD -> cache.bands().drain(loop, then(Step.FLUSH_OVERWRITTEN_ROWS));
      case AWAIT_DESTAGE ->
          cache.bands().whenUnloggedWritten(loop, then(Step.FLUSH_OVERWRITTEN_ROWS));
      case FLUSH_OVERWRITTEN_ROWS -> {
        revoked = data.takeRevocations();
        log.flushOverwrittenRows(then(Step.REVOKE));
      }
      case REVOKE -> {
        if (data.appendWithDeferred(revoked)) {
          goTo(Step.AWAIT_JOURNAL);
        } else {
          finish();
        }
      }
      case AWAIT_JOURNAL ->
          data.whenDurable(
              stored -> {
                durable = stored;
                finish();
              });
    }
  }

  @Override
  protected void end() {
    onEnd.accept(durable);
  }

  private void append() {
    List<Block> blocks = cache.takeUnlogged(Math.min(PIECE_BLOCKS, data.room()));
    if (blocks == null) {
      goTo(Step.APPEND_IN_PIECES);
      return;
    }
    if (!blocks.isEmpty()) {
      data.append(blocks);
    }
    goTo(Step.AWAIT_DESTAGE);
  }

  private void appendFrom(long row) {
    List<Block> blocks = new ArrayList<>();
    int room = data.room();
    Band band = cache.bands().byRow().from(row);
    for (int seen = 0;
        band != null && seen < PIECE_BLOCKS && blocks.size() < PIECE_BLOCKS;
        seen++) {
      if (blocks.size() + band.blocks() > room) {
        break;
      }
      if (!cache.bands().goesAtOnce(band)) {
        blocks.addAll(cache.journaled().takeUnlogged(band));
      }
      band = cache.bands().byRow().after(band);
    }
    boolean full = band != null && blocks.size() + band.blocks() > room;
    if (!blocks.isEmpty()) {
      data.append(blocks);
    }
    if (band == null || full) {
      goTo(full ? Step.DESTAGE_INSTEAD : Step.AWAIT_DESTAGE);
      return;
    }
    long next = band.firstRow();
    data.whenDurable(
        stored -> {
          if (stored) {
            appendFrom(next);
          } else {
            finish();
          }
        });
  }
}

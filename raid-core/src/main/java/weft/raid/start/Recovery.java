package weft.raid.start;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.cache.JournalIndex;
import weft.raid.engine.Engine;
import weft.raid.engine.MemoryPlan;
import weft.raid.engine.RecoveryCommands;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.model.ArrayStatus;
import weft.raid.model.OpenOptions;
import weft.raid.rows.RowIo;

/**
 * Brings an array back from its log, and leaves it clean. A cut at any point leaves a log from
 * which the same can be done again.
 */
final class Recovery {
  /**
   * In the order in which they run. The array serves nobody meanwhile, and a halt ends it with an
   * exception.
   */
  private enum Step {
    /**
     * Makes absent members stale before anything is written. Its flush also makes what was read of
     * the log durable.
     */
    RECORD_MEMBERS,
    /** Frees the room that the log has kept in reserve, in case the host's disk is full. */
    RELEASE_RESERVE,
    /**
     * A header that cannot be read now may be newer than the one in use. Were it to come back after
     * a second cut, it would retire records that are half replayed.
     */
    OVERWRITE_UNREADABLE_HEADERS,
    /**
     * Records which journals count and how far the replay goes, so that a second recovery cannot
     * choose otherwise. It may read a sector that is bad now, and find a half-replayed batch torn.
     */
    RECORD_CHOICES,
    /** Finishes the batches that may have begun, which makes their rows consistent again. */
    REPLAY_REDO,
    /**
     * Finishes the trims that found no room for a Redo record. No later write has touched their
     * rows.
     */
    REPLAY_DISCARDS,
    /** Recomputes parity where rows were written with no Redo record, or the record is in doubt. */
    MEND_PARITY,
    /** Before the Redo records retire, so that a second cut cannot swallow the warning. */
    WARN,
    /** Retires the Redo records, so that they cannot undo what follows. */
    CHECKPOINT,
    /**
     * Writes flushed blocks through the cache, as a client would. That needs the rows consistent.
     */
    REPLAY_JOURNAL_DATA,
    /** The same for the records on the members, which are newer than any in the journal. */
    REPLAY_DATA,
    WRITE_OUT
  }

  private static final long PROGRESS_NANOS = 5_000_000_000L;

  private final Loop loop;
  private final Assembly assembly;
  private final Geometry geometry;
  private final LogContents log;
  private final RowSet overwrittenRows = new RowSet();
  private final List<RedoReplay> replays = new ArrayList<>();
  private final Engine engine;
  private final RecoveryCommands commands;
  private final Consumer<String> listener;
  private final Runnable onProgress;
  private final Restorer restorer;
  private final int indexedBlocks;

  /** The rows that the journal's replay has put on a bad block list. */
  private RowSet unknownRows = new RowSet();

  private long progressNanos;

  Recovery(Loop loop, Assembly assembly, LogContents log, Engine engine, OpenOptions options) {
    this.engine = engine;
    commands = engine.recovery();
    listener = options.listener();
    onProgress = options.onProgress();
    indexedBlocks = MemoryPlan.of(assembly, options.cacheBytes()).indexedBlocks();
    progressNanos = loop.nanoTime();
    this.loop = loop;
    this.assembly = assembly;
    this.log = log;
    geometry = assembly.geometry();
    restorer = new Restorer(loop, engine);
    for (long region : log.header.regions()) {
      if (region * LogHeader.REGION_ROWS < geometry.rows()) {
        overwrittenRows.add(
            region * LogHeader.REGION_ROWS,
            Math.min(geometry.rows(), (region + 1) * LogHeader.REGION_ROWS));
      }
    }
  }

  void run() throws IOException {
    for (Step step : Step.values()) {
      switch (step) {
        case RECORD_MEMBERS -> loop.await(commands.writeSuperblocks());
        case RELEASE_RESERVE -> loop.await(commands.releaseReserve());
        case OVERWRITE_UNREADABLE_HEADERS -> overwriteUnreadableHeaders();
        case RECORD_CHOICES -> recordChoices();
        case REPLAY_REDO -> replayRedo();
        case REPLAY_DISCARDS -> loop.await(commands.replay(this::replayDiscards));
        case MEND_PARITY -> mendParity();
        case WARN -> warnIfBlocksAreMissing();
        case CHECKPOINT -> loop.await(commands.checkpoint());
        case REPLAY_JOURNAL_DATA -> replayJournalData();
        case REPLAY_DATA -> new DataReplay(loop, restorer, geometry, log).run();
        case WRITE_OUT -> writeOut();
      }
    }
    report();
  }

  private void overwriteUnreadableHeaders() throws IOException {
    List<BlockDevice> unreadable =
        assembly.seated().stream()
            .filter(one -> one.header() == null)
            .map(Candidate::device)
            .toList();
    if (!unreadable.isEmpty()) {
      loop.await(commands.writeHeader(log.header, unreadable));
    }
  }

  private void recordChoices() throws IOException {
    if (log.resumedHeader().generation() > log.header.generation()) {
      List<BlockDevice> all = assembly.seated().stream().map(Candidate::device).toList();
      loop.await(commands.writeHeader(log.resumedHeader(), all));
    }
  }

  private void replayRedo() throws IOException {
    loop.await(commands.replay(this::replayMemberRedo));
    if (log.journal != null) {
      unknownRows =
          new JournalRedoReplay(loop, commands, log.journal, geometry.slots())
              .run(this::showProgress);
    }
    replays.forEach(replay -> unknownRows.addAll(replay.unknown));
  }

  private void replayDiscards(RowIo io, Join join) {
    for (LogHeader.Discard discard : log.header.discards()) {
      long rows = Math.min(discard.rows(), geometry.rows() - discard.firstRow());
      if (rows > 0) {
        io.write().zero(discard.firstRow(), discard.firstRow() + rows, true).whenEnded(join.add());
      }
    }
  }

  private void replayJournalData() throws IOException {
    if (log.journal != null) {
      JournalIndex index =
          new JournalDataReplay(
                  geometry, log.journal.data, restorer, indexedBlocks, this::showProgress)
              .run();
      loop.await(commands.reuse(index));
    }
  }

  private void showProgress() {
    if (log.journal != null && loop.nanoTime() - progressNanos >= PROGRESS_NANOS) {
      progressNanos = loop.nanoTime();
      onProgress.run();
      listener.accept(
          "Recovering from the journal: %d MiB restored, of at most %d MiB."
              .formatted(
                  (restorer.restored * Geometry.BLOCK_BYTES) >> 20,
                  (log.journal.dataBlocks * Geometry.BLOCK_BYTES) >> 20));
    }
  }

  private void mendParity() throws IOException {
    RowSet unsure = new RowSet();
    unsure.addAll(overwrittenRows);
    unsure.addAll(log.doubtfulRows);
    unsure.addAll(unknownRows);
    if (log.journal != null) {
      unsure.addAll(log.journal.doubtfulRows);
    }
    for (Map.Entry<Long, Long> rows : unsure.ranges().entrySet()) {
      loop.await(commands.mendParity(rows.getKey(), rows.getValue()));
    }
    if (!unknownRows.isEmpty()) {
      loop.await(
          commands.writeSuperblocks()); // Those rows that could not be recovered stay listed.
    }
  }

  private void warnIfBlocksAreMissing() throws IOException {
    if (geometry.mirror()) {
      return; // Each copy of a block is old or new.
    }
    ArrayStatus status = loop.await(engine.status());
    if (status.state() != ArrayStatus.State.HEALTHY
        || status.members().stream()
            .anyMatch(member -> member.load() != null && member.load().errors() > 0)
        || assembly.seated().stream().anyMatch(member -> !member.badRows().isEmpty())) {
      warnOfOverwrittenRows();
    }
  }

  private void writeOut() throws IOException {
    try {
      loop.await(commands.markClean());
    } catch (DeviceException failure) {
      // With no room the cache and the log keep the blocks, and the array starts so that a trim can
      // make some. But a log that was cut while it closed has no epoch for new records.
      if (failure.kind() != DeviceException.Kind.NO_SPACE || log.header.epoch() == 0) {
        throw failure;
      }
    }
  }

  private void report() {
    if (restorer.lost > 0) {
      listener.accept(
          "%d flushed blocks are lost, and give errors: no copy of them in the log can be read. weft status lists them."
              .formatted(restorer.lost));
    }
    listener.accept(
        "Recovered from the log after an unclean stop, with %d flushed blocks restored."
            .formatted(restorer.restored));
  }

  private void replayMemberRedo(RowIo io, Join join) {
    for (Member member : io.members().working()) {
      replays.add(new RedoReplay(io, member, log.redo, join.add()));
    }
    replays.forEach(RedoReplay::next);
  }

  private void warnOfOverwrittenRows() {
    long strip = geometry.stripBlocks();
    overwrittenRows
        .ranges()
        .forEach(
            (first, end) ->
                listener.accept(
                    ("Between offsets %d and %d, unflushed writes may have been overwriting whole rows of %s. In such rows,"
                            + " and no others, blocks of a missing or unreadable member may hold anything. --protect full prevents that.")
                        .formatted(
                            first / strip * geometry.stripeBytes(),
                            (end + strip - 1) / strip * geometry.stripeBytes(),
                            assembly.freshest().name())));
  }
}

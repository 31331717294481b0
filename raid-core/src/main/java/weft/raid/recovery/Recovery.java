package weft.raid.recovery;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.batch.Parts;
import weft.raid.engine.Engine;
import weft.raid.format.LogHeader;
import weft.raid.format.LogRecord;
import weft.raid.format.LogRecord.Entry;
import weft.raid.format.LogRecord.Kind;
import weft.raid.layout.Geometry;
import weft.raid.layout.RowSet;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.model.ArrayStatus;
import weft.raid.recovery.RingScan.Found;

/**
 * Brings an array back from its log, and leaves it clean. A cut at any point leaves a log from
 * which the same can be done again.
 */
final class Recovery {
  private final Loop loop;
  private final Assembly assembly;
  private final Geometry geometry;
  private final LogContents log;
  private final RowSet replacedRows = new RowSet();

  Recovery(Loop loop, Assembly assembly, LogContents log) {
    this.loop = loop;
    this.assembly = assembly;
    this.log = log;
    geometry = assembly.geometry();
    for (long zone : log.header.zones()) {
      if (zone * LogHeader.ZONE_ROWS < geometry.rows()) {
        replacedRows.add(
            zone * LogHeader.ZONE_ROWS,
            Math.min(geometry.rows(), (zone + 1) * LogHeader.ZONE_ROWS));
      }
    }
  }

  void run(Engine engine, Consumer<String> listener) throws IOException {
    // This shuts out the absent members, and its flush makes what was read of the log durable.
    loop.await(engine.perform((parts, then) -> parts.members().ledger().record(then)));
    loop.await(engine.perform(this::replayRedo));
    RowSet unsure = new RowSet();
    unsure.addAll(replacedRows);
    unsure.addAll(log.doubtfulRows);
    for (Map.Entry<Long, Long> rows : unsure.ranges().entrySet()) {
      loop.await(engine.mendParity(rows.getKey(), rows.getValue()));
    }
    // Before the old Redo records are retired, so that a second cut cannot swallow the warning.
    ArrayStatus status = loop.await(engine.status());
    if (status.state() != ArrayStatus.State.HEALTHY
        || status.members().stream()
            .anyMatch(member -> member.load() != null && member.load().errors() > 0)) {
      warnOfReplacedRows(listener);
    }
    loop.await(engine.checkpoint());
    long restored = restoreData(engine);
    loop.await(engine.settle());
    long dropped = loop.await(engine.takeDrops());
    if (dropped > 0) {
      listener.accept(
          "%d flushed blocks are lost, and give errors: their member is missing, and another cannot read their rows."
              .formatted(dropped));
    }
    listener.accept(
        "Recovered from the log after an unclean stop, with %d flushed blocks restored."
            .formatted(restored));
  }

  private void replayRedo(Parts parts, Runnable then) {
    Join join = new Join();
    for (Member member : parts.members().working()) {
      new RedoReplay(parts.members(), member, log.redo, join.add()).next();
    }
    join.then(() -> parts.members().ledger().whenSettled(then));
  }

  private void warnOfReplacedRows(Consumer<String> listener) {
    long strip = geometry.stripBlocks();
    replacedRows
        .ranges()
        .forEach(
            (first, end) ->
                listener.accept(
                    ("Between offsets %d and %d, unflushed writes may have been replacing whole rows of %s. In such rows,"
                            + " and no others, blocks of a missing or unreadable member may hold anything. --protect full prevents that.")
                        .formatted(
                            first / strip * geometry.stripeBytes(),
                            (end + strip - 1) / strip * geometry.stripeBytes(),
                            assembly.freshest().name())));
  }

  /**
   * Newest first, so each block is written once, and each revocation is met before what it revokes.
   */
  private long restoreData(Engine engine) throws IOException {
    PriorityQueue<Entry> revocations =
        new PriorityQueue<>(Comparator.comparingLong(entry -> -entry.sequence()));
    log.data.forEach(
        copies ->
            copies.get(0).record().entries().stream()
                .filter(one -> one.kind() == Kind.REVOKED)
                .forEach(revocations::add));
    RowSet revokedRows = new RowSet();
    RowSet doneBlocks = new RowSet();
    ByteBuffer payload = Buffers.aligned(0);
    long restored = 0;
    for (List<Found> copies : log.data) {
      LogRecord record = copies.get(0).record();
      while (!revocations.isEmpty() && revocations.element().sequence() > record.sequence()) {
        revokedRows.add(revocations.element().first(), revocations.remove().end());
      }
      int bytes = record.payloadBlocks() * BLOCK_BYTES;
      payload = (bytes > payload.capacity() ? Buffers.aligned(bytes) : payload).limit(bytes);
      read(copies, payload);
      List<CompletableFuture<Void>> writes = new ArrayList<>();
      int at = 0;
      for (Entry entry : record.entries()) {
        for (long block = entry.first();
            block < entry.first() + entry.payloadBlocks();
            block++, at += BLOCK_BYTES) {
          if (!doneBlocks.contains(block) && !revokedRows.contains(geometry.rowOf(block))) {
            doneBlocks.add(block, block + 1);
            writes.add(
                engine.write(
                    block * BLOCK_BYTES, new ByteBuffer[] {payload.slice(at, BLOCK_BYTES)}));
          }
        }
      }
      loop.await(Futures.all(writes));
      restored += writes.size();
    }
    return restored;
  }

  private void read(List<Found> copies, ByteBuffer payload) throws IOException {
    for (int copy = 0; payload.hasRemaining(); copy++) {
      try {
        loop.await(
            copies
                .get(copy)
                .holder()
                .device()
                .read(copies.get(copy).payloadOffsetBytes(), payload));
        return;
      } catch (DeviceException failure) {
        if (copy == copies.size() - 1) {
          throw failure;
        }
      }
    }
  }
}

package weft.raid.engine;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import weft.disk.BlockDevice;
import weft.raid.cache.JournalIndex;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Checkpoints;
import weft.raid.journal.format.LogHeader;
import weft.raid.journal.log.HeaderWriter;
import weft.raid.journal.log.Log;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.memory.Frame;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowLocks;
import weft.raid.sync.BackupReplay;
import weft.raid.sync.SyncScheduler;

/**
 * What a recovery asks of the array, before it serves clients. Each command fails if the array
 * halts or stalls meanwhile.
 */
public final class RecoveryCommands {
  /** Writes to the members directly, and adds what it has to wait for to the join. */
  public interface Replay {
    void start(RowIo io, Join join);
  }

  private final EngineLoop loop;
  private final Members members;
  private final RowIo io;
  private final MatrixStripeCache cache;
  private final RowLocks locks;
  private final Admission admission;
  private final Flushes flushes;
  private final Checkpoints checkpoints;
  private final SyncScheduler syncScheduler;
  private final IdleWriter idleWriter;

  RecoveryCommands(
      EngineLoop loop,
      RowIo io,
      MatrixStripeCache cache,
      RowLocks locks,
      Admission admission,
      Flushes flushes,
      Checkpoints checkpoints,
      SyncScheduler syncScheduler,
      IdleWriter idleWriter) {
    this.loop = loop;
    this.io = io;
    members = io.members();
    this.cache = cache;
    this.locks = locks;
    this.admission = admission;
    this.flushes = flushes;
    this.checkpoints = checkpoints;
    this.syncScheduler = syncScheduler;
    this.idleWriter = idleWriter;
  }

  public CompletableFuture<Void> writeSuperblocks() {
    return admit(reply -> members.superblocks().record(flushes.answering(reply)));
  }

  /** Finishes the step of a reshape that a crash has left in the scratch space. */
  public CompletableFuture<Void> restoreBackup() {
    return admit(reply -> new BackupReplay(io).run(flushes.answering(reply)));
  }

  public CompletableFuture<Void> releaseReserve() {
    return admit(
        reply -> {
          Join join = new Join();
          Log.releaseScratch(members, join);
          join.then(flushes.answering(reply));
        });
  }

  public CompletableFuture<Void> writeHeader(LogHeader header, List<BlockDevice> devices) {
    return admit(
        reply -> {
          List<Member> some =
              members.working().stream().filter(one -> devices.contains(one.device())).toList();
          HeaderWriter.store(header, members, some, flushes.answering(reply));
        });
  }

  public CompletableFuture<Void> replay(Replay replay) {
    return admit(
        reply -> {
          Runnable answer = flushes.answering(reply);
          Join join = new Join();
          replay.start(io, join);
          join.then(() -> members.superblocks().whenRecorded(answer));
        });
  }

  public CompletableFuture<Void> mendParity(long firstRow, long endRow) {
    return admit(
        reply -> {
          members
              .rejoins()
              .changing(firstRow, endRow); // A member that is away may hold anything there.
          syncScheduler.mendParity(firstRow, endRow, flushes.answering(reply));
        });
  }

  public CompletableFuture<Void> checkpoint() {
    return admit(reply -> checkpoints.checkpoint(flushes.answering(reply)));
  }

  /** Makes a block give errors and not its old contents, which its parity would give back too. */
  public CompletableFuture<Void> invalidate(long block) {
    return admit(reply -> invalidate(block, flushes.answering(reply)));
  }

  /** Gives the cache the memory of an index that the recovery has emptied. */
  public CompletableFuture<Void> reuse(JournalIndex index) {
    return loop.enter(
        reply -> {
          cache.journaled().reuse(index);
          reply.succeed(null);
        });
  }

  /** Writes everything out, and marks the array clean. */
  public CompletableFuture<Void> markClean() {
    return admit(reply -> idleWriter.markClean(flushes.answering(reply)));
  }

  /** The recovered blocks that could not go to their places, by number. They stay pinned. */
  public CompletableFuture<Map<Long, Frame>> deferred() {
    return admit(
        reply -> {
          Map<Long, Frame> blocks = new LinkedHashMap<>();
          cache.deferred().blocks().forEach(block -> blocks.put(block, cache.pinDeferred(block)));
          reply.succeed(blocks);
        });
  }

  /**
   * Takes over the {@link #deferred} blocks of another engine. False if they do not fit in the
   * cache.
   */
  public CompletableFuture<Boolean> restoreDeferred(Map<Long, Frame> blocks) {
    return loop.enter(
        reply ->
            reply.succeed(
                blocks.entrySet().stream()
                    .allMatch(
                        one ->
                            cache.restoreDeferred(one.getKey(), one.getValue(), loop.nanoTime()))));
  }

  private <T> CompletableFuture<T> admit(Consumer<EngineLoop.Reply<T>> command) {
    return loop.enter(
        reply -> {
          if (admission.admitsCommand(reply)) {
            command.accept(reply);
          }
        });
  }

  private void invalidate(long block, Runnable then) {
    Geometry geometry = members.geometry();
    long row = geometry.rowOf(block);
    locks.lock(
        row,
        row + 1,
        () -> {
          io.states().list(row, geometry.parityMask(row) | (1L << geometry.slotOf(block)));
          members.rejoins().changing(row, row + 1);
          cache.forgetClean(block, block + 1);
          members
              .superblocks()
              .record(
                  () -> {
                    locks.unlock(row);
                    then.run();
                  });
        });
  }
}

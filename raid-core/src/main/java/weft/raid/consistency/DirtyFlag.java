package weft.raid.consistency;

import java.util.function.BooleanSupplier;
import weft.disk.Loop;
import weft.raid.cache.DeferredWrites;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.rows.Batch;

/** No log: a flush destages every dirty block, and a crash brings a resync, as under md. */
public final class DirtyFlag implements WriteProtection, Checkpoints, LogSpace {
  private final Loop loop;
  private final Members members;
  private final MatrixStripeCache cache;

  private final DeferredWrites deferred;

  public DirtyFlag(Loop loop, Members members, MatrixStripeCache cache) {
    deferred = cache.deferred();
    this.loop = loop;
    this.members = members;
    this.cache = cache;
  }

  @Override
  public int maxBatchRows() {
    return Integer.MAX_VALUE;
  }

  @Override
  public Runnable supersede(long firstRow, long endRow) {
    return () -> {};
  }

  @Override
  public void discard(long firstRow, long endRow) {}

  @Override
  public void protect(Batch batch, Hold hold, Runnable then) {
    members.superblocks().beforeWrite(0, then);
  }

  @Override
  public void protectZeroing(
      long firstRow, long endRow, boolean mayPunch, Hold hold, Runnable then) {
    members.superblocks().beforeWrite(0, then);
  }

  @Override
  public void holdScratch(Hold hold, Runnable then) {
    members.superblocks().beforeWrite(0, then);
  }

  @Override
  public boolean mayReplay(long firstRow, long endRow) {
    return false;
  }

  @Override
  public boolean protectDiscard(long firstRow, long endRow, Hold hold, Runnable then) {
    return false; // Zeroing needs no room here.
  }

  @Override
  public void noteUnreadable(Member member, long offsetBytes) {}

  @Override
  public void flush(Runnable then) {
    writeOut(then);
  }

  @Override
  public void checkpoint(Runnable then) {
    members.flush(then);
  }

  @Override
  public void checkpointWhenFinished(Runnable then) {
    checkpoint(then);
  }

  @Override
  public void writeOut(Runnable then) {
    cache
        .bands()
        .drain(
            loop,
            () -> {
              deferred.blocks().forEach(block -> deferred.offeredToLog(block, false));
              deferred.roundDecided();
              members.flush(then);
            });
  }

  @Override
  public void close(long syncedRows, BooleanSupplier unchanged, Runnable then) {
    members.superblocks().markIdle(syncedRows, then);
  }
}

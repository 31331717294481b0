package weft.raid.journal.log;

import weft.raid.cache.DeferredWrites;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.write.batch.Batch;
import weft.raid.write.batch.Parts;

/** No log: a flush empties the cache, and a crash brings a resync, as under md. */
public final class DirtyFlag implements ConsistencyPolicy {
  private final Members members;
  private final Parts parts;

  private final DeferredWrites deferred;

  public DirtyFlag(Parts parts) {
    members = parts.members();
    deferred = parts.cache().deferred();
    this.parts = parts;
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
  public void protect(Batch batch, Hold hold, Runnable then) {
    members.superblocks().beforeWrite(0, then);
  }

  @Override
  public void protectZeroing(
      long firstRow, long endRow, boolean mayPunch, Hold hold, Runnable then) {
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
  public void rewrite(Member member, long offsetBytes) {}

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
    parts
        .cache()
        .bands()
        .drain(
            parts.loop(),
            () -> {
              deferred.blocks().forEach(block -> deferred.offeredToLog(block, false));
              members.flush(then);
            });
  }

  @Override
  public void close(long syncedRows, Runnable then) {
    members.superblocks().markIdle(syncedRows, then);
  }
}

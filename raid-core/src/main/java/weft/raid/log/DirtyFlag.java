package weft.raid.log;

import java.util.function.Consumer;
import weft.raid.batch.Batch;
import weft.raid.member.Members;

/** No log: a flush empties the cache, and a crash brings a resync, as under md. */
public final class DirtyFlag implements Guard {
  private final Members members;
  private final Consumer<Runnable> drain;

  public DirtyFlag(Members members, Consumer<Runnable> drain) {
    this.members = members;
    this.drain = drain;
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
  public void protect(Batch batch, Consumer<Runnable> then) {
    members.ledger().beforeWrite(0, () -> then.accept(() -> {}));
  }

  @Override
  public void protectZeroing(
      long firstRow, long endRow, boolean mayPunch, Consumer<Runnable> then) {
    members.ledger().beforeWrite(0, () -> then.accept(() -> {}));
  }

  @Override
  public void flush(Runnable then) {
    writeOut(then);
  }

  @Override
  public void checkpoint(Runnable then) {
    members.flush(then);
  }

  @Override
  public void writeOut(Runnable then) {
    drain.accept(() -> members.flush(then));
  }

  @Override
  public void close(long syncedRows, Runnable then) {
    members.ledger().markIdle(syncedRows, then);
  }
}

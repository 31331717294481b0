package weft.raid.consistency;

import java.util.function.BooleanSupplier;
import weft.raid.member.Member;
import weft.raid.rows.Batch;

/** What stands between the engine's writes and a power cut: the log, or only md's dirty flag. */
public interface ConsistencyPolicy {
  /** The most rows that a batch may change. */
  int maxBatchRows();

  /**
   * Hears that a batch has frozen all that is dirty in the rows, to write or defer it.
   *
   * @return what to run when that has happened
   */
  Runnable supersede(long firstRow, long endRow);

  /** Hears that the rows have been zeroed, and that the cache has dropped them. */
  default void discard(long firstRow, long endRow) {}

  /** Hears that the cache's dirty blocks have changed. */
  default void cacheChanged() {}

  /** Whether writers will get room in the cache even if destage takes only swept bands. */
  default boolean makesRoom() {
    return false;
  }

  /**
   * The most blocks that writers may leave unwritten now, if that is fewer than the cache allows.
   */
  default int dirtyLimit() {
    return Integer.MAX_VALUE;
  }

  /** Calls back when a batch may write. The caller releases the hold when its writes have ended. */
  void protect(Batch batch, Hold hold, Runnable then);

  /** As {@link #protect}, for zeroing whole stripes. */
  void protectZeroing(long firstRow, long endRow, boolean mayPunch, Hold hold, Runnable then);

  /**
   * Calls back when the members' scratch space may be written, and keeps it so until the hold is
   * released.
   */
  void holdScratch(Hold hold, Runnable then);

  /** Whether a recovery could write to any of the rows. */
  boolean mayReplay(long firstRow, long endRow);

  /**
   * As {@link #protectZeroing}, for when there is no room to log it. A recovery zeroes the rows
   * again, until a checkpoint has followed the hold's release. False if this cannot be done now.
   */
  boolean protectDiscard(long firstRow, long endRow, Hold hold, Runnable then);

  /** Hears of a block of a member's log that cannot be read, and rewrites it once that is safe. */
  void noteUnreadable(Member member, long offsetBytes);

  /**
   * Calls back when every write that has been answered will survive a power cut, but for those that
   * {@link DeferredWrites#failsFlush} tells of.
   */
  void flush(Runnable then);

  /**
   * Calls back when the writes that have ended on the members are durable, as is the sync's
   * progress.
   */
  void checkpoint(Runnable then);

  /** As {@link #checkpoint}, and no recovery will then replay a batch that has begun by now. */
  void checkpointWhenFinished(Runnable then);

  /**
   * Calls back when all that is in the cache or the log now is durable in its place, or deferred.
   */
  void writeOut(Runnable then);

  /**
   * As {@link #checkpointWhenFinished}, and the members' own rings then have no record from before
   * now. A journal may keep its Data records.
   */
  default void retireMemberRecords(Runnable then) {
    writeOut(then);
  }

  /**
   * Marks the array idle. It must be written out. If that has to wait, it is given up once the
   * volume is no longer {@code unchanged}.
   */
  void close(long syncedRows, BooleanSupplier unchanged, Runnable then);
}

package weft.raid.consistency;

import java.util.function.BooleanSupplier;

/** Makes durable what has been written. */
public interface Checkpoints {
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

package weft.raid.consistency;

import weft.raid.rows.Batch;

/** Makes changes to rows recoverable before they begin, which closes the write hole. */
public interface WriteProtection {
  /** The most rows that a batch may change. */
  int maxBatchRows();

  /**
   * Hears that a batch has frozen all that is dirty in the rows, to write or defer it.
   *
   * @return what to run when that has happened
   */
  Runnable supersede(long firstRow, long endRow);

  /** Hears that the rows have been zeroed, and that the cache has dropped them. */
  void discard(long firstRow, long endRow);

  /** Calls back when a batch may write. The caller releases the hold when its writes have ended. */
  void protect(Batch batch, Hold hold, Runnable then);

  /** As {@link #protect}, for zeroing whole stripes. */
  void protectZeroing(long firstRow, long endRow, boolean mayPunch, Hold hold, Runnable then);

  /**
   * As {@link #protectZeroing}, for when there is no room to log it. A recovery zeroes the rows
   * again, until a checkpoint has followed the hold's release. False if this cannot be done now.
   */
  boolean protectDiscard(long firstRow, long endRow, Hold hold, Runnable then);

  /** Whether a recovery could write to any of the rows. */
  boolean mayReplay(long firstRow, long endRow);
}

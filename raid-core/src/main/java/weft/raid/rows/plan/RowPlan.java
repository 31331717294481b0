package weft.raid.rows.plan;

/**
 * How to serve one row: a line of the rxw-matrix.
 *
 * @param uses blocks whose old contents are needed; those not in memory must be read
 * @param recovers blocks to compute from the ones used, before any update
 * @param writes the changed data and parity
 */
public record RowPlan(Update update, long uses, long recovers, long writes) {
  /** Where new parity comes from. */
  public enum Update {
    /** There is none to write. */
    NONE,
    /** From the old parity and the old contents of what changes. */
    READ_MODIFY_WRITE,
    /** From all the data. */
    RECONSTRUCT_WRITE,
    /** Too much of the row is unreadable. */
    IMPOSSIBLE
  }

  /** The plan that reads least. Healthy, degraded and unsynced rows are all cases of it. */
  public static RowPlan of(Row row) {
    long missing = row.unreadable() & ~row.known();
    long parity = row.dirty() == 0 ? 0 : row.parity() & ~row.unwritable();
    long dataWrites = row.dirty() & ~row.unwritable();
    Update update = parity == 0 ? Update.NONE : cheapest(row, parity, missing);
    long lostData = missing & row.data();
    long soundParity = row.trusted() & ~missing;
    boolean stuck = update == Update.IMPOSSIBLE || (row.wanted() & missing) != 0;
    if (stuck && Long.bitCount(lostData) <= Long.bitCount(soundParity)) {
      return new RowPlan(
          parity == 0 ? Update.NONE : Update.RECONSTRUCT_WRITE,
          ((row.data() | row.wanted()) & ~missing)
              | parityFor(Long.bitCount(lostData), soundParity, row.p()),
          lostData | (row.wanted() & missing),
          dataWrites | parity);
    }
    long uses =
        switch (update) {
          case READ_MODIFY_WRITE -> row.dirty() | parity | witnesses(row, parity, missing);
          case RECONSTRUCT_WRITE -> row.data() & ~row.dirty();
          case NONE, IMPOSSIBLE -> 0;
        };
    long writes = update == Update.IMPOSSIBLE ? dataWrites : dataWrites | parity;
    return new RowPlan(update, uses | (row.wanted() & ~missing), 0, writes);
  }

  /**
   * The blocks that a read-modify-write of a whole RAID-6 row is checked against. Were the old data
   * wrong, both parities would take the error over, and a scrub would put it into the new data.
   */
  private static long witnesses(Row row, long parity, long missing) {
    return Long.bitCount(parity) == 2 && (missing & row.data()) == 0 ? row.data() : 0;
  }

  /** On a healthy RAID-5 this is the paper's rule: modify when N - c > 2(1 + d). */
  private static Update cheapest(Row row, long parity, long missing) {
    long modify = (row.dirty() | parity) & ~row.known();
    long reconstruct = row.data() & ~row.dirty() & ~row.known();
    boolean canModify = (parity & ~row.trusted()) == 0 && (modify & missing) == 0;
    if ((reconstruct & missing) != 0) {
      return canModify ? Update.READ_MODIFY_WRITE : Update.IMPOSSIBLE;
    }
    return canModify && Long.bitCount(modify) < Long.bitCount(reconstruct)
        ? Update.READ_MODIFY_WRITE
        : Update.RECONSTRUCT_WRITE;
  }

  /**
   * As much parity as it takes to recover so many blocks: P if one will do, since that is quicker.
   */
  public static long parityFor(int count, long sound, long p) {
    return count == 0 ? 0 : count == 1 && (sound & p) != 0 ? p : sound;
  }
}

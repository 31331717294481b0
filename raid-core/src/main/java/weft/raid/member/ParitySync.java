package weft.raid.member;

import weft.raid.md.layout.Geometry;

/** How far the first sync or a resync has come, and so which parity may be believed. */
public final class ParitySync {
  private final Members members;
  private final Geometry geometry;
  private final long absentAtStart;
  private final Mismatches mismatches;
  private long syncedRows;
  private boolean syncDurable;

  ParitySync(Members members, long syncedRows) {
    this.members = members;
    this.syncedRows = syncedRows;
    geometry = members.geometry();
    mismatches = new Mismatches(members);
    absentAtStart = members.degradedMask();
    syncDurable = synced();
  }

  /**
   * The row's parity that may be believed. Beyond the sync that is none, unless the array was
   * started without data slots, whose contents are then whatever as many parity blocks make them.
   */
  public long trusted(long row) {
    long parity = geometry.parityMask(row);
    long rewritten = mismatches.rewritten(row);
    if (rewritten != 0 && (rewritten & lacking(row)) != 0) {
      return 0;
    }
    if (row < syncedRows) {
      return parity;
    }
    long absent = absentAtStart & members.unwritable(row);
    int absentData = Long.bitCount(absent & ~parity);
    long p = 1L << geometry.paritySlot(row, 0);
    return absentData == 0 ? 0 : absentData == 1 && (absent & p) == 0 ? p : parity;
  }

  public Mismatches mismatches() {
    return mismatches;
  }

  private long lacking(long row) {
    return members.unwritable(row)
        | members.badBlocks().listed(row)
        | members.badBlocks().failing(row);
  }

  /** Parity is in sync below this row. */
  public long syncedRows() {
    return syncedRows;
  }

  public void syncedUpTo(long row) {
    syncedRows = row;
  }

  public boolean synced() {
    return syncedRows >= geometry.rows();
  }

  /** Whether a restart too would find the array in sync. Until then it can lose no member. */
  public boolean syncDurable() {
    return syncDurable;
  }

  public void syncIsDurable() {
    syncDurable = true;
  }
}

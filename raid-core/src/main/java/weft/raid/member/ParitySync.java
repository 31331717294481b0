package weft.raid.member;

import weft.raid.md.layout.Geometry;

/** How far the first sync or a resync has come. */
public final class ParitySync {
  private final Geometry geometry;
  private long syncedRows;
  private boolean syncDurable;

  ParitySync(Geometry geometry, long syncedRows) {
    this.geometry = geometry;
    this.syncedRows = syncedRows;
    syncDurable = synced();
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

package weft.raid.member;

import org.jspecify.annotations.Nullable;
import weft.raid.format.BitmapHeader;
import weft.raid.layout.RowSet;

/** What a member is to its array. The {@link Ledger} writes it to the superblocks. */
public final class Standing {
  static final int SPARE = -1;
  static final long WHOLE = Long.MAX_VALUE;

  /** Rows in md's bad block list: they may read without an error, yet are wrong. */
  final RowSet listed = new RowSet();

  /**
   * Rows that could be neither read nor recovered. They are tried again, since a cable may heal.
   */
  final RowSet failing = new RowSet();

  /** md's bitmap, until it has been marked stale. */
  @Nullable BitmapHeader bitmap;

  /** For a remote member. */
  @Nullable Missed missed;

  /** Whether it held this slot before, and is right wherever it has not missed a write. */
  boolean returned;

  boolean listChanged;
  int devNumber;
  int slot = SPARE;
  boolean replacement;
  long builtRows = WHOLE;
  long recordedRows = WHOLE;

  public int slot() {
    return slot;
  }

  public int devNumber() {
    return devNumber;
  }

  public boolean replacement() {
    return replacement;
  }

  /** Below this row it holds its slot's contents, and takes every write. */
  public long builtRows() {
    return builtRows;
  }

  /** Whether no rebuild is owed, and the superblock says or is about to say so. */
  public boolean whole() {
    return recordedRows == WHOLE;
  }

  /** Where a rebuild is needed; null if that is everywhere. */
  public @Nullable Missed owed() {
    return returned ? missed : null;
  }

  /** Moves the rebuild on. The rows that it passes must be locked. */
  public void builtUpTo(long row) {
    builtRows = Math.max(builtRows, row);
  }

  /** Whether the member's own copy of these rows may be believed. */
  public boolean readable(long first, long end) {
    return end <= builtRows && !listed.intersects(first, end);
  }

  public boolean listed(long row) {
    return listed.contains(row);
  }

  /** Marks a row as holding nothing valid. It is durable after the ledger's next record. */
  public void list(long row) {
    listChanged |= !listed.contains(row);
    listed.add(row, row + 1);
  }
}

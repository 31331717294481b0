package weft.raid.member;

import org.jspecify.annotations.Nullable;
import weft.raid.md.format.BadBlockLog;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.layout.RowSet;

/** What a member is to its array. The {@link SuperblockUpdater} writes it to the superblocks. */
public final class MemberState {
  /** Its place in the array. A member that fails keeps the role that it had. */
  enum Role {
    SPARE,
    /** Reads of its slot go to it, as far as it is built. */
    HOLDER,
    /** It is built beside the holder, and takes over when that has left. */
    REPLACEMENT
  }

  static final long WHOLE = Long.MAX_VALUE;

  /** Rows in md's bad block list: they may read without an error, yet are wrong. */
  final RowSet listed = new RowSet();

  /**
   * Rows that could be neither read nor recovered. They are tried again, since a cable may heal.
   */
  final RowSet failing = new RowSet();

  /** md's bitmap, until it has been marked stale. */
  @Nullable BitmapHeader bitmap;

  /** What it would have to catch up on. */
  @Nullable DirtyRegionMap missed;

  /** Whether it may come back by itself after a silence. */
  boolean mayRejoin = true;

  /** Whether it was taken back with no command. */
  boolean returnedUnasked;

  /**
   * Whether it failed by becoming shorter. Made long again, it would have holes in place of data.
   */
  boolean cutShort;

  /** Of the last header of the log that it has durably, or 0. */
  long logGeneration;

  /** For a spare: the slot that it gets with the array's next shape, or -1. */
  int addedSlot = -1;

  boolean failingChanged;

  /** For a whole replacement: how often its original has been kept for rows that only it holds. */
  int reprieves;

  /** Whether it held this slot before, and is right wherever it has not missed a write. */
  boolean returned;

  boolean listChanged;

  /** Of the bad block list that the member has now. */
  long fenceRow = BadBlockLog.NO_FENCE;

  int devNumber;
  Role role = Role.SPARE;
  int slot = -1;
  long builtRows = WHOLE;

  /** The part of {@link #builtRows} that is durable, and goes in the superblock. */
  long recordedRows = WHOLE;

  public int slot() {
    return slot;
  }

  public int devNumber() {
    return devNumber;
  }

  public boolean replacement() {
    return role == Role.REPLACEMENT;
  }

  boolean spare() {
    return role == Role.SPARE;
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
  public @Nullable DirtyRegionMap owed() {
    return returned ? missed : null;
  }

  /** Hears that a checkpoint has begun. */
  public void awaitsHeader() {
    if (missed != null) {
      missed.sinceHeader.begin();
    }
  }

  public void hasHeader(long generation) {
    logGeneration = generation;
    if (missed != null) {
      missed.sinceHeader.covered();
    }
  }

  /** Moves the rebuild on. The rows that it passes must be locked. */
  public void builtUpTo(long row) {
    builtRows = Math.max(builtRows, row);
  }

  public boolean anyListed(long first, long end) {
    return listed.intersects(first, end);
  }

  /** The first listed row from this one on, or -1. */
  public long nextListed(long row) {
    return listed.next(row);
  }

  public boolean failing(long row) {
    return failing.contains(row);
  }

  /** Hears that a write to its rows has ended, well or not. */
  public void wrote(long first, long end, boolean logOpen) {
    if (missed != null) {
      missed.wrote(first, end);
      if (logOpen) {
        missed.sinceHeader.add(first, end);
      }
    }
  }

  /**
   * Takes rows off its list, whose new contents are durable. It is recorded with the next update.
   */
  public void unlist(long first, long end) {
    listed.remove(first, end);
    listChanged = true;
  }

  public boolean listed(long row) {
    return listed.contains(row);
  }

  /** The rows that are listed, or that could be neither read nor recovered. */
  public RowSet badRows() {
    RowSet rows = new RowSet();
    rows.addAll(listed);
    rows.addAll(failing);
    return rows;
  }

  /** Hears that rows have been read, or are being written. */
  public void stopsFailing(long first, long end) {
    if (failing.intersects(first, end)) {
      failing.remove(first, end);
      failingChanged = true;
    }
  }

  /**
   * Marks a row as holding nothing valid. It is durable after the next update of the superblocks.
   */
  public void list(long row) {
    listChanged |= !listed.contains(row);
    listed.add(row, row + 1);
  }
}

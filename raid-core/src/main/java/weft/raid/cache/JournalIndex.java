package weft.raid.cache;

import static weft.raid.memory.Table.NONE;

import org.jspecify.annotations.Nullable;
import weft.raid.md.layout.Geometry;
import weft.raid.memory.SortedIndex;
import weft.raid.memory.Table;

/**
 * Where the journal has the newest logged version of each block that the members still lack. It is
 * off the heap, and in the order of a sweep.
 */
public final class JournalIndex {
  /** The most that an entry costs: its record, and its share of a leaf that is a quarter full. */
  public static final int ENTRY_BYTES = 68;

  // The fields of a record.
  private static final int CHECKSUM = 0;
  private static final int CELL = 4;
  private static final int POSITION = 12;
  private static final int RECORD_BYTES = 20;

  /**
   * One block.
   *
   * @param cell as in {@link Geometry#cellOf}
   * @param position in the journal's Data ring
   */
  public record Entry(long cell, long position, int checksum) {}

  private final Table records = new Table(RECORD_BYTES);
  private final SortedIndex byCell = new SortedIndex();
  private long mark;
  private int older;

  public int size() {
    return byCell.size();
  }

  public @Nullable Entry get(long cell) {
    return size() == 0 ? null : entry(byCell.get(cell));
  }

  /** The first at this cell or above. */
  public @Nullable Entry from(long cell) {
    return size() == 0 ? null : entry(byCell.ceiling(cell));
  }

  public void put(Entry entry) {
    int handle = byCell.get(entry.cell);
    if (handle == NONE) {
      handle = records.take();
      byCell.put(entry.cell, handle);
    } else {
      uncount(handle);
    }
    records.putInt(handle, CHECKSUM, entry.checksum);
    records.putLong(handle, CELL, entry.cell);
    records.putLong(handle, POSITION, entry.position);
  }

  /** Removes the entries of some cells that lie below a position. */
  public void remove(long firstCell, long endCell, long belowPosition) {
    for (Entry entry = from(firstCell);
        entry != null && entry.cell < endCell;
        entry = from(entry.cell + 1)) {
      if (entry.position < belowPosition) {
        remove(entry.cell);
      }
    }
  }

  /** The cell must have an entry. */
  public void remove(long cell) {
    int handle = byCell.get(cell);
    uncount(handle);
    byCell.remove(cell);
    records.free(handle);
  }

  public void clear() {
    remove(0, Long.MAX_VALUE, Long.MAX_VALUE);
    mark(0);
  }

  /** Starts to count the entries below a position, which must lie above all of them. */
  public void mark(long position) {
    mark = position;
    older = size();
  }

  /** How many entries lie below the last {@link #mark}. */
  public int older() {
    return older;
  }

  private void uncount(int handle) {
    older -= records.getLong(handle, POSITION) < mark ? 1 : 0;
  }

  private @Nullable Entry entry(int handle) {
    return handle == NONE
        ? null
        : new Entry(
            records.getLong(handle, CELL),
            records.getLong(handle, POSITION),
            records.getInt(handle, CHECKSUM));
  }
}

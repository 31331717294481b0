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
  private static final int RANK = 4;
  private static final int POSITION = 12;
  private static final int RECORD_BYTES = 20;

  /**
   * One block.
   *
   * @param rank as in {@link Geometry#rankOf}
   * @param position in the journal's Data ring
   */
  public record Entry(long rank, long position, int checksum) {}

  private final Table records = new Table(RECORD_BYTES);
  private final SortedIndex byRank = new SortedIndex();
  private long mark;
  private int older;

  public int size() {
    return byRank.size();
  }

  public @Nullable Entry get(long rank) {
    return size() == 0 ? null : entry(byRank.get(rank));
  }

  /** The first at this rank or above. */
  public @Nullable Entry from(long rank) {
    return size() == 0 ? null : entry(byRank.ceiling(rank));
  }

  public void put(Entry entry) {
    int handle = byRank.get(entry.rank);
    if (handle == NONE) {
      handle = records.take();
      byRank.put(entry.rank, handle);
    } else {
      uncount(handle);
    }
    records.putInt(handle, CHECKSUM, entry.checksum);
    records.putLong(handle, RANK, entry.rank);
    records.putLong(handle, POSITION, entry.position);
  }

  /** Removes the entries of some ranks that lie below a position. */
  public void remove(long firstRank, long endRank, long belowPosition) {
    for (Entry entry = from(firstRank);
        entry != null && entry.rank < endRank;
        entry = from(entry.rank + 1)) {
      if (entry.position < belowPosition) {
        remove(entry.rank);
      }
    }
  }

  /** The rank must have an entry. */
  public void remove(long rank) {
    int handle = byRank.get(rank);
    uncount(handle);
    byRank.remove(rank);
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
            records.getLong(handle, RANK),
            records.getLong(handle, POSITION),
            records.getInt(handle, CHECKSUM));
  }
}

package weft.raid.cache;

import org.jspecify.annotations.Nullable;
import weft.raid.memory.SortedIndex;
import weft.raid.memory.Table;

/** Some bands, in the order of their rows. */
public final class SortedBands {
  final SortedIndex index = new SortedIndex();
  private final Table table;

  SortedBands(Table table) {
    this.table = table;
  }

  public int size() {
    return index.size();
  }

  /** The first that starts at this row or above. */
  public @Nullable Band from(long row) {
    int handle = index.ceiling(row);
    return handle == Table.NONE ? null : new Band(table, handle);
  }

  /** The next above a band. */
  public @Nullable Band after(Band band) {
    return from(band.firstRow() + 1);
  }
}

package weft.raid.cache;

import java.util.Iterator;
import java.util.NoSuchElementException;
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

  /**
   * Those that start in a range of rows. The caller may take out the one that it has been given.
   */
  public Iterable<Band> in(long firstRow, long endRow) {
    return () ->
        new Iterator<>() {
          private @Nullable Band next = from(firstRow);

          @Override
          public boolean hasNext() {
            return next != null && next.firstRow() < endRow;
          }

          @Override
          public Band next() {
            Band band = next;
            if (band == null) {
              throw new NoSuchElementException();
            }
            next = after(band);
            return band;
          }
        };
  }

  /** The next above a band. */
  public @Nullable Band after(Band band) {
    return from(band.firstRow() + 1);
  }
}

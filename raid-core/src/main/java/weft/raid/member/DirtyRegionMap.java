package weft.raid.member;

import java.util.BitSet;
import java.util.HashSet;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.raid.md.layout.RowSet;

/**
 * The regions in which a member may be wrong if it fails and comes back: those that it had not
 * flushed, and those written since. It lives in memory only.
 */
public final class DirtyRegionMap {

  /** 1 MiB, which is one step of a rebuild. */
  private static final long MIN_REGION_ROWS = 256;

  /** Keeps the map of any member within 32 KiB. */
  private static final int MAX_REGIONS = 1 << 18;

  /** An exact set of rows while they are few. Beyond that it may contain any row. */
  private static final class Rows {
    private static final int MAX_RANGES = 4096;

    private @Nullable RowSet rows = new RowSet();

    boolean mayContain(long row) {
      return rows == null || rows.contains(row);
    }

    void add(long first, long end) {
      if (rows != null) {
        rows.add(first, end);
        rows = rows.ranges().size() > MAX_RANGES ? null : rows;
      }
    }

    void addAll(Rows other) {
      if (other.rows == null) {
        rows = null;
      } else {
        other.rows.ranges().forEach(this::add);
      }
    }
  }

  private final long regionRows;
  private final long rows;
  private final BitSet owed = new BitSet();
  private final Set<Integer> unflushed = new HashSet<>();
  private final Set<Integer> flushing = new HashSet<>();

  // The same three by the row. A rebuild needs them only for rows that it cannot recover.
  private Rows owedRows = new Rows();
  private Rows unflushedRows = new Rows();
  private Rows flushingRows = new Rows();
  private int falls;

  DirtyRegionMap(long rows) {
    this.rows = rows;
    regionRows = Math.max(MIN_REGION_ROWS, (rows + MAX_REGIONS - 1) / MAX_REGIONS);
  }

  public boolean owes(long row) {
    return owed.get(region(row));
  }

  /** Whether the row itself may have been written, and not only others of its region. */
  public boolean mayBeWrong(long row) {
    return owedRows.mayContain(row);
  }

  /** How often the member has failed since it was last whole. */
  int falls() {
    return falls;
  }

  /** The first row from this one on that has to be rebuilt, or the end of the rows. */
  public long nextOwed(long row) {
    int region = owed.nextSetBit(region(row));
    return region < 0 ? rows : Math.max(row, region * regionRows);
  }

  /** The first from this one on that need not be. */
  public long nextSound(long row) {
    return Math.max(row, owed.nextClearBit(region(row)) * regionRows);
  }

  /** Hears that a write of the member's own has ended, well or not. */
  void wrote(long first, long end) {
    changed(first, end);
    unflushedRows.add(first, end);
    for (int region = region(first); region <= region(end - 1); region++) {
      unflushed.add(region);
    }
  }

  /** Hears of a write to any member. */
  void changed(long first, long end) {
    if (falls > 0 && first < end) {
      owed.set(region(first), region(Math.min(rows, end) - 1) + 1);
      owedRows.add(first, end);
    }
  }

  void flushBegins() {
    flushing.addAll(unflushed);
    unflushed.clear();
    flushingRows.addAll(unflushedRows);
    unflushedRows = new Rows();
  }

  void flushed() {
    flushing.clear();
    flushingRows = new Rows();
  }

  void fallBehind() {
    falls++;
    Stream.concat(unflushed.stream(), flushing.stream()).forEach(owed::set);
    owedRows.addAll(unflushedRows);
    owedRows.addAll(flushingRows);
  }

  void caughtUp() {
    falls = 0;
    owed.clear();
    owedRows = new Rows();
  }

  private int region(long row) {
    return (int) (row / regionRows);
  }
}

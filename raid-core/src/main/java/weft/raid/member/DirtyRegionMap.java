package weft.raid.member;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.BitSet;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;
import weft.raid.meta.AbsenceRecord;

/**
 * The regions in which a member may be wrong if it fails and comes back: those that it had not
 * flushed, and those written since. {@link Absences} keeps it across restarts.
 */
public final class DirtyRegionMap {

  /** 1 MiB, which is one step of a rebuild. */
  private static final long MIN_REGION_ROWS = 256;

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

  /** The writes that have ended since something last began that covers them, such as a flush. */
  final class Uncovered {
    private final Set<Integer> newer = new HashSet<>();
    private final Set<Integer> older = new HashSet<>();
    private Rows newerRows = new Rows();
    private Rows olderRows = new Rows();

    void add(long first, long end) {
      newerRows.add(first, end);
      for (int region = region(first); region <= region(end - 1); region++) {
        newer.add(region);
      }
    }

    void begin() {
      older.addAll(newer);
      newer.clear();
      olderRows.addAll(newerRows);
      newerRows = new Rows();
    }

    void covered() {
      older.clear();
      olderRows = new Rows();
    }

    void owe() {
      Stream.concat(newer.stream(), older.stream()).forEach(owed::set);
      owedRows.addAll(newerRows);
      owedRows.addAll(olderRows);
      for (Rows written : List.of(newerRows, olderRows)) {
        if (written.rows == null) {
          exempted = new RowSet();
        } else {
          written.rows.ranges().forEach(exempted::remove);
        }
      }
    }
  }

  final Uncovered unflushed = new Uncovered();

  /**
   * Writes since the member's last log header. A copy made since has the same header but may lack
   * them, so a catch-up sends them again.
   */
  final Uncovered sinceHeader = new Uncovered();

  private final long regionRows;
  private final Geometry geometry;
  private final BitSet owed = new BitSet();

  /** The same by the row. A rebuild needs that only for rows that it cannot recover. */
  private Rows owedRows = new Rows();

  /**
   * Rows that disagreed with their parity when the member left, and that nobody has written since.
   * Its block may be the only good version, so a catch-up leaves it alone.
   */
  private RowSet exempted = new RowSet();

  private int falls;

  /** Whether it owes regions that no {@link AbsenceRecord} has yet. */
  private boolean unrecorded;

  DirtyRegionMap(Geometry geometry) {
    this.geometry = geometry;
    regionRows = regionRows(geometry);
  }

  private static long regionRows(Geometry geometry) {
    return Math.max(
        MIN_REGION_ROWS,
        (geometry.rows() + AbsenceRecord.MAX_REGIONS - 1) / AbsenceRecord.MAX_REGIONS);
  }

  /**
   * The size of the regions that {@link #record} gives. It is above the map's own once the array
   * has grown.
   */
  long recordedRegionRows() {
    return regionRows(geometry);
  }

  /** The regions that it owes, for an {@link AbsenceRecord}. */
  BitSet record() {
    unrecorded = false;
    long size = recordedRegionRows();
    BitSet regions = new BitSet();
    for (long row = nextOwed(0), end; row < geometry.rows(); row = nextOwed(end)) {
      end = Math.min(geometry.rows(), nextSound(row));
      regions.set((int) (row / size), (int) ((end - 1) / size) + 1);
      if (end == geometry.rows()) {
        break;
      }
    }
    return regions;
  }

  /** As many of the exempted rows as a record holds. */
  RowSet recordSpared() {
    RowSet some = new RowSet();
    exempted.ranges().entrySet().stream()
        .limit(AbsenceRecord.MAX_EXEMPTED_RANGES)
        .forEach(range -> some.add(range.getKey(), range.getValue()));
    return some;
  }

  void exempt(RowSet rows) {
    exempted.addAll(rows);
  }

  boolean unrecorded() {
    return unrecorded;
  }

  /** What a rebuild would copy. */
  long owedBytes() {
    return Math.min(geometry.rows(), owed.cardinality() * regionRows) * BLOCK_BYTES;
  }

  public boolean owes(long row) {
    return owed.get(region(row)) && !exempted.contains(row);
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
    return region < 0 ? geometry.rows() : Math.max(row, region * regionRows);
  }

  /** The first from this one on that need not be. */
  public long nextSound(long row) {
    return Math.max(row, owed.nextClearBit(region(row)) * regionRows);
  }

  /** Hears that a write of the member's own has ended, well or not. */
  void wrote(long first, long end) {
    changed(first, end);
    unflushed.add(first, end);
  }

  /** Hears of a write to any member. */
  void changed(long first, long end) {
    if (falls > 0 && first < Math.min(geometry.rows(), end)) {
      int last = region(Math.min(geometry.rows(), end) - 1);
      unrecorded |= owed.nextClearBit(region(first)) <= last || exempted.intersects(first, end);
      exempted.remove(first, end);
      owed.set(region(first), last + 1);
      owedRows.add(first, end);
    }
  }

  void fallBehind(RowSet mismatched) {
    if (falls++ == 0) {
      exempt(mismatched);
    }
    unflushed.owe();
  }

  void caughtUp() {
    falls = 0;
    owed.clear();
    exempted = new RowSet();
    owedRows = new Rows();
  }

  private int region(long row) {
    return (int) (row / regionRows);
  }
}

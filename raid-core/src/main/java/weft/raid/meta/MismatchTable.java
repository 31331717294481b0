package weft.raid.meta;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;
import weft.raid.model.Level;

/**
 * The rows that are known to disagree with their parity, and what is known of their blocks. On the
 * members it is one {@link RowList}, whose numbers are a plane times 2^44 plus a row.
 */
public final class MismatchTable {

  /** For each of the three sets below. A range takes at most 14 bytes, and a place has 88 KiB. */
  private static final int MAX_RANGES = 2000;

  private static final int ROW_BITS = 44;
  private static final int DISPUTED_PLANE = 1;
  private static final int FIRST_MARK_PLANE = 2;

  /** What can be known of one block in such a row. */
  public enum Mark {
    /** The others have outvoted it. */
    WRONG,
    /** A client has written it since, so it is right, and the row cannot give it back. */
    REWRITTEN
  }

  // Beyond the limit these two take in rows between, which only makes weft more careful there.
  private final RowSet rows = new RowSet();
  private final RowSet disputed = new RowSet();

  /** Beyond the limit the last ones are forgotten. */
  private final RowSet marks = new RowSet();

  /** It is empty if the array has been reshaped since, which computes all parity afresh. */
  public static MismatchTable of(RowList list, Geometry geometry) {
    MismatchTable table = new MismatchTable();
    if (list.belongsTo() == geometry.dataSlots()) {
      list.rows().ranges().forEach((first, end) -> table.take(first, end, geometry.rows()));
    }
    table.bound();
    return table;
  }

  public ByteBuffer encode(Geometry geometry) {
    RowSet all = new RowSet();
    all.addAll(rows);
    all.addAll(marks);
    disputed
        .ranges()
        .forEach((first, end) -> all.add(key(DISPUTED_PLANE, first), key(DISPUTED_PLANE, end)));
    return new RowList(all, 0, geometry.dataSlots()).encode(RecordKind.MISMATCHES);
  }

  /**
   * For when another program may have written to these rows. An outvoted block may be the only
   * right one now, and still be outvoted. The other marks stay, since they only make weft more
   * careful.
   */
  public void forgetVotes() {
    disputed.addAll(rows);
    marks.remove(key(Mark.WRONG, 0, 0), key(Mark.REWRITTEN, 0, 0));
    bound();
  }

  public MismatchTable copy() {
    MismatchTable copy = new MismatchTable();
    copy.rows.addAll(rows);
    copy.disputed.addAll(disputed);
    copy.marks.addAll(marks);
    return copy;
  }

  /** The set must not be changed. */
  public RowSet rows() {
    return rows;
  }

  public long count() {
    return rows.ranges().entrySet().stream().mapToLong(one -> one.getValue() - one.getKey()).sum();
  }

  public boolean intersects(long first, long end) {
    return rows.intersects(first, end);
  }

  /** Whether one of the row's blocks was made from the others, so that a majority means nothing. */
  public boolean disputed(long row) {
    return disputed.contains(row);
  }

  public boolean hasMark(Mark mark, int slot, long first, long end) {
    return marks.intersects(key(mark, slot, first), key(mark, slot, end));
  }

  /** The first row from this one on in which the slot has the mark, or -1. */
  public long nextMark(Mark mark, int slot, long row) {
    long next = marks.next(key(mark, slot, row));
    return next < 0 || next >= key(mark, slot + 1, 0) ? -1 : next - key(mark, slot, 0);
  }

  public void add(long first, long end) {
    rows.add(first, end);
    bound();
  }

  public void dispute(long row) {
    disputed.add(row, row + 1);
    add(row, row + 1);
  }

  public void mark(Mark mark, int slot, long row) {
    marks.add(key(mark, slot, row), key(mark, slot, row + 1));
    add(row, row + 1);
  }

  public void remove(long first, long end) {
    rows.remove(first, end);
    disputed.remove(first, end);
    for (int plane = 0; plane < Mark.values().length * Level.MAX_MEMBERS; plane++) {
      marks.remove(key(FIRST_MARK_PLANE + plane, first), key(FIRST_MARK_PLANE + plane, end));
    }
    bound();
  }

  private void take(long firstKey, long endKey, long arrayRows) {
    int plane = (int) (firstKey >>> ROW_BITS);
    long end = Math.min(endKey, key(plane, arrayRows));
    if (firstKey < end && plane == DISPUTED_PLANE) {
      disputed.add(firstKey - key(plane, 0), end - key(plane, 0));
    } else if (firstKey < end) {
      (plane == 0 ? rows : marks).add(firstKey, end);
    }
  }

  private void bound() {
    joinNeighbours(rows);
    joinNeighbours(disputed);
    while (marks.ranges().size() > MAX_RANGES) {
      Map.Entry<Long, Long> last = requireNonNull(marks.ranges().lastEntry());
      marks.remove(last.getKey(), last.getValue());
    }
  }

  /** Closes the shortest gaps, and enough of them that this is rarely needed. */
  private static void joinNeighbours(RowSet set) {
    if (set.ranges().size() <= MAX_RANGES) {
      return;
    }
    List<long[]> gaps = new ArrayList<>();
    set.ranges().values().forEach(end -> gaps.add(new long[] {end, set.next(end)}));
    gaps.remove(gaps.size() - 1);
    gaps.sort(Comparator.comparingLong(gap -> gap[1] - gap[0]));
    gaps.subList(0, gaps.size() - MAX_RANGES * 7 / 8).forEach(gap -> set.add(gap[0], gap[1]));
  }

  private static long key(Mark mark, int slot, long row) {
    return key(FIRST_MARK_PLANE + mark.ordinal() * Level.MAX_MEMBERS + slot, row);
  }

  private static long key(int plane, long row) {
    return ((long) plane << ROW_BITS) + row;
  }
}

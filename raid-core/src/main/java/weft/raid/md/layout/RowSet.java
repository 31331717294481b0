package weft.raid.md.layout;

import static java.util.Objects.requireNonNull;

import java.util.Collections;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.stream.LongStream;

/** A set of rows, kept as ranges. */
public final class RowSet {
  private final TreeMap<Long, Long> ends = new TreeMap<>();

  public boolean isEmpty() {
    return ends.isEmpty();
  }

  public boolean contains(long row) {
    return intersects(row, row + 1);
  }

  public boolean intersects(long first, long end) {
    Map.Entry<Long, Long> below = ends.isEmpty() ? null : ends.lowerEntry(end);
    return below != null && below.getValue() > first;
  }

  public boolean covers(long first, long end) {
    Map.Entry<Long, Long> below = ends.floorEntry(first);
    return below != null && below.getValue() >= end;
  }

  public void add(long first, long end) {
    Map.Entry<Long, Long> left = ends.floorEntry(first);
    Map.Entry<Long, Long> right = ends.floorEntry(end);
    long from = left != null && left.getValue() >= first ? left.getKey() : first;
    long to = right == null ? end : Math.max(end, right.getValue());
    ends.subMap(from, to).clear();
    ends.put(from, to);
  }

  public void addAll(RowSet other) {
    other.ends.forEach(this::add);
  }

  /** The first row of the set from this one on, or -1. */
  public long next(long row) {
    Long above = contains(row) ? Long.valueOf(row) : ends.higherKey(row);
    return above == null ? -1 : above;
  }

  /** In ascending order. The set must not change meanwhile. */
  public LongStream rows() {
    return ends.entrySet().stream()
        .flatMapToLong(range -> LongStream.range(range.getKey(), range.getValue()));
  }

  public void remove(long first, long end) {
    if (intersects(first, end)) {
      add(first, end);
      Map.Entry<Long, Long> whole = requireNonNull(ends.floorEntry(first));
      ends.remove(whole.getKey());
      if (whole.getKey() < first) {
        ends.put(whole.getKey(), first);
      }
      if (whole.getValue() > end) {
        ends.put(end, whole.getValue());
      }
    }
  }

  /** The end of each range, by its first row. */
  public NavigableMap<Long, Long> ranges() {
    return Collections.unmodifiableNavigableMap(ends);
  }
}

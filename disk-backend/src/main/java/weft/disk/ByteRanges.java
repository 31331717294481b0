package weft.disk;

import java.util.Arrays;
import java.util.stream.IntStream;

/**
 * A set of offsets that never changes. A range takes about six bytes, so it can hold millions.
 *
 * <p>Its <i>edges</i> are each range's first offset and then its end. They rise strictly, and are
 * kept in groups: the first in full, and each other as its distance from the one before, in bytes
 * of seven bits.
 */
public final class ByteRanges {
  public static final ByteRanges NONE = new Builder().build();

  private static final int GROUP = 32;

  private final int edges;
  private final long[] groupEdges;
  private final int[] groupPlaces;
  private final byte[] distances;

  private ByteRanges(int edges, long[] groupEdges, int[] groupPlaces, byte[] distances) {
    this.edges = edges;
    this.groupEdges = groupEdges;
    this.groupPlaces = groupPlaces;
    this.distances = distances;
  }

  /** One range, or none if it is empty. */
  public static ByteRanges of(long first, long end) {
    return new Builder().add(first, end).build();
  }

  public boolean isEmpty() {
    return edges == 0;
  }

  /** The number of ranges. */
  public int count() {
    return edges / 2;
  }

  public long first(int range) {
    return edge(2 * range);
  }

  public long end(int range) {
    return edge(2 * range + 1);
  }

  public long totalBytes() {
    return IntStream.range(0, count()).mapToLong(range -> end(range) - first(range)).sum();
  }

  public boolean contains(long offset) {
    return edgesUpTo(offset) % 2 == 1;
  }

  /** The next offset at which {@link #contains} changes, or {@link Long#MAX_VALUE}. */
  public long nextEdge(long offset) {
    int index = edgesUpTo(offset);
    return index < edges ? edge(index) : Long.MAX_VALUE;
  }

  public boolean intersects(long first, long end) {
    return first < end && (contains(first) || nextEdge(first) < end);
  }

  /** Those in a window, counted from its start. */
  public ByteRanges slice(long first, long end) {
    if (first == 0 && (isEmpty() || edge(edges - 1) <= end)) {
      return this;
    }
    Builder part = new Builder();
    for (int range = edgesUpTo(first) / 2; range < count() && first(range) < end; range++) {
      part.add(Math.max(first, first(range)) - first, Math.min(end, end(range)) - first);
    }
    return part.build();
  }

  /** With one more range, which starts no lower than any other. */
  public ByteRanges plus(long first, long end) {
    Builder all = new Builder();
    IntStream.range(0, count()).forEach(range -> all.add(first(range), end(range)));
    return all.add(first, end).build();
  }

  private long edge(int index) {
    Cursor cursor = new Cursor(index / GROUP);
    for (int step = 0; step < index % GROUP; step++) {
      cursor.next();
    }
    return cursor.edge;
  }

  private int edgesUpTo(long offset) {
    int found = Arrays.binarySearch(groupEdges, offset);
    int group = found >= 0 ? found : -found - 2;
    if (group < 0) {
      return 0;
    }
    Cursor cursor = new Cursor(group);
    int index = group * GROUP + 1;
    while (index < Math.min(edges, (group + 1) * GROUP) && cursor.next() <= offset) {
      index++;
    }
    return index;
  }

  /** Walks through one group. */
  private final class Cursor {
    private long edge;
    private int place;

    Cursor(int group) {
      edge = groupEdges[group];
      place = groupPlaces[group];
    }

    long next() {
      int shift = 0;
      byte part;
      do {
        part = distances[place++];
        edge += (part & 0x7fL) << shift;
        shift += 7;
      } while (part < 0);
      return edge;
    }
  }

  /** Takes ranges in the order of their starts, and joins those that touch. */
  public static final class Builder {
    private long[] groupEdges = new long[1];
    private int[] groupPlaces = new int[1];
    private byte[] distances = new byte[32];
    private int filled;
    private int ranges;

    /** The last range. Its end may still grow, so that is not stored yet. */
    private long lastFirst;

    private long lastEnd;

    public Builder add(long first, long end) {
      if (first >= end) {
        return this;
      }
      if (ranges > 0 && first < lastFirst) {
        throw new IllegalArgumentException("ranges must come in order");
      }
      if (ranges > 0 && first <= lastEnd) {
        lastEnd = Math.max(end, lastEnd);
        return this;
      }
      if (ranges > 0) {
        filled = put(filled, lastEnd - lastFirst);
      }
      if (2 * ranges % GROUP == 0) {
        beginGroup(2 * ranges / GROUP, first);
      } else {
        filled = put(filled, first - lastEnd);
      }
      ranges++;
      lastFirst = first;
      lastEnd = end;
      return this;
    }

    /** The ranges so far. */
    public int count() {
      return ranges;
    }

    public ByteRanges build() {
      int length = ranges == 0 ? 0 : put(filled, lastEnd - lastFirst);
      int groups = (2 * ranges + GROUP - 1) / GROUP;
      return new ByteRanges(
          2 * ranges,
          Arrays.copyOf(groupEdges, groups),
          Arrays.copyOf(groupPlaces, groups),
          Arrays.copyOf(distances, length));
    }

    private void beginGroup(int group, long edge) {
      if (group == groupEdges.length) {
        groupEdges = Arrays.copyOf(groupEdges, 2 * group);
        groupPlaces = Arrays.copyOf(groupPlaces, 2 * group);
      }
      groupEdges[group] = edge;
      groupPlaces[group] = filled;
    }

    /** Stores a distance, and gives the index after it. */
    private int put(int place, long distance) {
      if (place + 2 * Long.BYTES > distances.length) {
        distances = Arrays.copyOf(distances, 2 * distances.length);
      }
      int at = place;
      long rest = distance;
      for (; rest >>> 7 != 0; rest >>>= 7) {
        distances[at++] = (byte) (rest | 0x80);
      }
      distances[at] = (byte) rest;
      return at + 1;
    }
  }
}

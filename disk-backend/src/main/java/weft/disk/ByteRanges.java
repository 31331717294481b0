package weft.disk;

import java.util.Arrays;
import java.util.stream.IntStream;

/**
 * A set of offsets that never changes. It takes 16 bytes for each range, so it can hold millions.
 */
public final class ByteRanges {
  public static final ByteRanges NONE = new Builder().build();

  /** Each range's first offset, and then its end. They rise strictly. */
  private final long[] edges;

  private ByteRanges(long[] edges) {
    this.edges = edges;
  }

  /** One range, or none if it is empty. */
  public static ByteRanges of(long first, long end) {
    return new Builder().add(first, end).build();
  }

  public boolean isEmpty() {
    return edges.length == 0;
  }

  /** The number of ranges. */
  public int count() {
    return edges.length / 2;
  }

  public long first(int range) {
    return edges[2 * range];
  }

  public long end(int range) {
    return edges[2 * range + 1];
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
    return index < edges.length ? edges[index] : Long.MAX_VALUE;
  }

  public boolean intersects(long first, long end) {
    return first < end && (contains(first) || nextEdge(first) < end);
  }

  /** Those in a window, counted from its start. */
  public ByteRanges slice(long first, long end) {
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

  private int edgesUpTo(long offset) {
    int found = Arrays.binarySearch(edges, offset);
    return found >= 0 ? found + 1 : -found - 1;
  }

  /** Takes ranges in the order of their starts, and joins those that touch. */
  public static final class Builder {
    private long[] edges = new long[2];
    private int size;

    public Builder add(long first, long end) {
      if (first >= end) {
        return this;
      }
      if (size > 0 && first < edges[size - 2]) {
        throw new IllegalArgumentException("ranges must come in order");
      }
      if (size > 0 && first <= edges[size - 1]) {
        edges[size - 1] = Math.max(end, edges[size - 1]);
      } else {
        edges = size < edges.length ? edges : Arrays.copyOf(edges, 2 * size);
        edges[size++] = first;
        edges[size++] = end;
      }
      return this;
    }

    /** The ranges so far. */
    public int count() {
      return size / 2;
    }

    public ByteRanges build() {
      return new ByteRanges(Arrays.copyOf(edges, size));
    }
  }
}

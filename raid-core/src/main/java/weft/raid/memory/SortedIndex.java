package weft.raid.memory;

import static java.util.Objects.requireNonNull;
import static weft.raid.memory.Table.NONE;

import java.util.Map;
import java.util.TreeMap;

/**
 * Handles in the order of their keys, which are not negative. It is a B+ tree whose leaves are in a
 * {@link Table}. Two neighbouring leaves always hold more than would half fill one.
 */
public final class SortedIndex {
  /** Few enough that an insertion moves little, and enough that the heap holds few leaves. */
  private static final int LEAF_ENTRIES = 255;

  // A leaf is a count, and then entries of a key and a handle.
  private static final int COUNT = 0;
  private static final int ENTRY_BYTES = 12;

  private final Table leaves = new Table(entry(LEAF_ENTRIES));

  /** Each leaf by the lowest key that it may hold. */
  private final TreeMap<Long, Integer> directory = new TreeMap<>();

  private int size;

  public SortedIndex() {
    directory.put(0L, leaves.take());
  }

  public int size() {
    return size;
  }

  /** The key's handle, or {@link Table#NONE}. */
  public int get(long key) {
    int leaf = leafFor(key).getValue();
    int place = search(leaf, key);
    return place < count(leaf) && key(leaf, place) == key ? handle(leaf, place) : NONE;
  }

  /** The handle of the lowest key from this one on, or {@link Table#NONE}. */
  public int ceiling(long key) {
    for (Map.Entry<Long, Integer> at = leafFor(key);
        at != null;
        at = directory.higherEntry(at.getKey())) {
      int place = search(at.getValue(), key);
      if (place < count(at.getValue())) {
        return handle(at.getValue(), place);
      }
    }
    return NONE;
  }

  public void put(long key, int handle) {
    int leaf = leafFor(key).getValue();
    if (count(leaf) == LEAF_ENTRIES) {
      split(leaf);
      leaf = leafFor(key).getValue();
    }
    int place = search(leaf, key);
    if (place == count(leaf) || key(leaf, place) != key) {
      move(leaf, place, leaf, place + 1);
      leaves.putLong(leaf, entry(place), key);
      leaves.addInt(leaf, COUNT, 1);
      size++;
    }
    leaves.putInt(leaf, entry(place) + Long.BYTES, handle);
  }

  /** The key need not be there. */
  public void remove(long key) {
    Map.Entry<Long, Integer> at = leafFor(key);
    int leaf = at.getValue();
    int place = search(leaf, key);
    if (place == count(leaf) || key(leaf, place) != key) {
      return;
    }
    move(leaf, place + 1, leaf, place);
    size--;
    if (leaves.addInt(leaf, COUNT, -1) <= LEAF_ENTRIES / 2) {
      Map.Entry<Long, Integer> above = directory.higherEntry(at.getKey());
      Map.Entry<Long, Integer> below = directory.lowerEntry(at.getKey());
      if (above != null) {
        mergeIfSmall(leaf, above);
      }
      if (below != null) {
        mergeIfSmall(below.getValue(), at);
      }
    }
  }

  /** The memory that its leaves take. */
  long bytes() {
    return (long) leaves.size() * entry(LEAF_ENTRIES);
  }

  private void split(int leaf) {
    int upper = leaves.take();
    int kept = LEAF_ENTRIES / 2;
    move(leaf, kept, upper, 0);
    leaves.putInt(upper, COUNT, LEAF_ENTRIES - kept);
    leaves.putInt(leaf, COUNT, kept);
    directory.put(key(upper, 0), upper);
  }

  private void mergeIfSmall(int lower, Map.Entry<Long, Integer> upper) {
    int added = count(upper.getValue());
    if (count(lower) + added <= LEAF_ENTRIES / 2) {
      move(upper.getValue(), 0, lower, count(lower));
      leaves.addInt(lower, COUNT, added);
      leaves.free(upper.getValue());
      directory.remove(upper.getKey());
    }
  }

  /** Copies a leaf's entries from a place on. */
  private void move(int fromLeaf, int fromPlace, int toLeaf, int toPlace) {
    int bytes = (count(fromLeaf) - fromPlace) * ENTRY_BYTES;
    leaves.copy(fromLeaf, entry(fromPlace), toLeaf, entry(toPlace), bytes);
  }

  private Map.Entry<Long, Integer> leafFor(long key) {
    return requireNonNull(directory.floorEntry(key));
  }

  /** The place of the first key that is not lower. */
  private int search(int leaf, long key) {
    int low = 0;
    int high = count(leaf);
    while (low < high) {
      int middle = (low + high) >>> 1;
      if (key(leaf, middle) < key) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low;
  }

  private int count(int leaf) {
    return leaves.getInt(leaf, COUNT);
  }

  private long key(int leaf, int place) {
    return leaves.getLong(leaf, entry(place));
  }

  private int handle(int leaf, int place) {
    return leaves.getInt(leaf, entry(place) + Long.BYTES);
  }

  private static int entry(int place) {
    return Integer.BYTES + place * ENTRY_BYTES;
  }
}

package weft.raid.memory;

import static weft.raid.memory.Table.NONE;

/**
 * Records of a {@link Table} in order of arrival, linked through themselves. Of the queues that
 * share a field, a record is in at most one.
 */
public final class RecordQueue {
  /** The size of the field that holds the links. */
  public static final int LINK_BYTES = 8;

  private final Table table;
  private final int olderField;
  private final int newerField;
  private int oldest = NONE;
  private int newest = NONE;
  private int size;

  public RecordQueue(Table table, int linkField) {
    this.table = table;
    olderField = linkField;
    newerField = linkField + Integer.BYTES;
  }

  public int size() {
    return size;
  }

  public int oldest() {
    return oldest;
  }

  public int newest() {
    return newest;
  }

  public int newer(int handle) {
    return table.getInt(handle, newerField);
  }

  public void add(int handle) {
    table.putInt(handle, olderField, newest);
    table.putInt(handle, newerField, NONE);
    if (newest == NONE) {
      oldest = handle;
    } else {
      table.putInt(newest, newerField, handle);
    }
    newest = handle;
    size++;
  }

  public void remove(int handle) {
    int older = table.getInt(handle, olderField);
    int newer = newer(handle);
    if (older == NONE) {
      oldest = newer;
    } else {
      table.putInt(older, newerField, newer);
    }
    if (newer == NONE) {
      newest = older;
    } else {
      table.putInt(newer, olderField, older);
    }
    size--;
  }
}

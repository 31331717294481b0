package weft.raid.cache;

import weft.raid.memory.RecordQueue;
import weft.raid.memory.Table;

/**
 * The dirty blocks of up to 32 neighbouring rows of one stripe. They destage together. The paper
 * does this by the stripe, which with large chunks would be too much for one batch.
 *
 * <p>It is a view of a record off the heap, and is good until {@link DirtyBands#finish}.
 */
public final class Band {
  // The fields of its record.
  static final int LINKS = 0;
  private static final int FIRST_ROW = LINKS + RecordQueue.LINK_BYTES;
  private static final int BARRIER = FIRST_ROW + 8;
  private static final int LAST_BLOCK = BARRIER + 8;
  private static final int WRITTEN_NANOS = LAST_BLOCK + 8;
  private static final int ROW_MASK = WRITTEN_NANOS + 8;
  private static final int BLOCKS = ROW_MASK + 4;
  private static final int RUNS = BLOCKS + 4;
  private static final int UNLOGGED = RUNS + 4;
  private static final int EVER_LOGGED = UNLOGGED + 1;
  private static final int HALF_LOGGED = EVER_LOGGED + 1;
  private static final int AWAITED = HALF_LOGGED + 1;
  private static final int SWEPT = AWAITED + 1;
  private static final int STREAMED = SWEPT + 1;
  static final int RECORD_BYTES = 60;

  final int handle;
  private final Table table;

  Band(Table table, int handle) {
    this.table = table;
    this.handle = handle;
  }

  /** A new one with no blocks. */
  static Band take(Table table, long firstRow, long barrier) {
    int handle = table.take();
    table.putLong(handle, FIRST_ROW, firstRow);
    table.putLong(handle, BARRIER, barrier);
    table.putLong(handle, LAST_BLOCK, -2);
    table.putInt(handle, ROW_MASK, 0);
    table.putInt(handle, BLOCKS, 0);
    table.putInt(handle, RUNS, 0);
    for (int flag = UNLOGGED; flag <= STREAMED; flag++) {
      table.putFlag(handle, flag, false);
    }
    return new Band(table, handle);
  }

  public long firstRow() {
    return table.getLong(handle, FIRST_ROW);
  }

  /** Bit i is set if row {@code firstRow + i} holds a dirty block. */
  public int rowMask() {
    return table.getInt(handle, ROW_MASK);
  }

  /** How many of its blocks are dirty. */
  public int blocks() {
    return table.getInt(handle, BLOCKS);
  }

  public long writtenNanos() {
    return table.getLong(handle, WRITTEN_NANOS);
  }

  /** Whether a write that would continue it is waiting for room in the cache. */
  public boolean awaited() {
    return table.getFlag(handle, AWAITED);
  }

  /** The number of its {@link Barrier}. */
  long barrier() {
    return table.getLong(handle, BARRIER);
  }

  /** How often a write did not follow on from the last. */
  int runs() {
    return table.getInt(handle, RUNS);
  }

  /** Whether it has been written since a flush last logged it. */
  boolean unlogged() {
    return table.getFlag(handle, UNLOGGED);
  }

  boolean everLogged() {
    return table.getFlag(handle, EVER_LOGGED);
  }

  /** Whether a flush has logged it when it was half full or more. */
  boolean halfLogged() {
    return table.getFlag(handle, HALF_LOGGED);
  }

  /** Whether a sweep of the journal has reached it. */
  boolean swept() {
    return table.getFlag(handle, SWEPT);
  }

  /** Whether nothing has destined it for the members yet: neither a stream nor a sweep. */
  public boolean resting() {
    return !swept() && !table.getFlag(handle, STREAMED);
  }

  void markSwept() {
    table.putFlag(handle, SWEPT, true);
  }

  void markStreamed() {
    table.putFlag(handle, STREAMED, true);
  }

  /** Hears of a block that was written earlier, and that the log may hold. */
  void markRegrouped(boolean unlogged, long nowNanos) {
    table.addInt(handle, RUNS, 1);
    table.putFlag(handle, UNLOGGED, unlogged() || unlogged);
    table.putFlag(handle, EVER_LOGGED, true);
    table.putLong(handle, WRITTEN_NANOS, nowNanos);
  }

  void markLogged(int blocksWhenComplete) {
    table.putFlag(handle, HALF_LOGGED, 2 * blocks() >= blocksWhenComplete);
    table.putFlag(handle, UNLOGGED, false);
    table.putFlag(handle, EVER_LOGGED, true);
  }

  void markRefused(long block) {
    if (block == table.getLong(handle, LAST_BLOCK) + 1) {
      table.putFlag(handle, AWAITED, true);
    }
  }

  void addBlock(long row) {
    table.putInt(handle, ROW_MASK, rowMask() | (1 << (row - firstRow())));
    table.addInt(handle, BLOCKS, 1);
  }

  void markWritten(long block, long nowNanos) {
    long last = table.getLong(handle, LAST_BLOCK);
    table.addInt(handle, RUNS, block == last + 1 || block == last ? 0 : 1);
    table.putFlag(handle, UNLOGGED, true);
    table.putFlag(handle, AWAITED, false);
    table.putLong(handle, LAST_BLOCK, block);
    table.putLong(handle, WRITTEN_NANOS, nowNanos);
  }
}

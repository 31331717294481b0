package weft.raid.cache;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The dirty blocks of up to 32 neighbouring rows of one stripe. They destage together. The paper
 * does this by the stripe, which with large chunks would be too much for one batch.
 */
public final class Band {
  final long firstRow;
  final Barrier barrier;
  int rowMask;
  int blocks;

  /** How often a write did not follow on from the last. */
  int runs;

  long lastBlock = -2;
  long writtenNanos;

  /** Whether it has been written since a flush last logged it. */
  boolean unlogged;

  boolean everLogged;
  List<Runnable> waiters = List.of();
  @Nullable Band older;
  @Nullable Band newer;

  Band(long firstRow, Barrier barrier) {
    this.firstRow = firstRow;
    this.barrier = barrier;
  }

  public long firstRow() {
    return firstRow;
  }

  /** Bit i is set if row {@code firstRow + i} holds a dirty block. */
  public int rowMask() {
    return rowMask;
  }

  public long writtenNanos() {
    return writtenNanos;
  }

  /** Whether a drain waits for it. */
  public boolean due() {
    return barrier.closed;
  }

  /** The band that was written next after this one. */
  public @Nullable Band newer() {
    return newer;
  }
}

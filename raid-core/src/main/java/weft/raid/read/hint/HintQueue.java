package weft.raid.read.hint;

import java.util.Arrays;

/**
 * Ranges of blocks that will be read, in order and in bounded memory. When it is full, later ones
 * are dropped.
 */
final class HintQueue {

  private long[] firsts = new long[16];
  private long[] ends = new long[firsts.length];
  private long[] givenNanos = new long[firsts.length];
  private int front;
  private int size;

  boolean isEmpty() {
    return size == 0;
  }

  int size() {
    return size;
  }

  void add(long first, long end, long nowNanos) {
    int last = at(size - 1);
    if (size > 0 && firsts[last] <= first && first <= ends[last] && end >= ends[last]) {
      ends[last] = end;
      givenNanos[last] = nowNanos;
    } else if (size < Pipeline.MAX_HINTS) {
      if (size == firsts.length) {
        grow();
      }
      int place = at(size++);
      firsts[place] = first;
      ends[place] = end;
      givenNanos[place] = nowNanos;
    }
  }

  long first() {
    return firsts[front];
  }

  long end() {
    return ends[front];
  }

  long givenNanos() {
    return givenNanos[front];
  }

  /** Drops the first range's blocks below this one. */
  void advanceTo(long block) {
    firsts[front] = block;
    if (block >= ends[front]) {
      drop(1);
    }
  }

  void drop(int ranges) {
    front = at(ranges);
    size -= ranges;
  }

  /** The place of the first range that holds the block, among the first few; or -1. */
  int find(long block, int among) {
    for (int index = 0; index < Math.min(size, among); index++) {
      if (firsts[at(index)] <= block && block < ends[at(index)]) {
        return index;
      }
    }
    return -1;
  }

  private int at(int index) {
    return (front + index) & (firsts.length - 1);
  }

  private void grow() {
    firsts = doubled(firsts);
    ends = doubled(ends);
    givenNanos = doubled(givenNanos);
    front = 0;
  }

  private long[] doubled(long[] ring) {
    long[] larger = Arrays.copyOfRange(ring, front, front + 2 * size);
    System.arraycopy(ring, 0, larger, size - front, front);
    return larger;
  }
}

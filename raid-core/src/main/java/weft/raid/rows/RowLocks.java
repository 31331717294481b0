package weft.raid.rows;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Executor;
import java.util.function.BiConsumer;

/** Exclusive locks on ranges of rows. A row belongs to at most one unfinished batch or step. */
public final class RowLocks {
  private record Waiter(long first, long end, Runnable then) {
    boolean overlaps(long otherFirst, long otherEnd) {
      return first < otherEnd && otherFirst < end;
    }
  }

  private final Executor loop;
  private final TreeMap<Long, Long> held = new TreeMap<>();
  private List<Waiter> waiters = new ArrayList<>();
  private Runnable onRelease = () -> {};

  public RowLocks(Executor loop) {
    this.loop = loop;
  }

  /** Tells one who only ever takes free rows that some may have become so. */
  public void onRelease(Runnable action) {
    onRelease = action;
  }

  /** Whether nobody holds or waits for any of the rows. */
  public boolean isFree(long first, long end) {
    Map.Entry<Long, Long> below = held.lowerEntry(end);
    if (below != null && below.getValue() > first) {
      return false;
    }
    for (Waiter waiter : waiters) {
      if (waiter.overlaps(first, end)) {
        return false;
      }
    }
    return true;
  }

  /** The row up to which a range is free. */
  public long freeUpTo(long first, long end) {
    Long above = held.higherKey(first);
    long limit = !isFree(first, first + 1) ? first : above == null ? end : Math.min(end, above);
    return waiters.stream()
        .filter(waiter -> waiter.overlaps(first, end))
        .mapToLong(waiter -> Math.max(first, waiter.first))
        .reduce(limit, Math::min);
  }

  /** Gives the first and end row of each range that is held. */
  public void forEachHeld(BiConsumer<Long, Long> action) {
    held.forEach(action);
  }

  /** Takes rows that are free. */
  public void take(long first, long end) {
    if (!isFree(first, end)) {
      throw new IllegalStateException("rows " + first + " to " + end + " are not free");
    }
    held.put(first, end);
  }

  /** Calls back with the rows held, after all who asked for any of them earlier. */
  public void lock(long first, long end, Runnable then) {
    if (isFree(first, end)) {
      held.put(first, end);
      loop.execute(then);
    } else {
      waiters.add(new Waiter(first, end, then));
    }
  }

  /** Releases the range that starts at the row. */
  public void unlock(long first) {
    held.remove(first);
    if (!waiters.isEmpty()) {
      List<Waiter> earlier = waiters;
      waiters = new ArrayList<>();
      earlier.forEach(waiter -> lock(waiter.first, waiter.end, waiter.then));
    }
    onRelease.run();
  }
}

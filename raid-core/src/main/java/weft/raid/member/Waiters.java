package weft.raid.member;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Executor;

/** Those who wait for one condition. Whoever makes it true wakes them. */
public final class Waiters {
  private final List<Runnable> waiting = new ArrayList<>(0);

  public boolean isEmpty() {
    return waiting.isEmpty();
  }

  public void add(Runnable waiter) {
    waiting.add(waiter);
  }

  /** Runs them on a later turn, by when the condition may be false again. */
  public void wake(Executor loop) {
    waiting.forEach(loop::execute);
    waiting.clear();
  }
}

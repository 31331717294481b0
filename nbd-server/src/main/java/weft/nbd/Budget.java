package weft.nbd;

import java.util.ArrayDeque;

/**
 * Shares the pages that requests may hold among a server's connections. Those that must wait are
 * served in turn, so small requests cannot starve a large one. A reserve lets an idle connection's
 * small request pass the queue, so large ones cannot starve it either.
 */
final class Budget {
  /** Room for two of the largest requests. */
  static final int SHARED_PAGES = PagePool.pagesFor(66 << 20);

  private static final int RESERVE_PAGES = PagePool.pagesFor(8 << 20);
  private static final int SMALL_PAGES = PagePool.pagesFor(1 << 20) + 1;
  private static final int BACKLOG_PAGES = PagePool.pagesFor(8 << 20);

  /** A connection whose next request did not fit. */
  interface Waiter {
    /** Asks it to try again soon, though not from within this call. */
    void wake();
  }

  private final ArrayDeque<Waiter> waiters = new ArrayDeque<>();
  private int used;
  private int backlog;

  /** Grants the pages, or else queues the waiter. It is idle if it has no request in flight. */
  boolean take(Waiter waiter, int pages, boolean idle) {
    boolean first = waiters.isEmpty() || waiter.equals(waiters.peek());
    if (pages == 0
        || (first && used + pages <= SHARED_PAGES)
        || (idle && pages <= SMALL_PAGES && used + pages <= SHARED_PAGES + RESERVE_PAGES)) {
      used += pages;
      leave(waiter);
      return true;
    }
    if (!waiters.contains(waiter)) {
      waiters.add(waiter);
    }
    return false;
  }

  void give(int pages) {
    used -= pages;
    if (pages > 0) {
      wakeFirst();
    }
  }

  void leave(Waiter waiter) {
    if (!waiters.isEmpty() && waiters.remove(waiter)) {
      wakeFirst();
    }
  }

  boolean contended() {
    return !waiters.isEmpty();
  }

  /** Counts pages read from peers that have hung up, and says whether there is room for them. */
  boolean addBacklog(int pages) {
    backlog += pages;
    return backlog <= BACKLOG_PAGES;
  }

  private void wakeFirst() {
    Waiter first = waiters.peek();
    if (first != null) {
      first.wake();
    }
  }
}

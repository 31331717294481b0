package weft.nbd.server;

import java.util.ArrayDeque;

/**
 * Shares the pages that requests may hold among a server's connections. Those that must wait are
 * served in turn, so small requests cannot starve a large one. Nor can large ones starve small
 * ones: a reserve lets an idle connection's small request pass the queue, and a few tiny requests
 * of any connection.
 */
final class Budget {
  /** Room for the largest request, and for ordinary ones beside it. */
  static final int SHARED_PAGES = PagePool.pagesFor(40 << 20);

  /** With the shared pages and the backlog, payload takes at most 52 MiB. */
  private static final int RESERVE_PAGES = PagePool.pagesFor(6 << 20);

  private static final int SMALL_PAGES = PagePool.pagesFor(1 << 20) + 1;
  private static final int TINY_PAGES = 2;
  private static final int TINY_SHARE_PAGES = 8;
  private static final int BACKLOG_PAGES = PagePool.pagesFor(6 << 20);

  /** A connection whose next request did not fit. */
  interface Waiter {
    /** Asks it to try again soon, though not from within this call. */
    void wake();
  }

  private final ArrayDeque<Waiter> waiters = new ArrayDeque<>();
  private int used;
  private int backlog;

  /** Grants the pages, or else queues the waiter. It already holds {@code held}. */
  boolean take(Waiter waiter, int pages, int held) {
    boolean first = waiters.isEmpty() || waiter.equals(waiters.peek());
    if (pages == 0
        || (first && used + pages <= SHARED_PAGES)
        || (held == 0 && pages <= SMALL_PAGES && used + pages <= SHARED_PAGES + RESERVE_PAGES / 2)
        || (held < TINY_SHARE_PAGES
            && pages <= TINY_PAGES
            && used + pages <= SHARED_PAGES + RESERVE_PAGES)) {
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

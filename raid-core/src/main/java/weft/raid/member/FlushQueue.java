package weft.raid.member;

import java.util.ArrayList;
import java.util.List;
import weft.disk.Loop;

/**
 * One member's flushes, one at a time. A flush serves all who asked for it after their last write
 * had ended.
 */
final class FlushQueue {
  private final Loop loop;
  private final Member member;
  private final Dispatcher requests;

  /** It starts at one, because an earlier process may have left writes unflushed. */
  private long writes = 1;

  private long flushedWrites;
  private long flushingWrites;
  private List<Done> flushing = new ArrayList<>();
  private List<Done> flushNext = new ArrayList<>();

  FlushQueue(Loop loop, Member member, Dispatcher requests) {
    this.loop = loop;
    this.requests = requests;
    this.member = member;
  }

  /** Hears that a write has ended. */
  void wrote() {
    writes++;
  }

  void add(Done done) {
    if (flushedWrites == writes) {
      loop.execute(() -> done.accept(!member.failed()));
    } else if (!flushing.isEmpty() && flushingWrites == writes) {
      flushing.add(done);
    } else {
      flushNext.add(done);
      start();
    }
  }

  /** Sends the flush that is due, if it may. */
  void start() {
    // A flush that fails cannot be tried again, so none is sent while other requests are failing.
    if (!flushing.isEmpty() || flushNext.isEmpty() || requests.retrying()) {
      return;
    }
    flushing = flushNext;
    flushNext = new ArrayList<>();
    flushingWrites = writes;
    DirtyRegionMap missed = member.state().missed;
    if (missed != null) {
      missed.unflushed.begin();
    }
    member.sendFlush(
        flushed -> {
          List<Done> waiters = flushing;
          flushing = new ArrayList<>();
          flushedWrites = flushed ? flushingWrites : flushedWrites;
          if (flushed && missed != null) {
            missed.unflushed.covered();
          }
          start();
          waiters.forEach(waiter -> waiter.accept(flushed));
        });
  }
}

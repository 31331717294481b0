package weft.disk.remote;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.Futures;

/**
 * The changes that a node has answered and may yet forget, in order. A change that the pool has no
 * room for stays in its caller's buffers, so its caller is answered only after a flush.
 */
final class Unflushed {

  /** Bounds the time that sending them again takes, one at a time. */
  private static final int MAX_CHANGES = 512;

  private record Entry(long number, Change change, @Nullable CompletableFuture<Void> caller) {}

  private final ArrayDeque<Entry> entries = new ArrayDeque<>();
  private final ResendPool pool;
  private long added;
  private long pages;
  private int callers;

  Unflushed(ResendPool pool) {
    this.pool = pool;
  }

  void add(Change change, CompletableFuture<Void> caller) {
    ByteBuffer[] copy = pool.copy(change.data());
    if (copy == null) {
      callers++;
      entries.add(new Entry(added++, change, caller));
    } else {
      pages += copy.length;
      entries.add(
          new Entry(
              added++,
              new Change(change.offsetBytes(), change.lengthBytes(), change.mayPunch(), copy),
              null));
      caller.complete(null);
    }
  }

  boolean wantsFlush() {
    return callers > 0 || entries.size() > MAX_CHANGES || pool.overHalfShare(pages);
  }

  List<Change> changes() {
    return entries.stream().map(Entry::change).toList();
  }

  /** A mark above all the changes so far, for {@link #release}. */
  long mark() {
    return added;
  }

  /** Lets go of the changes below a mark, which are durable unless there is a failure. */
  void release(long mark, @Nullable Throwable failure) {
    while (!entries.isEmpty() && entries.getFirst().number < mark) {
      Entry entry = entries.removeFirst();
      if (entry.caller == null) {
        pages -= entry.change.data().length;
        pool.give(entry.change.data());
      } else {
        callers--;
        Futures.settle(entry.caller, failure);
      }
    }
  }
}

package weft.nbd.server;

import java.util.ArrayDeque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import weft.disk.Futures;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/**
 * Queues a server's long zeroings and trims, while other requests pass them.
 *
 * <p>Linux sends up to 128 of 4 GiB at once. Run together, none would end before the last, reads
 * would queue behind them all, and a stop would have to wait for every one.
 *
 * <p>Their order among themselves does not matter, since each leaves zeros. Before any other change
 * starts, the queued ones that it overlaps are started, so that none of them undoes it later.
 */
final class LongChanges {
  /** Those that only free space mostly wait for a flush, which they can share. */
  static final int QUICK_AT_ONCE = 8;

  private record Turn(
      Request request,
      boolean quick,
      Executor client,
      Supplier<CompletableFuture<Void>> start,
      CompletableFuture<Void> done) {}

  private final ArrayDeque<Turn> waiting = new ArrayDeque<>();
  private int running;

  /** Whether it is a change that covers more than any write can. */
  static boolean isLong(Request request) {
    return request.changes() && request.lengthBytes() > Protocol.MAX_PAYLOAD_BYTES;
  }

  /**
   * Starts a long change when its turn comes.
   *
   * @param client runs tasks on the loop, and stands for the connection in {@link #withdraw}
   * @param start must not throw
   */
  CompletableFuture<Void> add(
      Request request, boolean quick, Executor client, Supplier<CompletableFuture<Void>> start) {
    Turn turn = new Turn(request, quick, client, start, new CompletableFuture<>());
    waiting.add(turn);
    startDue();
    return turn.done;
  }

  /** Starts those that a short change is about to overlap. */
  void makeWayFor(Request change) {
    if (waiting.isEmpty()) {
      return;
    }
    for (Turn turn : List.copyOf(waiting)) {
      if (turn.request.offsetBytes() < change.endBytes()
          && change.offsetBytes() < turn.request.endBytes()) {
        waiting.remove(turn);
        start(turn);
      }
    }
  }

  /** Cancels the futures of a connection's changes that have not started. They never will. */
  void withdraw(Executor client) {
    for (Turn turn : List.copyOf(waiting)) {
      if (turn.client.equals(client)) {
        waiting.remove(turn);
        turn.done.cancel(false);
      }
    }
  }

  private void startDue() {
    while (!waiting.isEmpty() && running < (waiting.getFirst().quick ? QUICK_AT_ONCE : 1)) {
      start(waiting.removeFirst());
    }
  }

  private void start(Turn turn) {
    running++;
    Futures.after(
        turn.start.get(),
        failure ->
            turn.client.execute(
                () -> {
                  running--;
                  Futures.settle(turn.done, failure);
                  startDue();
                }));
  }
}

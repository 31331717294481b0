package weft.nbd.loop;

import io.netty.channel.SelectStrategy;
import io.netty.util.IntSupplier;

/**
 * Decides when the loop polls its sockets.
 *
 * <p>It keeps polling for a moment after a request, as long as requests have been following each
 * other that closely. Waking a sleeping thread takes longer than answering a request.
 *
 * <p>While a client pipelines its writes, it spaces the polls out. Each packet of replies costs
 * that client time, and several replies can share one.
 */
public final class BusyPoll implements SelectStrategy {
  private static final long LINGER_NANOS =
      Runtime.getRuntime().availableProcessors() > 1 ? 50_000 : 0;

  private static final long SPACING_NANOS = LINGER_NANOS * 4 / 5;

  /** A client that has fewer in flight would run out of work while it waited. */
  private static final int PIPELINED_WRITES = 12;

  /**
   * How long spacing lasts once a deep pipeline was seen. A fast loop sees that only now and then.
   */
  private static final int SPACED_TURNS = 8192;

  private long activeNanos;
  private boolean slept = true;
  private boolean worthwhile;
  private int spacedTurns;

  /** Hears how many writes one connection brought in this turn. */
  public void received(int writes) {
    spacedTurns = writes >= PIPELINED_WRITES ? SPACED_TURNS : Math.max(0, spacedTurns - 1);
  }

  @Override
  public int calculateStrategy(IntSupplier poll, boolean hasTasks) throws Exception {
    long now = System.nanoTime();
    if (slept) {
      worthwhile = now - activeNanos < 2 * LINGER_NANOS;
      activeNanos = now;
    }
    slept = !hasTasks && !(worthwhile && now - activeNanos < LINGER_NANOS);
    if (slept) {
      return SELECT;
    }
    while (spacedTurns > 0 && !hasTasks && now - activeNanos < SPACING_NANOS) {
      Thread.onSpinWait();
      now = System.nanoTime();
    }
    int ready = poll.get();
    activeNanos = ready > 0 || hasTasks ? now : activeNanos;
    return ready;
  }
}

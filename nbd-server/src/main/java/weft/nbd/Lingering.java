package weft.nbd;

import io.netty.channel.SelectStrategy;
import io.netty.util.IntSupplier;

/**
 * Keeps polling for a moment after a request, as long as requests have been following each other
 * that closely. Waking a thread costs its client more than answering costs us.
 */
final class Lingering implements SelectStrategy {
  private static final long LINGER_NANOS =
      Runtime.getRuntime().availableProcessors() > 1 ? 50_000 : 0;

  private long activeNanos;
  private boolean slept = true;
  private boolean worthwhile;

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
    int ready = poll.get();
    activeNanos = ready > 0 || hasTasks ? now : activeNanos;
    return ready;
  }
}

package weft.raid.engine;

import org.HdrHistogram.Histogram;
import weft.raid.model.ArrayStatus;

/** How long recent requests of one kind took. */
final class Latencies {

  /** Short enough for a live view, and long enough for a 99th percentile. */
  private static final long WINDOW_NANOS = 10_000_000_000L;

  private static final long MAX_MICROS = 3_600_000_000L;

  private Histogram recent = new Histogram(MAX_MICROS, 2);
  private Histogram earlier = new Histogram(MAX_MICROS, 2);
  private long sinceNanos;

  Latencies(long nowNanos) {
    sinceNanos = nowNanos;
  }

  void record(long startNanos, long nowNanos) {
    age(nowNanos);
    recent.recordValue(Math.min(MAX_MICROS, (nowNanos - startNanos + 999) / 1000));
  }

  ArrayStatus.Latency summary(long nowNanos) {
    age(nowNanos);
    Histogram both = earlier.copy();
    both.add(recent);
    return new ArrayStatus.Latency(
        both.getValueAtPercentile(50), both.getValueAtPercentile(99), both.getMaxValue());
  }

  private void age(long nowNanos) {
    if (nowNanos - sinceNanos >= WINDOW_NANOS) {
      Histogram emptied = earlier;
      earlier = recent;
      recent = emptied;
      recent.reset();
      if (nowNanos - sinceNanos >= 2 * WINDOW_NANOS) {
        earlier.reset();
      }
      sinceNanos = nowNanos;
    }
  }
}

package weft.raid.member;

/** How long a member keeps its readers waiting. */
final class Lag {
  private long meanNanos;
  private long heardNanos;

  /** Restarts the clock of its silence: it has answered, or was idle until now. */
  void heard(long nowNanos) {
    heardNanos = nowNanos;
  }

  void read(long tookNanos) {
    meanNanos = meanNanos == 0 ? Math.max(1, tookNanos) : meanNanos + (tookNanos - meanNanos) / 4;
  }

  /** The mean of its recent reads, or 0 before the first. */
  long meanNanos() {
    return meanNanos;
  }

  /** The same, or how long it has been silent while busy. */
  long nanos(boolean busy, long nowNanos) {
    return Math.max(meanNanos, busy ? nowNanos - heardNanos : 0);
  }
}

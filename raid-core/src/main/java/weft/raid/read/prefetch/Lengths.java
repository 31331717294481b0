package weft.raid.read.prefetch;

import java.util.Arrays;

/** How long recent streams turned out to be, and so how long a running one will probably get. */
final class Lengths {

  /** Few enough to follow a change of workload, and to sort after each stream. */
  private static final int SAMPLES = 64;

  private static final int FEWEST_WITNESSES = 3;
  private static final double WEIGHT = 1.0 / 64;

  private final long[] recent = new long[SAMPLES];
  private final long[] sorted = new long[SAMPLES];
  private long taken;
  private boolean stale;
  private double continuing;

  /** Hears of a read that belongs to no stream. */
  void began() {
    continuing -= continuing * WEIGHT;
  }

  /** Hears that one of those has had a second. */
  void continued() {
    continuing = Math.min(1, continuing + WEIGHT);
  }

  /** Whether most first reads have been the start of a stream. */
  boolean mostContinue() {
    return continuing > 0.6;
  }

  /** Gives a ticket for {@link #retract}. */
  long ended(long blocks) {
    recent[(int) (taken % SAMPLES)] = blocks;
    stale = true;
    return taken++;
  }

  /** Says that a stream had only paused. */
  void retract(long ticket) {
    if (taken - ticket <= SAMPLES) {
      recent[(int) (ticket % SAMPLES)] = 0;
      stale = true;
    }
  }

  /** The median length of the streams that got at least this far, or 0 if too few did. */
  long expected(long blocks) {
    if (stale) {
      System.arraycopy(recent, 0, sorted, 0, SAMPLES);
      Arrays.sort(sorted);
      stale = false;
    }
    int first = SAMPLES;
    while (first > 0 && sorted[first - 1] >= blocks) {
      first--;
    }
    return SAMPLES - first < FEWEST_WITNESSES ? 0 : sorted[(first + SAMPLES) / 2];
  }
}

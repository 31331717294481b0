package weft.raid.member;

import weft.disk.Loop;
import weft.raid.md.layout.Geometry;

/**
 * Finds the remote members that are so much slower than the others that parity is the quicker way
 * to their data.
 */
public final class SlowMemberDetector {

  /** Reading around a member loads all the others, so it must be several times slower. */
  private static final int FACTOR = 4;

  /** Below this a difference is only the noise of a busy machine. */
  private static final long MARGIN_NANOS = 5_000_000;

  /** Until enough members have been timed, the usual read is taken for a busy hard disk's. */
  private static final long UNMEASURED_NANOS = 25_000_000;

  /** Ten reads a second cost little, and show soon that a member has caught up. */
  private static final long PROBE_NANOS = 100_000_000;

  private final Loop loop;
  private final Members members;
  private final int parities;

  private long probedNanos;

  public SlowMemberDetector(Loop loop, Members members, Geometry geometry) {
    this.loop = loop;
    this.members = members;
    parities = geometry.parities();
    probedNanos = loop.nanoTime();
  }

  /** Whether any member could ever be one. */
  public boolean possible() {
    return parities > 0 && members.anyRemote();
  }

  /** Their slots, or none if redundancy does not cover them all. */
  public long mask() {
    if (!possible() || !members.parity().synced()) {
      return 0;
    }
    long[] means =
        members.working().stream()
            .mapToLong(one -> one.requests.lag.meanNanos())
            .filter(mean -> mean > 0)
            .sorted()
            .toArray();
    long usual = means.length <= parities ? UNMEASURED_NANOS : means[(means.length - 1) / 2];
    long now = loop.nanoTime();
    long mask = 0;
    for (Member member : members.working()) {
      if (member.device().remote().isPresent()
          && !member.state().replacement()
          && member.requests.lag.nanos(!member.idle(), now) > FACTOR * usual + MARGIN_NANOS) {
        mask |= 1L << member.state().slot();
      }
    }
    return Long.bitCount(mask | members.degradedMask()) <= parities ? mask : 0;
  }

  /**
   * Whether a member that is being spared should get a read even so, to show that it has caught up.
   */
  public boolean takesProbe(Member member) {
    boolean due = member.idle() && loop.nanoTime() - probedNanos > PROBE_NANOS;
    probedNanos = due ? loop.nanoTime() : probedNanos;
    return due;
  }
}

package weft.raid.rescue.reshape;

import java.util.function.LongPredicate;
import weft.raid.rescue.map.ParityMap;

/**
 * The steps in which Linux reshapes a RAID-4, 5 or 6: whole stripes of the new shape, as deep as
 * the larger chunk. Step 0 is the first beyond the recorded position, and those behind it are
 * negative.
 *
 * @param leastShiftBytes how far the members' data offsets move, which may differ among them
 */
public record Steps(
    ParityMap before,
    ParityMap after,
    long positionBytes,
    boolean backwards,
    long leastShiftBytes,
    long mostShiftBytes) {
  /** Whether Linux could have recorded it. */
  public boolean isPossible() {
    return positionBytes >= 0
        && positionBytes % bytes() == 0
        && positionBytes <= after.sizeBytes()
        && (backwards ? mostShiftBytes >= 0 : leastShiftBytes <= 0);
  }

  /** What a step takes of each member. */
  long depthBytes() {
    return Math.max(before.chunkBytes(), after.chunkBytes());
  }

  /** What a step takes of the volume. */
  long bytes() {
    return depthBytes() * after.width();
  }

  /** The steps that remain. */
  long ahead() {
    return (backwards ? positionBytes : after.sizeBytes() - positionBytes) / bytes();
  }

  long behind() {
    return after.sizeBytes() / bytes() - ahead();
  }

  /** Where a step starts in the volume. */
  long first(long step) {
    return positionBytes + (backwards ? -step - 1 : step) * bytes();
  }

  /** The position after so many steps. */
  long position(long count) {
    return positionBytes + (backwards ? -count : count) * bytes();
  }

  /** Where the old rows that hold a step start, in each member's old data. */
  long oldFirst(long step) {
    return first(step) / before.width() / before.chunkBytes() * before.chunkBytes();
  }

  long oldEnd(long step) {
    return ((first(step) + bytes() - 1) / before.width() / before.chunkBytes() + 1)
        * before.chunkBytes();
  }

  /** Whether the steps below {@code count} are written over the old rows of a step. */
  boolean overwrites(long count, long step) {
    long front = position(count) / after.width();
    return backwards
        ? front + leastShiftBytes < oldEnd(step)
        : front + mostShiftBytes > oldFirst(step);
  }

  /** The first step that is written over a step's old rows, or {@link #ahead} if none is. */
  long overwriter(long step) {
    return firstWhere(-behind(), ahead(), other -> overwrites(other + 1, step));
  }

  /** The first step whose old rows the steps below {@code count} have spared. */
  long firstSpared(long count) {
    return firstWhere(-behind(), ahead(), other -> !overwrites(count, other));
  }

  /**
   * Whether the recorded position is right whatever has happened. Linux records a new one before it
   * overwrites what the last one needs, but only while its reads are two chunks ahead of its
   * writes. The shift does not count there until the array has been assembled again.
   */
  boolean isGuarded() {
    long harm = overwriter(0);
    return harm == ahead() || (readsLead(position(0)) && readsLead(position(harm + 1)));
  }

  private boolean readsLead(long position) {
    return Math.abs(position / before.width() - position / after.width()) > 2 * depthBytes();
  }

  private static long firstWhere(long from, long to, LongPredicate holdsFromThereOn) {
    long low = from;
    long high = to;
    while (low < high) {
      long middle = low + (high - low) / 2;
      if (holdsFromThereOn.test(middle)) {
        high = middle;
      } else {
        low = middle + 1;
      }
    }
    return low;
  }
}

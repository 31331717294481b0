package weft.raid.rescue.reshape;

import java.io.IOException;
import java.util.stream.IntStream;
import weft.disk.ByteRanges;
import weft.disk.Loop;
import weft.raid.md.layout.RowSet;
import weft.raid.rescue.read.ShapeReader;
import weft.raid.rescue.reshape.Evidence.Sign;

/**
 * Looks beyond the recorded position of a reshape, for the front that it had really reached.
 *
 * <p>Linux records its position only now and then, and may overwrite old rows that the last record
 * still points to. No client writes between that position and the front, so both shapes hold the
 * same there, wherever both still exist. The probe bounds the front from both sides. It then reads
 * each step in a shape that is right for every front within the bounds, if there is one.
 */
public final class Probe {
  /**
   * What it has found, in bytes of the volume.
   *
   * @param moved what to read in the new shape
   * @param doubtful what may be wrong in either
   * @param frontBytes how far the reshape has certainly come
   */
  public record Result(ByteRanges moved, ByteRanges doubtful, long frontBytes) {
    /** Of a reshape whose recorded position is right. */
    public static Result recorded(long positionBytes, boolean backwards) {
      return new Result(
          backwards
              ? ByteRanges.of(positionBytes, Long.MAX_VALUE)
              : ByteRanges.of(0, positionBytes),
          ByteRanges.NONE,
          positionBytes);
    }
  }

  /**
   * Of each member. Linux records its position every 10 s, and this is twice what its speed limit
   * allows.
   */
  private static final long REACH_BYTES = 4L << 30;

  /**
   * Of the volume. With a backup file, mdadm lets the kernel move two parts of up to this at a
   * time.
   */
  private static final long BACKUP_BYTES = 32 << 20;

  /** Of each member: rows that a power cut may have caught in the stripe cache or a disk's own. */
  private static final long IN_FLIGHT_BYTES = 16 << 20;

  /** No volume that is in use starts with so many zeros. */
  private static final long LABEL_BYTES = 1 << 20;

  private static final long OPEN = Long.MAX_VALUE;

  private final Steps steps;
  private final Evidence evidence;
  private final long inFlight;

  /** At least so many steps have been moved. */
  private long least;

  /** At most so many, and perhaps a part of the next. */
  private long most = OPEN;

  private Probe(Steps steps, Evidence evidence) {
    this.steps = steps;
    this.evidence = evidence;
    inFlight = Math.max(4, IN_FLIGHT_BYTES / steps.depthBytes());
  }

  /** It blocks, as a rule for seconds. Where the data gives no sign it reads gigabytes. */
  public static Result run(Loop loop, Steps steps, ShapeReader before, ShapeReader after)
      throws IOException {
    Probe probe = new Probe(steps, new Evidence(loop, steps, before, after));
    return steps.isGuarded() || probe.isSparedBehind() || probe.hasNotBegun()
        ? Result.recorded(steps.positionBytes(), steps.backwards())
        : probe.divide(probe.bound());
  }

  /** An old copy that has survived behind the position shows that none beyond it is overwritten. */
  private boolean isSparedBehind() throws IOException {
    for (long step = -1; step >= Math.max(steps.firstSpared(0), -reach()); step--) {
      if (isInBoth(step)) {
        return true;
      }
    }
    return false;
  }

  /** The first steps go into the gap below the old data, which on new disks is blank. */
  private boolean hasNotBegun() throws IOException {
    long gap = Math.min(steps.overwriter(0), reach());
    boolean hadData = false;
    if (steps.backwards() || steps.positionBytes() > 0 || gap * steps.bytes() < LABEL_BYTES) {
      return false;
    }
    for (long step = 0; step < gap; step++) {
      if (!evidence.shows(step, Sign.BLANK)) {
        return false;
      }
      hadData |= evidence.shows(step, Sign.DIFFERENT);
    }
    return hadData;
  }

  /** Sets {@link #least} and {@link #most}, and gives the number of steps that it has looked at. */
  private long bound() throws IOException {
    long step = 0;
    for (;
        step < steps.ahead() && step < (most == OPEN ? least + reach() : most + inFlight);
        step++) {
      if (isMoved(step)) {
        least = step + 1;
        most = most < least ? OPEN : most;
        most = isInBoth(step) ? Math.min(most, steps.overwriter(step)) : most;
      } else if (isUnmoved(step)) {
        most = Math.min(most, step);
      }
    }
    most = Math.min(most, step);
    while (most > least && cannotEndAt(most)) {
      most--;
    }
    return step;
  }

  private long reach() {
    boolean inPlace =
        steps.leastShiftBytes() == 0 && steps.before().width() == steps.after().width();
    return Math.max(
        2, inPlace ? 2 * BACKUP_BYTES / steps.bytes() : REACH_BYTES / steps.depthBytes());
  }

  private boolean isMoved(long step) throws IOException {
    return (evidence.shows(step, Sign.NEW_MATCHES) && evidence.shows(step, Sign.CHANGED))
        || isInBoth(step);
  }

  private boolean isUnmoved(long step) throws IOException {
    return evidence.shows(step, Sign.NEW_MISMATCHES) || evidence.shows(step, Sign.LACKS_PARITY);
  }

  /**
   * Whether a step lies in its new place and still in its old one, as only those just behind the
   * front can.
   */
  private boolean isInBoth(long step) throws IOException {
    return evidence.shows(step, Sign.COPIED) && !evidence.shows(step, Sign.NEW_MISMATCHES);
  }

  /** Had just so many steps been moved, the last of them would be the same in both shapes. */
  private boolean cannotEndAt(long count) throws IOException {
    for (long step = count - 1; step >= 0 && !steps.overwrites(count + 1, step); step--) {
      if (evidence.shows(step, Sign.DIFFERENT)) {
        return true;
      }
    }
    return false;
  }

  private Result divide(long examined) throws IOException {
    RowSet moved = new RowSet();
    RowSet doubtful = new RowSet();
    ByteRanges recorded = Result.recorded(steps.positionBytes(), steps.backwards()).moved;
    IntStream.range(0, recorded.count())
        .forEach(range -> moved.add(recorded.first(range), recorded.end(range)));
    for (long step = 0; step < examined; step++) {
      boolean oldIsRight = isOldRight(step);

      if (!oldIsRight && step < least) {
        moved.add(steps.first(step), steps.first(step) + steps.bytes());
      }
      if (!oldIsRight && !isNewRight(step) && !isRightInEither(step)) {
        doubtful.add(steps.first(step), steps.first(step) + steps.bytes());
      }
    }
    return new Result(ranges(moved), ranges(doubtful), steps.position(least));
  }

  /** A row that is half overwritten can still match its parity, so that proves nothing here. */
  private boolean mayBeOverwritten(long step) {
    return steps.overwrites(Math.min(most + 1, steps.ahead()), step);
  }

  /**
   * Rows in flight may have been written in any order, so near the front it takes parity's word
   * too.
   */
  private boolean isOldRight(long step) throws IOException {
    return !mayBeOverwritten(step)
        && (!steps.overwrites(Math.min(most + inFlight, steps.ahead()), step)
            || evidence.shows(step, Sign.OLD_MATCHES)
            || (!evidence.shows(step, Sign.OLD_MISMATCHES) && !isMoved(step)));
  }

  /** If it differs from an old copy that should have survived, one of the two is torn. */
  private boolean isNewRight(long step) throws IOException {
    return step < least
        && !isUnmoved(step)
        && (mayBeOverwritten(step)
            || evidence.shows(step, Sign.OLD_MISMATCHES)
            || !evidence.shows(step, Sign.DIFFERENT));
  }

  /** A step that is written over itself can be torn alike in both shapes. */
  private boolean isRightInEither(long step) throws IOException {
    return evidence.shows(step, Sign.SAME) && !steps.overwrites(step + 1, step);
  }

  private static ByteRanges ranges(RowSet set) {
    ByteRanges.Builder all = new ByteRanges.Builder();
    set.ranges().forEach(all::add);
    return all.build();
  }
}

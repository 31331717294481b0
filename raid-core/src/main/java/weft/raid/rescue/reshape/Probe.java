package weft.raid.rescue.reshape;

import java.io.IOException;
import java.util.stream.IntStream;
import weft.disk.ByteRanges;
import weft.disk.Loop;
import weft.raid.md.layout.RowSet;
import weft.raid.rescue.read.ShapeReader;
import weft.raid.rescue.reshape.Signs.Sign;

/**
 * Looks beyond the recorded position of a reshape, for the front that it had really reached.
 *
 * <p>Linux records its position only now and then, and may overwrite old rows that the last record
 * still points to. No client writes between that position and the front, so both shapes hold the
 * same there, wherever both still exist. The probe bounds the front from both sides. It then reads
 * each step in a shape that is right for every front within the bounds, if there is one.
 *
 * <p>At a power cut each member may have come to another step. So a step that is whole on all of
 * them shows that those before it are too, and an old row that is intact on all shows that those
 * after it are.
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
   * How far to search on each member. Linux records its position every 10 s; this is twice what its
   * speed limit lets it move in that time.
   */
  private static final long REACH_BYTES = 4L << 30;

  /** Of each member: rows that a power cut may have caught in the stripe cache or a disk's own. */
  private static final long IN_FLIGHT_BYTES = 16 << 20;

  /** No volume that is in use starts with so many zeros. */
  private static final long LABEL_BYTES = 1 << 20;

  private static final long OPEN = Long.MAX_VALUE;

  private final Steps steps;
  private final Signs signs;
  private final long inFlight;

  /** At least so many steps have been moved. */
  private long least;

  /**
   * Steps known to be moved on every member. A step with a chunk of zeros does not raise it, since
   * that chunk may look the same unwritten.
   */
  private long whole;

  /** At most so many, and perhaps a part of the next. */
  private long most = OPEN;

  /** From this step on the old rows are known to be intact. */
  private long spared = OPEN;

  /**
   * The last step near the front whose old rows fail their parity, or -1. Old rows up to it are not
   * trusted.
   */
  private long spoilt = -1;

  /** The first step that is torn although a later one, in flight with it, passes for moved. */
  private long torn = OPEN;

  private Probe(Steps steps, Signs signs) {
    this.steps = steps;
    this.signs = signs;
    inFlight = Math.max(4, IN_FLIGHT_BYTES / steps.depthBytes());
  }

  /** It blocks, as a rule for seconds. Where the data gives no sign it reads gigabytes. */
  public static Result run(Loop loop, Steps steps, ShapeReader before, ShapeReader after)
      throws IOException {
    Probe probe = new Probe(steps, new Signs(loop, steps, before, after));
    return steps.isGuarded() || probe.isSparedBehind() || probe.hasNotBegun()
        ? Result.recorded(steps.positionBytes(), steps.backwards())
        : probe.divide(probe.bound());
  }

  /** An old copy that has survived behind the position shows that none beyond it is overwritten. */
  private boolean isSparedBehind() throws IOException {
    for (long step = -1; step >= Math.max(steps.firstSpared(0), -reach()); step--) {
      if (isSpared(step)) {
        return lastSpoilt(steps.overwriter(step)) < 0;
      }
    }
    return false;
  }

  /**
   * The last step that rows in flight beyond a front could reach, and whose old rows fail their
   * parity; or -1.
   */
  private long lastSpoilt(long front) throws IOException {
    long step = steps.firstSpared(Math.min(front + inFlight, steps.ahead())) - 1;
    long first = Math.max(0, steps.firstSpared(front));
    while (step >= first && !signs.shows(step, Sign.OLD_MISMATCHES)) {
      step--;
    }
    return step >= first ? step : -1;
  }

  /** The first steps go into the gap below the old data, which on new disks is blank. */
  private boolean hasNotBegun() throws IOException {
    long gap = Math.min(steps.overwriter(0), reach());
    boolean hadData = false;
    if (steps.backwards() || steps.positionBytes() > 0 || gap * steps.bytes() < LABEL_BYTES) {
      return false;
    }
    for (long step = 0; step < gap; step++) {
      if (!signs.shows(step, Sign.BLANK)) {
        return false;
      }
      hadData |= signs.shows(step, Sign.DIFFERENT);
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
        whole = signs.shows(step, Sign.SPARSE) ? whole : least;
        most = most < least ? OPEN : most;
        spared = steps.overwrites(least, Math.min(spared, step)) ? OPEN : spared;
        if (isSpared(step)) {
          most = Math.min(most, steps.overwriter(step));
          spared = Math.min(spared, step);
        }
      } else if (isUnmoved(step)) {
        most = Math.min(most, step);
      }
    }
    most = Math.min(most, step);
    while (most > least && cannotEndAt(most)) {
      most--;
    }
    spoilt = lastSpoilt(most);
    for (long behind = least - 1; behind >= Math.max(0, least - inFlight); behind--) {
      torn = isUnmoved(behind) ? behind : torn;
    }
    return step;
  }

  private long reach() {
    return Math.max(2, REACH_BYTES / steps.depthBytes());
  }

  private boolean isMoved(long step) throws IOException {
    return (signs.shows(step, Sign.NEW_MATCHES) && signs.shows(step, Sign.CHANGED))
        || isInBoth(step);
  }

  private boolean isUnmoved(long step) throws IOException {
    return signs.shows(step, Sign.NEW_MISMATCHES) || signs.shows(step, Sign.LACKS_PARITY);
  }

  /**
   * Whether a step lies in its new place and still in its old one, as only those just behind the
   * front can.
   */
  private boolean isInBoth(long step) throws IOException {
    return signs.shows(step, Sign.COPIED)
        && !signs.shows(step, Sign.NEW_MISMATCHES)
        && !signs.shows(step, Sign.OLD_MISMATCHES);
  }

  /** Whether no member has come as far as to overwrite its old rows. */
  private boolean isSpared(long step) throws IOException {
    return isInBoth(step) && !signs.shows(step, Sign.SPARSE);
  }

  /**
   * Whether the front cannot be at {@code count}. Steps just behind the front read the same in both
   * shapes while their old rows survive, so one that differs rules it out.
   */
  private boolean cannotEndAt(long count) throws IOException {
    long furthest = Math.min(count + inFlight, steps.ahead());
    for (long step = count - 1;
        step >= 0 && !steps.overwrites(Math.min(count + 1, steps.ahead()), step);
        step--) {
      if (signs.shows(step, Sign.DIFFERENT)
          && (!steps.overwrites(furthest, step) || signs.shows(step, Sign.OLD_INTACT))) {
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

  /**
   * Whether the step's old rows are intact. Where writes in flight could have reached them, they
   * must match their parity. That is not enough at the front itself, or where a step overwrites its
   * own old rows: a half-written row can still match.
   */
  private boolean isOldRight(long step) throws IOException {
    return step > spoilt
        && (step >= spared
            || !steps.overwrites(Math.min(most + inFlight, steps.ahead()), step)
            || (!steps.overwrites(Math.min(most + 1, steps.ahead()), step)
                && !steps.overwrites(step + 1, step)
                && signs.shows(step, Sign.OLD_INTACT)));
  }

  /**
   * With a member missing, a torn step can pass for a whole one. It then differs from its old copy,
   * or follows one that is seen to be torn.
   */
  private boolean isNewRight(long step) throws IOException {
    return step < least
        && (step < whole || step + inFlight < least || isMoved(step))
        && step < torn
        && !isUnmoved(step)
        && (steps.overwrites(Math.min(most + 1, steps.ahead()), step)
            || step <= spoilt
            || !signs.shows(step, Sign.DIFFERENT));
  }

  /**
   * Whether both shapes give the same, right bytes. Agreement does not count if writes in flight
   * with this step could reach its old rows, since both could be torn alike.
   */
  private boolean isRightInEither(long step) throws IOException {
    return signs.shows(step, Sign.SAME)
        && !steps.overwrites(step + (step + inFlight < most ? 1 : inFlight), step);
  }

  private static ByteRanges ranges(RowSet set) {
    ByteRanges.Builder all = new ByteRanges.Builder();
    set.ranges().forEach(all::add);
    return all.build();
  }
}

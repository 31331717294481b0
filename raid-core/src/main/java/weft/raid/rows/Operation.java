package weft.raid.rows;

import org.jspecify.annotations.Nullable;
import weft.raid.member.Members;

/**
 * Work that waits for the members several times. Its steps are the constants of an enum, and can
 * only run in that order, so the enum is the order in which the work reaches the disks.
 *
 * <p>An array halts when more members have failed than it can spare. No further step runs then.
 */
public abstract class Operation<S extends Enum<S>> {
  /** How an operation has ended. */
  public enum Outcome {
    DONE,
    /** The array has halted, so the members may hold any part of the work. */
    HALTED
  }

  private final Members members;
  private @Nullable S step;
  private boolean ended;

  protected Operation(Members members) {
    this.members = members;
  }

  /** Starts a step, which must lead to exactly one later step or to the end. */
  protected abstract void run(S current);

  /** Runs once, and gives back all that the steps have taken. */
  protected abstract void end(Outcome outcome);

  /** Goes on to a later step. The first is run even if the array has halted. */
  protected final void goTo(S later) {
    if (ended || (step != null && later.compareTo(step) <= 0)) {
      throw outOfOrder(later);
    }
    if (step != null && members.halted()) {
      finish();
    } else {
      step = later;
      run(later);
    }
  }

  /** The callback for the step that is running, which leads to a later one. */
  protected final Runnable then(S later) {
    S from = step;
    return () -> {
      if (step != from) {
        throw outOfOrder(later);
      }
      goTo(later);
    };
  }

  /** Whether it has come as far as this step. */
  protected final boolean hasReached(S other) {
    return step != null && step.compareTo(other) >= 0;
  }

  protected final void finish() {
    if (ended) {
      throw outOfOrder("its end");
    }
    ended = true;
    end(members.halted() ? Outcome.HALTED : Outcome.DONE);
  }

  private IllegalStateException outOfOrder(Object target) {
    return new IllegalStateException(
        "%s cannot go from %s to %s"
            .formatted(getClass().getSimpleName(), ended ? "its end" : step, target));
  }
}

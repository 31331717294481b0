package weft.raid.rows;

import org.jspecify.annotations.Nullable;

/**
 * Work that waits for the members several times. Its steps are the constants of an enum, and can
 * only run in that order, so the enum is the order in which the work reaches the disks. If the
 * array {@link ArrayLoop halts}, no further step runs.
 */
public abstract class Operation<S extends Enum<S>> {
  private @Nullable S step;
  private boolean ended;

  /** Starts a step, which must lead to exactly one later step or to the end. */
  protected abstract void run(S current);

  /** Runs once, and gives back all that the steps have taken. */
  protected abstract void end();

  protected final void goTo(S later) {
    if (ended || (step != null && later.compareTo(step) <= 0)) {
      throw outOfOrder(later);
    }
    step = later;
    run(later);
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

  protected final void finish() {
    if (ended) {
      throw outOfOrder("its end");
    }
    ended = true;
    end();
  }

  private IllegalStateException outOfOrder(Object target) {
    return new IllegalStateException(
        "%s cannot go from %s to %s"
            .formatted(getClass().getSimpleName(), ended ? "its end" : step, target));
  }
}

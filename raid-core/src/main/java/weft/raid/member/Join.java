package weft.raid.member;

/** Waits for several things on one thread. */
public final class Join {
  private int pending = 1;
  private Runnable then = () -> {};

  /** Adds one thing to wait for, and gives what to run when it has ended. */
  public Runnable add() {
    pending++;
    return this::arrive;
  }

  /** As {@link #add}, for a request whose failure is dealt with elsewhere. */
  public Done addRequest() {
    Runnable arrive = add();
    return succeeded -> arrive.run();
  }

  /** Says that nothing more will be added. If all has ended, the action runs at once. */
  public void then(Runnable action) {
    then = action;
    arrive();
  }

  private void arrive() {
    if (--pending == 0) {
      then.run();
    }
  }
}

package weft.raid.member;

import org.jspecify.annotations.Nullable;
import weft.disk.Loop;

/**
 * The loop of one running array. Work on it has two outcomes. Either it is done, and its callback
 * runs; or the array <i>halts</i>, because more has failed than it can spare.
 *
 * <p>After a halt no task, timer or callback runs, and nothing more goes to a device, just as after
 * a power cut. Every request that waits gets the reason as its error. So a callback that runs never
 * has to ask whether its work was done.
 */
public interface ArrayLoop extends Loop {
  void halt(String reason);

  /** Null unless the array has halted. */
  @Nullable String haltReason();

  default boolean halted() {
    return haltReason() != null;
  }

  /**
   * The same loop, for what must go on after a halt: seeing the requests end that the devices have.
   */
  Loop forDevices();
}

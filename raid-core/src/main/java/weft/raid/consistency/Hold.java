package weft.raid.consistency;

import java.util.ArrayList;
import java.util.List;

/**
 * What the log keeps for a write until that has ended: its Redo record, and its entries in the
 * header.
 */
public final class Hold {
  private final List<Runnable> releases = new ArrayList<>(2);

  public void add(Runnable release) {
    releases.add(release);
  }

  /** Says that the write has ended on the members, or will never begin. */
  public void release() {
    List<Runnable> due = List.copyOf(releases);
    releases.clear();
    due.forEach(Runnable::run);
  }
}

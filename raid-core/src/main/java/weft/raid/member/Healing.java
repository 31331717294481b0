package weft.raid.member;

import java.util.ArrayList;
import java.util.List;

/** Takes rows off the bad block lists, once what was written over them is durable. */
public final class Healing {
  private record Range(Standing standing, long first, long end) {}

  private final Members members;
  private final List<Range> ranges = new ArrayList<>(0);

  public Healing(Members members) {
    this.members = members;
  }

  /** Hears that valid contents are being written to the rows, which are locked. */
  public void add(Member member, long first, long end) {
    Standing standing = member.standing();
    standing.stopsFailing(first, end);
    if (standing.listed.intersects(first, end)) {
      ranges.add(new Range(standing, first, end));
    }
  }

  /** Call when the writes have ended. It calls back once any member that missed one is shut out. */
  public void commit(Runnable then) {
    if (ranges.isEmpty()) {
      members.ledger().whenSettled(then);
      return;
    }
    members.flush(
        () -> {
          for (Range range : ranges) {
            range.standing.listed.remove(range.first, range.end);
            range.standing.listChanged = true;
          }
          members.ledger().record(then);
        });
  }
}

package weft.raid.member;

import java.util.ArrayList;
import java.util.List;

/** Takes rows off the bad block lists, once what was written over them is durable. */
public final class BadBlockClearer {
  private record Range(MemberState state, long first, long end) {}

  private final Members members;
  private final List<Range> ranges = new ArrayList<>(0);

  public BadBlockClearer(Members members) {
    this.members = members;
  }

  /** Hears that valid contents are being written to the rows, which are locked. */
  public void add(Member member, long first, long end) {
    if (members.halted()) {
      return; // The member will refuse the write.
    }
    MemberState state = member.state();
    state.stopsFailing(first, end);
    if (state.listed.intersects(first, end)) {
      ranges.add(new Range(state, first, end));
    }
  }

  /** Call when the writes have ended. It calls back once any member that missed one is stale. */
  public void commit(Runnable then) {
    if (ranges.isEmpty()) {
      members.superblocks().whenRecorded(then);
      return;
    }
    members.flush(
        () -> {
          for (Range range : ranges) {
            range.state.listed.remove(range.first, range.end);
            range.state.listChanged = true;
          }
          members.superblocks().record(then);
        });
  }
}

package weft.raid.rows;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.List;
import weft.raid.member.Done;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.MemberState;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;

/**
 * Some changes to rows, which the caller has locked. Each starts at once. A member that fails one
 * is dropped from the array, so the caller need only wait, with {@link #whenEnded} or {@link
 * #commit}.
 */
public final class RowWrite {
  private record Listed(MemberState state, long first, long end) {}

  private final RowIo io;
  private final Members members;
  private final Join join = new Join();
  private final List<Listed> listed = new ArrayList<>(0);

  RowWrite(RowIo io) {
    this.io = io;
    members = io.members();
  }

  public void put(Member member, long row, Frame[] frames, Priority priority) {
    member.write(io.offset(member, row), frames, priority, begin(member, row, row + frames.length));
  }

  public RowWrite zero(Member member, long first, long end, boolean mayPunch) {
    member.zero(
        io.offset(member, first), (end - first) * BLOCK_BYTES, mayPunch, begin(member, first, end));
    return this;
  }

  /** Zeroes whole rows. Their parity is zero too. */
  public RowWrite zero(long first, long end, boolean mayPunch) {
    members.working().forEach(member -> zero(member, first, end, mayPunch));
    return this;
  }

  /** Has {@link #commit} cover rows that earlier writes have made valid on every member. */
  public RowWrite covering(long first, long end) {
    members.working().forEach(member -> noteListed(member, first, end));
    return this;
  }

  /** Calls back when the changes have ended. The bad block lists stay as they are. */
  public void whenEnded(Runnable then) {
    join.then(then);
  }

  /**
   * For contents that are valid: also takes the rows off the bad block lists, once they are
   * durable. It calls back when any member that missed a change is stale.
   */
  public void commit(Runnable then) {
    Runnable unlist =
        () -> {
          listed.forEach(rows -> rows.state.unlist(rows.first, rows.end));
          members.superblocks().record(then);
        };
    join.then(
        () -> {
          if (listed.isEmpty()) {
            members.superblocks().whenRecorded(then);
          } else {
            members.flush(unlist);
          }
        });
  }

  private Done begin(Member member, long first, long end) {
    noteListed(member, first, end);
    return io.changing(member, first, end, join.addRequest());
  }

  private void noteListed(Member member, long first, long end) {
    if (member.state().anyListed(first, end)) {
      listed.add(new Listed(member.state(), first, end));
    }
  }
}

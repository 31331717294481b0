package weft.raid.rows;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.List;
import java.util.function.Consumer;
import weft.disk.Extent;
import weft.raid.md.format.Feature;
import weft.raid.member.Done;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.member.Request;
import weft.raid.memory.Frame;

/**
 * The one way to the rows on a running array's members. Every read comes through here, and every
 * change is a {@link RowWrite} from here.
 */
public final class RowIo {
  /** How much is called data at a time on a member that cannot tell its holes. */
  private static final long UNKNOWN_BYTES = 64 << 20;

  private final Members members;
  private final RowStates states;
  private long changesBegun;
  private long changesEnded;

  public RowIo(Members members, RowStates states) {
    this.members = members;
    this.states = states;
  }

  public Members members() {
    return members;
  }

  public RowStates states() {
    return states;
  }

  /** Some of the frames may be {@link DiscardBuffers#UNWANTED}. */
  public Request read(Member member, long row, Frame[] frames, Priority priority, Done done) {
    return member.read(
        offset(member, row),
        frames,
        priority,
        succeeded -> {
          if (succeeded) {
            member.state().stopsFailing(row, row + frames.length);
          }
          done.accept(succeeded);
        });
  }

  public RowWrite write() {
    return new RowWrite(this);
  }

  /** Says that rows will be read. */
  public void hint(Member member, long row, long rows, Done done) {
    member.hint(offset(member, row), rows * BLOCK_BYTES, done);
  }

  /** Describes at least the first of some rows. A row on the bad block list is never a hole. */
  public void extents(Member member, long row, long rows, Consumer<List<Extent>> then) {
    // The rows that a reshape has yet to reach may lie at another offset.
    long unmoved = members.geometry().firstOldRow();
    long listed = member.state().nextListed(row);
    long end =
        Math.min(
            row + rows,
            Math.min(
                unmoved > row ? unmoved : Long.MAX_VALUE,
                listed < 0 ? Long.MAX_VALUE : Math.max(listed, row + 1)));
    long bytes = (end - row) * BLOCK_BYTES;
    member.extents(
        offset(member, row),
        bytes,
        found ->
            then.accept(
                found.isEmpty() || member.state().anyListed(row, end)
                    ? List.of(new Extent(Math.min(bytes, UNKNOWN_BYTES), false))
                    : found));
  }

  /**
   * A number that changes whenever any row may, or -1 while one is changing. Writes that wait for
   * room do not count, since reads show what they hold.
   */
  public long version() {
    long waiting =
        members.all().stream().mapToLong(one -> one.changesAwaitingRoom(offset(one, 0))).sum();
    return changesBegun == changesEnded + waiting ? changesBegun + changesEnded : -1;
  }

  long offset(Member member, long row) {
    return member.superblock().rowOffsetBytes(members.geometry(), row);
  }

  /** Hears that rows of a member are about to change, and gives the callback for that request. */
  Done changing(Member member, long first, long end, Done done) {
    // Each change of the volume reaches some whole member, as data or parity. A rebuild's own
    // writes change nothing.
    if (member.state().whole()) {
      members.rejoins().changing(first, end);
    }
    member.state().stopsFailing(first, end);
    changesBegun++;
    return succeeded -> {
      changesEnded++;
      member.state().wrote(first, end, member.superblock().has(Feature.JOURNAL));
      done.accept(succeeded);
    };
  }
}

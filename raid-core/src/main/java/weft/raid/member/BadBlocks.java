package weft.raid.member;

import java.util.List;
import weft.raid.meta.RowList;
import weft.raid.md.layout.RowSet;
import weft.raid.model.ArrayEvent;

/**
 * The blocks that the members cannot give. A <i>listed</i> one is on md's bad block list: it may
 * read without an error, yet is wrong. A <i>failing</i> one gave a read error that its row could
 * not make up for, and may read well later.
 */
public final class BadBlocks {
  /** Bounds the memory that the read errors of one member take. */
  private static final int MAX_FAILING = 16_384;

  private final Members members;
  private final Events events;
  private final boolean readOnly;
  private Runnable onFailing = () -> {};
  private long readErrors;
  private long lostBlocks;

  BadBlocks(Members members, Events events, boolean readOnly) {
    this.members = members;
    this.events = events;
    this.readOnly = readOnly;
  }

  /** Hears of each block that could be neither read nor recovered. */
  public void onFailing(Runnable action) {
    onFailing = action;
  }

  /** Slots whose member lists this row as bad. */
  public long listed(long row) {
    long mask = 0;
    for (int slot = 0; slot < members.geometry().slots(); slot++) {
      Member member = members.at(slot);
      mask |= member != null && member.state().listed(row) ? 1L << slot : 0;
    }
    return mask;
  }

  /** Slots whose replacement lists this row as bad. */
  public long listedOnCopies(long row) {
    long mask = 0;
    for (int i = 0; i < members.working().size(); i++) {
      MemberState state = members.working().get(i).state();
      mask |= state.replacement() && state.listed(row) ? 1L << state.slot : 0;
    }
    return mask;
  }

  /** Puts a row on the bad block lists of some slots. False if none of them has a member for it. */
  public boolean list(long row, long slots) {
    List<MemberState> holders =
        members.working().stream()
            .map(Member::state)
            .filter(one -> (slots >>> one.slot & 1) != 0 && row < one.builtRows)
            .toList();
    holders.forEach(one -> one.list(row));
    return !holders.isEmpty();
  }

  /** Slots whose member has given a read error in this row that nothing could make up for. */
  public long failing(long row) {
    long mask = 0;
    for (int slot = 0; slot < members.geometry().slots(); slot++) {
      Member member = members.at(slot);
      mask |= member != null && member.state().failing.contains(row) ? 1L << slot : 0;
    }
    return mask;
  }

  /** The rows in which some slot is {@link #listed} or {@link #failing}. */
  public RowSet rows() {
    RowSet rows = new RowSet();
    members.working().forEach(member -> rows.addAll(member.state().badRows()));
    rows.remove(members.geometry().rows(), Long.MAX_VALUE);
    return rows;
  }

  /** Notes the rows that are failing on each member where they have changed, and calls back. */
  public void storeFailing(Runnable then) {
    Join join = new Join();
    for (Member member : members.working()) {
      MemberState state = member.state();
      if (state.failingChanged && members.keepsLists(member) && !readOnly) {
        state.failingChanged = false;
        Done stored = join.addRequest();
        member.tryToStore(
            RowList.READ_ERROR_OFFSET,
            new RowList(state.failing, 0, 0).encode(member.superblock()),
            succeeded -> {
              state.failingChanged |= !succeeded;
              stored.accept(succeeded);
            });
      }
    }
    join.then(then);
  }

  /** Hears of a block that gave a read error, and whether the rest of its row made up for it. */
  public void readFailed(int slot, long row, boolean recovered) {
    Member member = members.at(slot);
    if (member == null || member.state().failing.contains(row)) {
      if (member != null && recovered) {
        member.state().stopsFailing(row, row + 1);
      }
      return;
    }
    if (!recovered && member.state().failing.ranges().size() < MAX_FAILING) {
      member.state().failing.add(row, row + 1);
      member.state().failingChanged = true;
      onFailing.run();
    }
    // A dying disk must not fill a mailbox, so there is one event for each sixteenfold loss.
    if (!recovered
        && Long.bitCount(++lostBlocks) == 1
        && Long.numberOfTrailingZeros(lostBlocks) % 4 == 0) {
      events.raise(
          ArrayEvent.Kind.DATA_LOST,
          member,
          member.name()
              + " cannot read a block, and the others cannot make up for it. weft status lists what is lost.");
    }
    log(
        member,
        member.superblock().rowOffsetBytes(members.geometry(), row),
        recovered
            ? "was recovered from the others"
            : "cannot be recovered; weft status lists what is lost");
  }

  /** Hears of a block outside the data that gave a read error. */
  public void metadataReadFailed(Member member, long offsetBytes) {
    log(member, offsetBytes, "holds none of the volume's data");
  }

  /** A dying disk has thousands, so after the first few only every power of two gets a line. */
  private void log(Member member, long offsetBytes, String outcome) {
    if (++readErrors <= 16 || Long.bitCount(readErrors) == 1) {
      events.log(
          "%s cannot read its block at byte %d, which %s."
              .formatted(member.name(), offsetBytes, outcome));
    }
  }
}

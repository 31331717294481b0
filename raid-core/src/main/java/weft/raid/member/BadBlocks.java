package weft.raid.member;

import weft.raid.meta.RecordKind;
import weft.raid.meta.RowList;
import weft.raid.model.ArrayEvent;

/** Reports the members' read errors, and remembers those that their rows could not make up for. */
public final class BadBlocks {
  /** Bounds the memory that the read errors of one member take. */
  private static final int MAX_FAILING = 16_384;

  private final Members members;
  private final Events events;

  private Runnable onFailing = () -> {};
  private long readErrors;
  private long lostBlocks;

  BadBlocks(Members members, Events events) {
    this.members = members;
    this.events = events;
  }

  /** Hears of each block that could be neither read nor recovered. */
  public void onFailing(Runnable action) {
    onFailing = action;
  }

  /** Notes the rows that are failing on each member where they have changed, and calls back. */
  public void storeFailing(Runnable then) {
    Join join = new Join();
    for (Member member : members.working()) {
      MemberState state = member.state();
      if (state.failingChanged && members.records().keeps(member)) {
        state.failingChanged = false;
        Done stored = join.addRequest();
        members
            .records()
            .tryToStore(
                member,
                RecordKind.FAILING_ROWS,
                new RowList(state.failing).encode(RecordKind.FAILING_ROWS),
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

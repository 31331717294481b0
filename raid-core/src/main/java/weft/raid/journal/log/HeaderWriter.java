package weft.raid.journal.log;

import java.util.List;
import weft.raid.journal.format.LogHeader;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;

/**
 * Takes the log's headers to the members: a flush, the header, and another flush. Then it writes
 * the header once more, as settled. A member that is one header behind may have met a power cut,
 * but one that lacks a settled header is an old copy.
 */
public final class HeaderWriter {
  private final Members members;
  private long settled;

  /** Ends when the last header has been written as settled. The next must not overtake that. */
  private Join settling = new Join();

  HeaderWriter(Members members, long settled) {
    this.members = members;
    this.settled = settled;
  }

  /** The last generation of this epoch that every member has had, or 0. */
  long settled() {
    return settled;
  }

  void newEpoch() {
    settled = 0;
  }

  /**
   * Calls back when the header, and all that was written before, is durable. One at a time.
   *
   * @param settles false for one that opens the log: after a cut, another may replace it on some
   *     members only
   */
  void write(LogHeader header, boolean settles, Runnable then) {
    // Writes between the two flushes would be few and far apart, and the second would wait for
    // them.
    List<Runnable> holds =
        members.seek() ? members.working().stream().map(Member::holdWrites).toList() : List.of();
    members.working().forEach(member -> member.state().awaitsHeader());
    Runnable durable =
        () -> {
          if (settles) {
            settle(header.asSettled());
          }
          holds.forEach(Runnable::run);
          then.run();
        };
    Runnable store = () -> store(header, members, members.working(), durable);
    Join last = settling;
    settling = new Join();
    members.flush(() -> last.then(() -> members.absences().whenRecorded(store)));
  }

  /** Writes a header to some members, and calls back when it is durable. */
  public static void store(LogHeader header, Members members, List<Member> some, Runnable then) {
    Runnable durable =
        () -> {
          some.stream()
              .filter(one -> !one.failed())
              .forEach(one -> one.state().hasHeader(header.generation()));
          then.run();
        };
    Join join = new Join();
    for (Member member : some) {
      member.writeMetadata(
          LogHeader.OFFSET_BYTES, header.encode(member.superblock()), join.addRequest());
    }
    join.then(() -> members.flush(durable));
  }

  private void settle(LogHeader header) {
    settled = header.generation();
    for (Member member : members.working()) {
      member.writeNote(
          LogHeader.OFFSET_BYTES, header.encode(member.superblock()), settling.addRequest());
    }
  }
}

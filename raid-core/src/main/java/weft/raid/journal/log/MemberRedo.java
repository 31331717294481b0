package weft.raid.journal.log;

import java.util.List;
import java.util.Map;
import java.util.function.Function;
import weft.raid.journal.format.LogRecord;
import weft.raid.journal.log.RedoLog.Share;
import weft.raid.member.Done;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.meta.Region;

/** Each member logs its own share of a batch, in its private area. */
final class MemberRedo implements RedoStore {
  private final Log log;
  private final Members members;
  private final int copies;
  private final Rings rings;

  MemberRedo(Log log, Members members) {
    this.log = log;
    this.members = members;
    copies = members.geometry().parities() + 1;
    rings = new Rings(members, Region.REDO_RING);
  }

  Rings rings() {
    return rings;
  }

  @Override
  public boolean write(long sequence, long logged, Map<Member, Share> shares, Done done) {
    shares.keySet().removeIf(Member::failed);
    // Some survivor must hold every record, or a gap in the sequence could not be called damage.
    for (Member member : members.working()) {
      if (shares.keySet().stream().map(one -> one.state().slot()).distinct().count() < copies) {
        shares.putIfAbsent(member, new Share());
      }
    }
    List<Integer> tags =
        shares.keySet().stream().map(member -> LogRecord.tag(member.superblock())).toList();
    Function<Share, LogRecord> record =
        share -> new LogRecord(sequence, logged, 0, 1, tags, share.entries());
    if (!shares.entrySet().stream()
        .allMatch(one -> rings.fits(one.getKey(), record.apply(one.getValue())))) {
      return false;
    }
    Join join = new Join();
    shares.forEach(
        (member, share) -> write(member, record.apply(share), share.payload(), join.add()));
    join.then(() -> done.accept(true));
    return true;
  }

  @Override
  public void retire(long tail) {
    rings.retire(tail);
  }

  @Override
  public boolean halfFull() {
    return rings.halfFull();
  }

  private void write(Member member, LogRecord record, List<Frame> payload, Runnable then) {
    // A disk would prefer the next batches' near reads to the far log, and keep all members
    // waiting.
    Runnable release = members.seek() ? member.holdReads() : () -> {};
    Join durable = new Join();
    rings.append(member, log.epoch(), record, payload, Priority.DESTAGE, durable);
    durable.then(
        () -> {
          release.run();
          then.run();
        });
  }
}

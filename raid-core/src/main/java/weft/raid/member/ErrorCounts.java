package weft.raid.member;

import java.util.LinkedHashMap;
import java.util.Map;
import weft.disk.Loop;
import weft.raid.md.format.Superblock;
import weft.raid.meta.ErrorRecord;
import weft.raid.meta.RecordKind;
import weft.raid.model.ArrayEvent;
import weft.raid.model.MemberStatus.Errors;

/** Counts each disk's errors across restarts, and says when one is ailing. */
public final class ErrorCounts {
  /** A disk that fails request after request must not also keep the others' heads at the record. */
  private static final long PAUSE_NANOS = 5_000_000_000L;

  private final Loop loop;
  private final Members members;
  private final Events events;

  private final Map<Long, Errors> byDisk;

  private boolean unstored;
  private boolean pausing;

  ErrorCounts(Loop loop, Members members, Events events, ErrorRecord found) {
    this.loop = loop;
    this.members = members;
    this.events = events;

    byDisk = new LinkedHashMap<>(found.byDisk());
  }

  Errors of(Superblock member) {
    return byDisk.getOrDefault(member.diskId(), Errors.NONE);
  }

  void count(Member member, boolean read) {
    Errors before = of(member.superblock());
    Errors now = new Errors(before.reads() + (read ? 1 : 0), before.writes() + (read ? 0 : 1));
    byDisk.remove(member.superblock().diskId());
    byDisk.put(member.superblock().diskId(), now);
    if (byDisk.size() > ErrorRecord.MAX_DISKS) {
      byDisk.remove(byDisk.keySet().iterator().next());
    }
    // Again each time that the count has grown fourfold.
    if (now.ailing() && Long.bitCount(now.total()) == 1 && now.total() % 3 == Errors.AILING % 3) {
      events.announce(
          ArrayEvent.Kind.MEMBER_AILING,
          member,
          "%s is ailing: it has had %d read errors and %d write errors. Check its cable, or move off it with: weft replace"
              .formatted(member.name(), now.reads(), now.writes()));
    }
    unstored = true;
    if (!pausing) {
      pausing = true;
      loop.execute(this::storeAndPause);
    }
  }

  /** Calls back when the members have the counts, as far as they can take them. */
  public void store(Runnable then) {
    if (unstored) {
      unstored = false;
      members
          .records()
          .note(RecordKind.ERRORS, new ErrorRecord(byDisk).encode(), stored -> then.run());
    } else {
      members.records().whenStored(RecordKind.ERRORS, then);
    }
  }

  private void storeAndPause() {
    pausing = unstored;
    if (unstored) {
      store(() -> loop.schedule(PAUSE_NANOS, this::storeAndPause));
    }
  }
}

package weft.raid.journal.log;

import static java.util.Objects.requireNonNull;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Function;
import weft.raid.md.format.LogHeader;
import weft.raid.md.format.LogRecord;
import weft.raid.md.format.LogRecord.Entry;
import weft.raid.md.layout.RowSet;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;

/**
 * Before a batch overwrites anything, each member logs what it is about to receive. No member
 * starts until all have, so after a cut a batch can either be written again or never began.
 */
final class RedoLog {
  /** Bounds the zeroing that a recovery may have to repeat, to 4 GiB on each member. */
  private static final long MAX_ZEROED_ROWS = 1 << 20;

  /** One member's part of a batch. */
  record Share(List<Entry> entries, List<Frame> payload) {
    Share() {
      this(new ArrayList<>(), new ArrayList<>());
    }
  }

  private static final class Item {
    final long sequence;
    final Map<Member, Share> shares;
    final Hold hold;
    final Runnable then;
    boolean logged;

    Item(long sequence, Map<Member, Share> shares, Hold hold, Runnable then) {
      this.sequence = sequence;
      this.shares = shares;
      this.hold = hold;
      this.then = then;
    }
  }

  private final Journal journal;
  private final Members members;
  private final int copies;
  private final Rings rings;
  private final ArrayDeque<Item> needRoom = new ArrayDeque<>();
  private final ArrayDeque<Item> logging = new ArrayDeque<>();
  private final TreeSet<Long> unfinished = new TreeSet<>();
  private final TreeMap<Long, List<Runnable>> waiters = new TreeMap<>();

  /**
   * The rows of live records, in sets that each retire as one; keyed by the sequence that ends the
   * set.
   */
  private final TreeMap<Long, RowSet> olderRows = new TreeMap<>();

  private RowSet newerRows = new RowSet();
  private long next;
  private long logged;
  private long retired;
  private long zeroedRows;

  RedoLog(Journal journal, Members members, long firstSequence) {
    this.journal = journal;
    this.members = members;
    copies = members.geometry().level().parities() + 1;
    rings = new Rings(members, LogHeader::redoRing);
    next = firstSequence;
    logged = next;
    retired = next;
  }

  Rings rings() {
    return rings;
  }

  /** Every record below this has reached all its members. */
  long logged() {
    return logged;
  }

  /** Whether a replay could write to any of the rows. */
  boolean touches(long first, long end) {
    for (RowSet rows : olderRows.values()) {
      if (rows.intersects(first, end)) {
        return true;
      }
    }
    return newerRows.intersects(first, end);
  }

  void append(Map<Member, Share> shares, Hold hold, Runnable then) {
    Item item = new Item(next++, shares, hold, then);
    unfinished.add(item.sequence);
    for (Share share : shares.values()) {
      for (Entry entry : share.entries) {
        newerRows.add(entry.first(), entry.end());
        zeroedRows += (entry.count() - entry.payloadBlocks()) / shares.size();
      }
    }
    needRoom.add(item);
    advance();
  }

  /** Calls back when every batch that has a record now has ended. */
  void whenFinished(Runnable then) {
    waiters.computeIfAbsent(next, sequence -> new ArrayList<>()).add(then);
    wakeWaiters();
  }

  /** The tail for a checkpoint that is starting: the batches below it have ended. */
  long proposeTail() {
    if (!newerRows.isEmpty()) {
      olderRows.put(next, newerRows);
      newerRows = new RowSet();
    }
    zeroedRows = 0;
    return tail();
  }

  void retire(long tail) {
    retired = tail;
    rings.retire(tail);
    olderRows.headMap(tail, true).clear();
    advance();
  }

  private long tail() {
    return unfinished.isEmpty() ? next : unfinished.first();
  }

  private void advance() {
    while (!needRoom.isEmpty() && write(needRoom.getFirst())) {
      needRoom.removeFirst();
    }
    if (tail() > retired
        && (!needRoom.isEmpty() || zeroedRows > MAX_ZEROED_ROWS || rings.halfFull())) {
      journal.checkpointSoon();
    }
  }

  /** False if some member has no room yet. */
  private boolean write(Item item) {
    item.shares.keySet().removeIf(Member::failed);
    // Some survivor must hold every record, or a gap in the sequence could not be called damage.
    for (Member member : members.working()) {
      if (item.shares.keySet().stream().map(one -> one.state().slot()).distinct().count()
          < copies) {
        item.shares.putIfAbsent(member, new Share());
      }
    }
    List<Integer> tags =
        item.shares.keySet().stream().map(member -> LogRecord.tag(member.superblock())).toList();
    Function<Share, LogRecord> record =
        share -> new LogRecord(item.sequence, logged, 0, 1, tags, share.entries);
    Join join = new Join();
    if (!members.halted()) {
      if (!item.shares.entrySet().stream()
          .allMatch(one -> rings.fits(one.getKey(), record.apply(one.getValue())))) {
        return false;
      }
      item.shares.forEach(
          (member, share) -> write(member, record.apply(share), share.payload, join.add()));
    }
    logging.add(item);
    join.then(() -> journal.whenSuperblocksWritten(() -> release(item)));
    return true;
  }

  private void write(Member member, LogRecord record, List<Frame> payload, Runnable then) {
    // A disk would prefer the next batches' near reads to the far log, and keep all members
    // waiting.
    Runnable release = members.seek() ? member.holdReads() : () -> {};
    Join durable = new Join();
    rings.append(member, journal.epoch(), record, payload, Priority.DESTAGE, durable);
    durable.then(
        () -> {
          release.run();
          then.run();
        });
  }

  /**
   * Lets batches write in the order of their records, so that one number can say which records are
   * whole.
   */
  private void release(Item done) {
    done.logged = true;
    while (!logging.isEmpty() && logging.getFirst().logged) {
      Item item = logging.removeFirst();
      logged = item.sequence + 1;
      item.hold.add(
          () -> {
            unfinished.remove(item.sequence);
            wakeWaiters();
            advance();
          });
      item.then.run();
    }
  }

  private void wakeWaiters() {
    while (!waiters.isEmpty() && waiters.firstKey() <= tail()) {
      requireNonNull(waiters.pollFirstEntry()).getValue().forEach(Runnable::run);
    }
  }
}

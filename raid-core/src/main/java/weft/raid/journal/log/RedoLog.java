package weft.raid.journal.log;

import static java.util.Objects.requireNonNull;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;
import weft.raid.consistency.Hold;
import weft.raid.journal.format.LogRecord.Entry;
import weft.raid.md.layout.RowSet;
import weft.raid.member.Done;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.memory.Frame;

/**
 * Before a batch overwrites anything, what each member is about to receive is logged. No member
 * starts until all of that is durable, so after a cut a batch can either be written again or never
 * began.
 *
 * <p>The live records are all in one {@link RedoStore}. To move to another, it lets the batches end
 * that have records, and holds the others back until a header has retired those and named the new
 * store.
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

  private final Log log;

  private final MemberRedo onMembers;
  private final TreeMap<Long, Item> needRoom = new TreeMap<>();
  private final List<Runnable> awaitMove = new ArrayList<>();
  private final ArrayDeque<Item> logging = new ArrayDeque<>();
  private final TreeSet<Long> unfinished = new TreeSet<>();
  private final TreeMap<Long, List<Runnable>> waiters = new TreeMap<>();

  /**
   * The rows of live records, in sets that each retire as one; keyed by the sequence that ends the
   * set.
   */
  private final TreeMap<Long, RowSet> olderRows = new TreeMap<>();

  private RowSet newerRows = new RowSet();

  /**
   * The store that the members' headers name, the one that the newest header does, and the goal.
   */
  private RedoStore store;

  private RedoStore proposed;
  private RedoStore wanted;

  private long next;
  private long logged;
  private long retired;
  private long zeroedRows;

  RedoLog(Log log, Members members, long firstSequence) {
    this.log = log;

    onMembers = new MemberRedo(log, members);
    store = onMembers;
    proposed = store;
    wanted = store;
    next = firstSequence;
    logged = next;
    retired = next;
  }

  Rings rings() {
    return onMembers.rings();
  }

  /** Starts to move to the journal, or with null back to the members. */
  void use(@Nullable JournalRedo journal) {
    wanted = journal == null ? onMembers : journal;
    advance();
  }

  void whenMoved(Runnable then) {
    awaitMove.add(then);
    advance();
  }

  /** Hears that the log has opened. */
  void review() {
    advance();
  }

  /** After {@link #proposeTail}, whether that header is to name the journal. */
  boolean proposesJournal() {
    return !proposed.equals(onMembers);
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
    needRoom.put(item.sequence, item);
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
    proposed = isQuiet() ? wanted : store;
    return tail();
  }

  void retire(long tail) {
    retired = tail;
    store.retire(tail);
    store = proposed;
    olderRows.headMap(tail, true).clear();
    advance();
  }

  private long tail() {
    return unfinished.isEmpty() ? next : unfinished.first();
  }

  /** Whether every batch that has a record has ended. */
  private boolean isQuiet() {
    return tail() == (needRoom.isEmpty() ? next : needRoom.firstKey());
  }

  private void advance() {
    boolean moving = !(store.equals(wanted) && store.equals(proposed));
    while (!moving
        && !needRoom.isEmpty()
        && write(requireNonNull(needRoom.firstEntry()).getValue())) {
      needRoom.pollFirstEntry();
    }
    boolean crowded = !needRoom.isEmpty() || zeroedRows > MAX_ZEROED_ROWS || store.halfFull();
    if (moving ? isQuiet() && !proposed.equals(wanted) : tail() > retired && crowded) {
      log.checkpointSoon();
    }
    if (!moving && !awaitMove.isEmpty()) {
      awaitMove.forEach(log::whenSuperblocksWritten);
      awaitMove.clear();
    }
  }

  /** False if there is no room yet. */
  private boolean write(Item item) {
    Done done = stored -> log.whenSuperblocksWritten(() -> written(item, stored));
    if (!store.write(item.sequence, logged, item.shares, done)) {
      return false;
    }
    logging.add(item);
    return true;
  }

  /** A batch whose journal has failed waits for the members' ring. */
  private void written(Item item, boolean stored) {
    if (stored) {
      release(item);
    } else {
      logging.remove(item);
      needRoom.put(item.sequence, item);
      advance();
    }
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

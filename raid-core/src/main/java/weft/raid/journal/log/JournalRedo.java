package weft.raid.journal.log;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import weft.raid.cache.Block;
import weft.raid.cache.JournalIndex;
import weft.raid.journal.device.JournalRing;
import weft.raid.journal.format.JournalRecord;
import weft.raid.journal.format.JournalRecord.Entry;
import weft.raid.journal.format.JournalRecord.Kind;
import weft.raid.journal.format.LogRecord;
import weft.raid.journal.log.RedoLog.Share;
import weft.raid.member.Done;
import weft.raid.member.Member;
import weft.raid.memory.Frame;

/**
 * The journal logs every slot's share of a batch, so the members make no trip to their log. A block
 * that its Data ring has is not written again.
 */
final class JournalRedo implements RedoStore {
  private final JournalRing ring;
  private final Runnable onTooLarge;

  private final JournalData data;

  /**
   * A live batch.
   *
   * @param oldestData the start of a record in the Data ring, below every block that it points to.
   *     A tail must be such a start
   */
  private record Logged(long position, long oldestData) {}

  /** By sequence. */
  private final TreeMap<Long, Logged> batches = new TreeMap<>();

  /**
   * {@code onTooLarge} hears of a batch from before the journal was added, which could never fit.
   */
  JournalRedo(JournalRing ring, JournalData data, Runnable onTooLarge) {
    this.ring = ring;
    this.data = data;
    this.onTooLarge = onTooLarge;
  }

  /** The most rows of a batch, so that three fit in a ring of so many blocks. */
  static int maxBatchRows(int ringBlocks, int slots) {
    return ringBlocks / 3 / slots;
  }

  /** Where the batches from this sequence on start. */
  long position(long sequence) {
    Map.Entry<Long, Logged> first = batches.ceilingEntry(sequence);
    return first == null ? ring.head() : first.getValue().position;
  }

  /** The Data ring must keep all from here on, for the batches from this sequence on. */
  long oldestData(long sequence) {
    return batches.tailMap(sequence).values().stream()
        .mapToLong(Logged::oldestData)
        .min()
        .orElse(Long.MAX_VALUE);
  }

  @Override
  public boolean write(long sequence, long logged, Map<Member, Share> shares, Done done) {
    Map<Integer, Share> bySlot = longestBySlot(shares);
    int blocks = bySlot.values().stream().mapToInt(share -> share.payload().size()).sum();
    int needed = JournalRing.blocksFor(Math.max(1, blocks), blocks);
    if (needed > ring.blocks()) {
      onTooLarge.run();
    }
    if (needed > ring.room()) {
      return false;
    }
    List<Entry> entries = new ArrayList<>();
    List<Frame> payload = new ArrayList<>();
    bySlot.forEach((slot, share) -> add(slot, share, entries, payload));
    boolean points = entries.stream().anyMatch(entry -> entry.kind() == Kind.LOGGED_ROW);
    batches.put(sequence, new Logged(ring.head(), points ? data.retirable() : Long.MAX_VALUE));
    ring.append(entries, payload, (entry, position) -> {});
    ring.whenDurable(done);
    return true;
  }

  @Override
  public void retire(long tail) {
    ring.retire(position(tail));
    batches.headMap(tail).clear();
  }

  @Override
  public boolean halfFull() {
    return ring.used() > ring.blocks() / 2;
  }

  /** A member and its replacement get the same, each as far as it is built. */
  private static Map<Integer, Share> longestBySlot(Map<Member, Share> shares) {
    Map<Integer, Share> bySlot = new TreeMap<>();
    shares.forEach(
        (member, share) ->
            bySlot.merge(
                member.state().slot(),
                share,
                (one, other) -> other.payload().size() > one.payload().size() ? other : one));
    return bySlot;
  }

  private void add(int slot, Share share, List<Entry> entries, List<Frame> payload) {
    int next = 0;
    for (LogRecord.Entry run : share.entries()) {
      if (run.kind() != LogRecord.Kind.ROWS && entries.isEmpty()) {
        // Zeroing is the same on every member, and is a batch of its own.
        Kind kind = run.kind() == LogRecord.Kind.HOLE ? Kind.HOLE : Kind.ZEROS;
        entries.add(new Entry(kind, 0, run.first(), run.count(), 0));
      }
      for (long row = run.first(); row < run.first() + run.payloadBlocks(); row++) {
        Frame block = share.payload().get(next++);
        JournalIndex.Entry logged = block instanceof Block own ? data.durableCopy(own) : null;
        if (logged != null) {
          entries.add(Entry.loggedRow(slot, row, logged.position(), logged.checksum()));
        } else {
          entries.add(new Entry(Kind.ROW, slot, row, 1, JournalRecord.checksum(block.bytes())));
          payload.add(block);
        }
      }
    }
  }
}

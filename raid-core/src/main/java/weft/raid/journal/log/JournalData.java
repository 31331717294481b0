package weft.raid.journal.log;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.cache.DeferredWrites;
import weft.raid.cache.JournalIndex;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.device.JournalRing;
import weft.raid.journal.format.JournalRecord;
import weft.raid.journal.format.JournalRecord.Entry;
import weft.raid.journal.format.JournalRecord.Kind;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Done;

/**
 * The Data ring of one life of the journal, and the {@link JournalIndex} over it. A block enters
 * the index when it is appended. It leaves when a batch has put it, or something newer, in place;
 * and the next flush then revokes it.
 */
final class JournalData {
  /** A ring keeps this share for revocations and deferred writes, which have no other way to go. */
  private static final int RESERVE_DIVISOR = 16;

  /** Bounds their memory, and the work that a recovery repeats. */
  private static final int MAX_REVOCATIONS = 4096;

  private final Loop loop;
  private final Geometry geometry;
  private final MatrixStripeCache cache;
  private final JournalIndex index;
  private final JournalRing ring;
  private final Runnable flushSoon;
  private final List<Entry> revocations = new ArrayList<>();

  /** What lies below this position is in place, or has been logged again. */
  private long retirable;

  /** Blocks below this position may have left memory. */
  private long spilledBelow;

  private boolean flushAsked;
  private boolean ended;

  JournalData(
      Loop loop, Geometry geometry, MatrixStripeCache cache, JournalRing ring, Runnable flushSoon) {
    this.loop = loop;
    this.geometry = geometry;
    this.cache = cache;
    this.ring = ring;
    this.flushSoon = flushSoon;
    index = cache.journaled().index();
  }

  JournalRing ring() {
    return ring;
  }

  /** The room that records take which the next checkpoint cannot retire. */
  long liveBlocks() {
    return ring.head() - retirable;
  }

  /** How many blocks {@link #append} has room for. */
  int room() {
    long free = ring.room() - ring.blocks() / RESERVE_DIVISOR - 1;
    return (int) Math.max(0, free - free / JournalRecord.MAX_ENTRIES - 1);
  }

  long retirable() {
    return retirable;
  }

  /** Where the ring durably has the very bytes of a block that a batch has frozen, or null. */
  JournalIndex.@Nullable Entry durableCopy(Block block) {
    JournalIndex.Entry entry =
        block.frozenAsLogged() ? cache.journaled().find(block.number()) : null;
    return entry != null && entry.position() < ring.durable() ? entry : null;
  }

  /** Whether some blocks may be only in the journal. */
  boolean spilled() {
    return spilledBelow > retirable && index.size() > 0;
  }

  void noteSpill() {
    spilledBelow = ring.durable();
  }

  /** Logs pinned blocks, for which there is room, and unpins them when that has ended. */
  void append(List<Block> blocks) {
    append(blocks, List.of());
  }

  void whenDurable(Done done) {
    ring.whenDurable(done);
  }

  /**
   * Logs revocations, and the deferred blocks again, if there are any or a recovery needs to hear
   * of more Redo records. False if there is no room.
   */
  boolean appendWithDeferred(List<Entry> revoked) {
    DeferredWrites deferred = cache.deferred();
    if (revoked.isEmpty() && deferred.isEmpty() && ring.provesAllRedo()) {
      return true;
    }
    if (JournalRing.blocksFor(revoked.size() + deferred.size(), deferred.size()) > ring.room()) {
      return false;
    }
    List<Long> numbers = deferred.blocks();
    append(numbers.stream().map(cache::pinDeferred).toList(), revoked);
    numbers.forEach(number -> deferred.offeredToLog(number, true));
    deferred.pinsLog(false);
    return true;
  }

  List<Entry> takeRevocations() {
    List<Entry> taken = List.copyOf(revocations);
    revocations.clear();
    flushAsked = false;
    return taken;
  }

  /** Hears that a batch has frozen blocks in these rows. Gives what to run when it has ended. */
  Runnable supersede(long firstRow, long endRow) {
    Set<Long> ranks = new TreeSet<>();
    long endRank = geometry.firstRank(endRow);
    for (JournalIndex.Entry entry = index.from(geometry.firstRank(firstRow));
        entry != null && entry.rank() < endRank;
        entry = index.from(entry.rank() + 1)) {
      ranks.add(entry.rank());
    }
    // A deferred block may be logged while its batch runs.
    for (long row : cache.deferred().rows(firstRow, endRow)) {
      LongStream.range(geometry.firstRank(row), geometry.firstRank(row + 1)).forEach(ranks::add);
    }
    ranks.removeIf(
        rank -> {
          Block block = cache.get(geometry.blockOfRank(rank));
          return block == null || !block.destaging();
        });
    long below = ring.head();
    return () -> destaged(ended ? List.of() : List.copyOf(ranks), below);
  }

  /** Hears that the rows have been zeroed. */
  void discard(long firstRow, long endRow) {
    int before = index.size();
    index.remove(geometry.firstRank(firstRow), geometry.firstRank(endRow), Long.MAX_VALUE);
    if (index.size() < before) {
      revoke(geometry.firstRank(firstRow), geometry.firstRank(endRow));
    }
  }

  /** Hears that the index has nothing below this position, and that all above it is durable. */
  void swept(long position) {
    retirable = Math.max(retirable, position);
  }

  /** The tail for a checkpoint that is starting. Its flush makes durable what has been destaged. */
  long proposeTail() {
    if (index.size() == 0) {
      swept(ring.durable());
    }
    return retirable;
  }

  void retire(long tail) {
    ring.retire(tail);
    revocations.removeIf(revocation -> revocation.value() <= tail);
  }

  /** Hears that no recovery will look at this life. Any blocks that are left are deferred. */
  void end() {
    ended = true;
    index.clear();
  }

  private void append(List<Block> pinned, List<Entry> revoked) {
    // In a sweep's order, so that it can read them back in runs.
    List<Block> blocks = new ArrayList<>(pinned);
    blocks.sort(Comparator.comparingLong(block -> geometry.rankOf(block.number())));
    List<Entry> entries = new ArrayList<>(revoked);
    for (Block block : blocks) {
      long rank = geometry.rankOf(block.number());
      entries.add(new Entry(Kind.BLOCK, 0, rank, 1, JournalRecord.checksum(block.bytes())));
    }
    ring.append(
        entries,
        blocks,
        (entry, position) ->
            index.put(new JournalIndex.Entry(entry.first(), position, entry.checksum())));
    ring.whenDurable(
        durable -> {
          blocks.forEach(cache::unpin);
          loop.execute(cache::signalRoom);
        });
  }

  /** Neighbours share a revocation, unless a block that stays in the index lies between them. */
  private void destaged(List<Long> ranks, long below) {
    long first = -1;
    long end = -1;
    for (long rank : ranks) {
      JournalIndex.Entry entry = index.get(rank);
      if (entry == null || !isSuperseded(entry, below)) {
        continue;
      }
      if (first < 0 || !entry.equals(index.from(end))) {
        revoke(first, end);
        first = rank;
      }
      index.remove(rank);
      end = rank + 1;
    }
    revoke(first, end);
  }

  /**
   * Whether a batch that froze the block at this position has put the entry's version in place, or
   * a newer one. The batch still has the rows, so no newer version can have left memory.
   */
  private boolean isSuperseded(JournalIndex.Entry entry, long frozenAt) {
    long number = geometry.blockOfRank(entry.rank());
    Block newest = cache.get(number);
    return !cache.deferred().contains(number)
        && (entry.position() < frozenAt || newest == null || newest.clean());
  }

  /** The index must have none of the ranks. */
  private void revoke(long firstRank, long endRank) {
    if (firstRank < endRank) {
      revocations.add(
          new Entry(Kind.REVOKED, 0, firstRank, (int) (endRank - firstRank), ring.head()));
    }
    if (revocations.size() > MAX_REVOCATIONS && !flushAsked) {
      flushAsked = true;
      flushSoon.run();
    }
  }
}

package weft.raid.journal.log;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.cache.DeferredWrites;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.format.LogRecord;
import weft.raid.journal.format.LogRecord.Entry;
import weft.raid.journal.format.LogRecord.Kind;
import weft.raid.md.layout.RowSet;
import weft.raid.member.Done;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.meta.Region;

/**
 * The Data records, by which a {@link FlushRound} logs the dirty blocks, on enough members to
 * outlive the tolerated losses. The blocks stay dirty, for a later sweep.
 *
 * <p>Flushes that wait together share a round, and rounds never overlap, so a record proves that
 * all earlier rounds were whole. Once a batch has put newer contents in place, the next round
 * revokes the older records' claim on those rows.
 *
 * <p>Deferred writes have no other place. While there are any, each round destages every dirty
 * block and then carries them forward into new records, so that all older ones can retire.
 */
final class DataLog {

  /** Bounds the head of a record. */
  private static final int RECORD_REVOCATIONS = 1024;

  /**
   * With more, the older records are retired instead, and the next flush waits for all that is
   * dirty. Hard disks take minutes to destage so many ranges.
   */
  private static final int MAX_REVOCATIONS = 32 * RECORD_REVOCATIONS;

  /** Bounds the memory that knowing the logged rows takes. */
  private static final int MAX_LOGGED_RANGES = 1 << 16;

  /** Every ring keeps room for this many records that carry blocks forward. */
  private static final int RESERVED_RECORDS = 4;

  /** A record, and the members that get it. */
  private record Part(LogRecord record, List<Frame> payload, List<Member> holders) {}

  private final Log log;
  private final Loop loop;
  private final Members members;
  private final MatrixStripeCache cache;
  private final Rings rings;
  private final RowSet loggedRows = new RowSet();
  private final List<Entry> revocations = new ArrayList<>();
  private final GroupCommit flushes;
  private final DeferredWrites deferred;

  /**
   * Rounds below this were found in the log at the start, so every block in them has been flushed.
   */
  private final long resumedBelow;

  // A round is one flush, and its number is the sequence of its records.
  private long nextRound;

  /**
   * The blocks of the rounds below this have been destaged, so the next checkpoint retires them.
   */
  private long retirable;

  private long retired;

  /** No flush may be answered until the rounds below this have retired. */
  private long mustRetireBelow;

  /** A Data record or the header says that the Redo records below this are whole. */
  private long provenRedo;

  private int nextSlot;
  private boolean makingRoom;

  DataLog(Log log, Loop loop, Members members, MatrixStripeCache cache, long tail, long nextRound) {
    this.log = log;
    this.loop = loop;
    this.members = members;
    this.cache = cache;
    this.nextRound = nextRound;
    rings = new Rings(members, Region.DATA_RING);
    flushes = new GroupCommit(loop, log::startRound);
    retirable = tail;
    retired = tail;
    provenRedo = log.redoLogged();
    deferred = cache.deferred();
    resumedBelow = nextRound;
    mustRetireBelow = nextRound;
  }

  Rings rings() {
    return rings;
  }

  GroupCommit flushes() {
    return flushes;
  }

  /** Whether every round has retired. */
  boolean isEmpty() {
    return retired == nextRound;
  }

  Runnable supersede(long firstRow, long endRow) {
    if (!loggedRows.intersects(firstRow, endRow)) {
      return () -> {};
    }
    loggedRows.remove(firstRow, endRow);
    long below = nextRound;
    return () -> {
      long from = firstRow;
      for (long row : deferred.rows(firstRow, endRow)) {
        loggedRows.add(row, row + 1);
        revoke(from, row, below);
        from = row + 1;
      }
      revoke(from, endRow, below);
    };
  }

  private void revoke(long firstRow, long endRow, long belowRound) {
    if (firstRow < endRow) {
      revocations.add(new Entry(Kind.REVOKED, firstRow, (int) (endRow - firstRow), belowRound));
    }
    if (revocations.size() > MAX_REVOCATIONS) {
      revocations.clear();
      mustRetireBelow = nextRound;
    }
  }

  /** Destages every dirty block, which lets the next checkpoint retire every round so far. */
  void drain(Runnable then) {
    long below = nextRound;
    cache
        .bands()
        .drain(
            loop,
            () -> {
              if (drained(below)) {
                then.run();
              } else {
                mustRetireBelow = Math.max(mustRetireBelow, below);
                flushes.add(then);
              }
            });
  }

  /**
   * Hears that a drain has ended which began before this round. False if deferred writes still need
   * the older records.
   */
  boolean drained(long belowRound) {
    if (deferred.isEmpty()) {
      retirable = Math.max(retirable, belowRound);
    }
    return deferred.isEmpty();
  }

  long proposeTail() {
    return retirable;
  }

  void retire(long tail, long redoLogged) {
    retired = tail;
    provenRedo = Math.max(provenRedo, redoLogged);
    rings.retire(tail);
    revocations.removeIf(revocation -> revocation.sequence() <= tail);
  }

  /**
   * The most blocks that a round logs. With more it destages them instead, since they must be
   * destaged later anyway.
   */
  int maxRoundBlocks() {
    int copies = members.geometry().parities() + 1;
    return Math.min(
        cache.frames() / 4, rings.smallestBlocks() / 3 * members.working().size() / copies);
  }

  long nextSequence() {
    return nextRound;
  }

  long takeSequence() {
    return nextRound++;
  }

  List<Entry> takeRevocations() {
    List<Entry> taken = List.copyOf(revocations);
    revocations.clear();
    return taken;
  }

  /** Whether live records could mislead a recovery, because a round or a revocation is missing. */
  boolean mustRetire() {
    return mustRetireBelow > retired;
  }

  /** Whether a Data record or the header says how far the Redo records are whole. */
  boolean provesAllRedo() {
    return provenRedo == log.redoLogged();
  }

  /** Calls back when the round is durable. False, with no call, if the rings have no room. */
  boolean append(long round, List<Block> blocks, List<Entry> revoked, Runnable then) {
    int perRecord = Math.max(1, Math.min(Member.MAX_BLOCKS - 16, rings.smallestBlocks() / 4));
    List<Part> records = split(round, blocks, revoked, perRecord, false);
    if (!fit(records, RESERVED_RECORDS)) {
      mustRetireBelow = nextRound; // Its number is missing from the log.
      return false;
    }
    write(
        records,
        () -> {
          makeRoom();
          then.run();
        });
    return true;
  }

  /**
   * Logs the deferred blocks again. Those that have never been flushed are included while there is
   * room.
   *
   * @param allFlushed whether a flush may have covered any of them, by records other than these
   * @param done hears whether all that a flush has covered found room
   */
  void carryForward(long belowRound, boolean allFlushed, Done done) {
    if (allFlushed || retired < resumedBelow) {
      deferred.blocks().forEach(block -> deferred.offeredToLog(block, true));
    }
    Map<Boolean, List<Long>> byDuty =
        deferred.blocks().stream().collect(Collectors.partitioningBy(deferred::logged));
    List<Long> owed = requireNonNull(byDuty.get(true));
    int most =
        (RESERVED_RECORDS - 1)
            * carriedPerRecord()
            * Math.max(1, members.working().size() / (members.geometry().parities() + 1));
    List<Long> wanted =
        Stream.concat(
                owed.stream(),
                requireNonNull(byDuty.get(false)).stream().limit(Math.max(0, most - owed.size())))
            .toList();
    deferred.blocks().forEach(block -> deferred.offeredToLog(block, false));
    for (List<Long> numbers : List.of(wanted, owed)) {
      List<Block> blocks = numbers.stream().map(cache::pinDeferred).toList();
      List<Part> records =
          blocks.isEmpty()
              ? List.of()
              : split(nextRound, blocks, List.of(), carriedPerRecord(), true);
      if (fit(records, 0)) {
        nextRound += records.isEmpty() ? 0 : 1;
        noteRows(blocks);
        numbers.forEach(block -> deferred.offeredToLog(block, true));
        deferred.roundDecided();
        write(
            records,
            () -> {
              blocks.forEach(cache::unpin);
              loop.execute(cache::signalRoom);
              deferred.pinsLog(false);
              retirable = Math.max(retirable, belowRound);
              done.accept(true);
            });
        return;
      }
      blocks.forEach(cache::unpin);
    }
    deferred.pinsLog(true);
    deferred.roundDecided();
    mustRetireBelow = nextRound;
    done.accept(false);
  }

  void noteRows(List<Block> blocks) {
    for (Block block : blocks) {
      long row = members.geometry().rowOf(block.number());
      loggedRows.add(row, row + 1);
    }
  }

  /** Few enough for a head of one block, and for the reserve to take a small share of a ring. */
  private int carriedPerRecord() {
    return Math.max(1, Math.min(128, rings.smallestBlocks() / 16 - 2));
  }

  private List<Part> split(
      long round, List<Block> blocks, List<Entry> revoked, int perRecord, boolean carried) {
    int count =
        Math.max(
            1,
            Math.max(
                (blocks.size() + perRecord - 1) / perRecord,
                (revoked.size() + RECORD_REVOCATIONS - 1) / RECORD_REVOCATIONS));
    List<Part> records = new ArrayList<>();
    for (int part = 0; part < count; part++) {
      List<Block> some = share(blocks, part, perRecord);
      List<Entry> entries = new ArrayList<>(share(revoked, part, RECORD_REVOCATIONS));
      for (Block block : some) {
        entries.add(
            new Entry(
                Kind.BLOCKS,
                block.number(),
                1,
                LogRecord.blockChecksum(log.epoch(), round, block.number(), block.bytes())));
      }
      List<Member> holders = nextHolders();
      List<Integer> tags =
          carried
              ? holders.stream().map(member -> LogRecord.tag(member.superblock())).toList()
              : List.of();
      records.add(
          new Part(
              new LogRecord(round, log.redoLogged(), part, count, tags, entries),
              List.copyOf(some),
              holders));
    }
    return records;
  }

  private static <T> List<T> share(List<T> all, int part, int size) {
    return all.subList(Math.min(all.size(), part * size), Math.min(all.size(), (part + 1) * size));
  }

  /** Whether all of a round fits, and leaves room for so many more records that carry blocks. */
  private boolean fit(List<Part> records, int reserved) {
    Map<Member, List<Integer>> sizes = new HashMap<>();
    records.forEach(
        part ->
            part.holders.forEach(
                member ->
                    sizes
                        .computeIfAbsent(member, first -> new ArrayList<>())
                        .add(part.record.blocks())));
    sizes
        .values()
        .forEach(list -> list.addAll(Collections.nCopies(reserved, carriedPerRecord() + 2)));
    return sizes.entrySet().stream().allMatch(one -> rings.fit(one.getKey(), one.getValue()));
  }

  private void write(List<Part> records, Runnable then) {
    Join join = new Join();
    for (Part part : records) {
      part.holders.forEach(
          member ->
              rings.append(member, log.epoch(), part.record, part.payload, Priority.DEMAND, join));
    }
    join.then(
        () ->
            log.whenSuperblocksWritten(
                () -> {
                  records.forEach(
                      part -> provenRedo = Math.max(provenRedo, part.record.redoLogged()));
                  then.run();
                }));
  }

  /** The members of the next few slots. Records take turns, which spreads the load. */
  private List<Member> nextHolders() {
    int slots = members.geometry().slots();
    long chosen = 0;
    for (int tried = 0;
        tried < slots && Long.bitCount(chosen) <= members.geometry().parities();
        tried++) {
      chosen |= members.at(nextSlot) == null ? 0 : 1L << nextSlot;
      nextSlot = (nextSlot + 1) % slots;
    }
    long mask = chosen;
    return members.working().stream()
        .filter(member -> (mask >>> member.state().slot() & 1) != 0)
        .toList();
  }

  private void makeRoom() {
    if (!makingRoom && (rings.halfFull() || loggedRows.ranges().size() > MAX_LOGGED_RANGES)) {
      makingRoom = true;
      log.writeOut(() -> makingRoom = false);
    }
  }
}

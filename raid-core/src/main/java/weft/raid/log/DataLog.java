package weft.raid.log;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import weft.raid.batch.Parts;
import weft.raid.cache.Block;
import weft.raid.format.LogHeader;
import weft.raid.format.LogRecord;
import weft.raid.format.LogRecord.Entry;
import weft.raid.format.LogRecord.Kind;
import weft.raid.layout.RowSet;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;

/**
 * Answers flushes by logging the dirty blocks, on enough members to outlive the tolerated losses.
 * The blocks stay dirty, for a later sweep.
 *
 * <p>Flushes that wait together share a round, and rounds never overlap, so a record proves that
 * all earlier rounds were whole. Once a batch has put newer contents in place, the next round
 * revokes the older records' claim on those rows.
 */
final class DataLog {
  private static final int MAX_REVOCATIONS = 1024;

  /** Bounds the memory that knowing the logged rows takes. */
  private static final int MAX_LOGGED_RANGES = 1 << 16;

  private static final long NO_ROUND = -1;

  private final Journal journal;
  private final Parts parts;
  private final Members members;
  private final Rings rings;
  private final RowSet loggedRows = new RowSet();
  private final List<Entry> revocations = new ArrayList<>();
  private final Gathering flushes;
  private long nextRound;
  private long retirable;
  private long retired;
  private long mustRetire;
  private long provenRedo;
  private int nextSlot;
  private boolean makingRoom;

  DataLog(Journal journal, Parts parts, long tail, long nextRound) {
    this.journal = journal;
    this.parts = parts;
    this.nextRound = nextRound;
    members = parts.members();
    rings = new Rings(members, LogHeader::dataRing);
    flushes = new Gathering(parts.loop(), this::round);
    retirable = tail;
    retired = tail;
    provenRedo = journal.redoLogged();
  }

  Rings rings() {
    return rings;
  }

  /** Whether no round is running or live. */
  boolean idle() {
    return flushes.idle() && retired == nextRound;
  }

  void flush(Runnable then) {
    flushes.add(then);
  }

  Runnable supersede(long firstRow, long endRow) {
    if (!loggedRows.intersects(firstRow, endRow)) {
      return () -> {};
    }
    loggedRows.remove(firstRow, endRow);
    Entry revocation = new Entry(Kind.REVOKED, firstRow, (int) (endRow - firstRow), nextRound);
    return () -> {
      revocations.add(revocation);
      if (revocations.size() > MAX_REVOCATIONS) {
        revocations.clear();
        mustRetire = nextRound;
      }
    };
  }

  /** Empties the cache, which lets the next checkpoint retire every round so far. */
  void drain(Runnable then) {
    long mark = nextRound;
    journal.drainCache(
        () -> {
          retirable = Math.max(retirable, mark);
          then.run();
        });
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

  private void round(Runnable then) {
    int copies = parts.geometry().level().parities() + 1;
    // Beyond this, logging would cost much of what the sweep costs that has to follow anyway.
    int most =
        Math.min(
            parts.cache().frames() / 4,
            rings.smallestBlocks() / 3 * members.working().size() / copies);
    List<Block> blocks = parts.cache().takeUnlogged(most);
    if (blocks == null) {
      drain(() -> prepare(NO_ROUND, List.of(), then));
      return;
    }
    long round = blocks.isEmpty() ? NO_ROUND : nextRound++;
    for (Block block : blocks) {
      long row = parts.geometry().rowOf(block.number());
      loggedRows.add(row, row + 1);
    }
    parts.cache().bands().whenUnloggedWritten(parts.loop(), () -> prepare(round, blocks, then));
  }

  private void prepare(long round, List<Block> blocks, Runnable then) {
    List<Entry> revoked = List.copyOf(revocations);
    revocations.clear();
    boolean overflowed = mustRetire > retired;
    Consumer<Boolean> end =
        logged -> {
          blocks.forEach(parts.cache()::unpin);
          parts.loop().execute(parts.onRoom());
          if (logged) {
            then.run();
          } else {
            journal.writeOut(then);
          }
        };
    // A revocation may be logged only once what replaces the old record is durable.
    journal.flushReplacedRows(
        () -> {
          if (overflowed) {
            end.accept(false);
          } else if (blocks.isEmpty() && revoked.isEmpty() && provenRedo == journal.redoLogged()) {
            end.accept(true);
          } else {
            journal.whenOpen(
                () -> append(round == NO_ROUND ? nextRound++ : round, blocks, revoked, end));
          }
        });
  }

  private void append(long round, List<Block> blocks, List<Entry> revoked, Consumer<Boolean> then) {
    int perRecord = Math.max(1, Math.min(Member.MAX_BLOCKS - 16, rings.smallestBlocks() / 4));
    int count = Math.max(1, (blocks.size() + perRecord - 1) / perRecord);
    long proof = journal.redoLogged();
    Join join = new Join();
    boolean fits = true;
    for (int part = 0; part < count && fits && !members.halted(); part++) {
      List<Block> some =
          blocks.subList(part * perRecord, Math.min(blocks.size(), (part + 1) * perRecord));
      List<Entry> entries = new ArrayList<>(part == 0 ? revoked : List.of());
      some.forEach(block -> entries.add(new Entry(Kind.BLOCKS, block.number(), 1, round)));
      LogRecord record = new LogRecord(round, proof, part, count, List.of(), entries);
      List<Member> holders = nextHolders();
      fits = holders.stream().allMatch(member -> rings.fits(member, record));
      for (int i = 0; fits && i < holders.size(); i++) {
        rings.append(
            holders.get(i), journal.epoch(), record, List.copyOf(some), Priority.DEMAND, join);
      }
    }
    boolean whole = fits;
    join.then(
        () ->
            journal.whenSettled(
                () -> {
                  provenRedo = whole ? Math.max(provenRedo, proof) : provenRedo;
                  makeRoom();
                  then.accept(whole);
                }));
  }

  /** The members of the next few slots. Turns spread the wear, and the waits for the platter. */
  private List<Member> nextHolders() {
    int slots = parts.geometry().slots();
    long chosen = 0;
    for (int tried = 0;
        tried < slots && Long.bitCount(chosen) <= parts.geometry().level().parities();
        tried++) {
      chosen |= members.at(nextSlot) == null ? 0 : 1L << nextSlot;
      nextSlot = (nextSlot + 1) % slots;
    }
    long mask = chosen;
    return members.working().stream()
        .filter(member -> (mask >>> member.standing().slot() & 1) != 0)
        .toList();
  }

  private void makeRoom() {
    if (!makingRoom && (rings.halfFull() || loggedRows.ranges().size() > MAX_LOGGED_RANGES)) {
      makingRoom = true;
      journal.writeOut(() -> makingRoom = false);
    }
  }
}

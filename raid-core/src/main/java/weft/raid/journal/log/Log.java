package weft.raid.journal.log;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.BooleanSupplier;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Checkpoints;
import weft.raid.consistency.Hold;
import weft.raid.consistency.LogSpace;
import weft.raid.consistency.WriteProtection;
import weft.raid.journal.device.Journals;
import weft.raid.journal.format.LogHeader;
import weft.raid.journal.format.LogRecord;
import weft.raid.journal.format.LogRecord.Entry;
import weft.raid.journal.format.LogRecord.Kind;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Waiters;
import weft.raid.meta.Region;
import weft.raid.model.Protection;
import weft.raid.rows.Batch;
import weft.raid.rows.RowLocks;

/**
 * The log in the members' private areas. It closes the write hole with {@link RedoLog} and {@link
 * Intents}, and makes flushes cheap with {@link DataLog}. While the {@link JournalPolicy} says so,
 * the records go to a journal instead, and only the header stays on the members.
 *
 * <p>It opens at the first write: a header with a new epoch goes to every member, and then every
 * superblock gets the header's stamp and md's journal bit, which keeps Linux away. It closes in the
 * opposite order. In between, a checkpoint flushes the members, writes a header with new tails to
 * all of them, and flushes again. Only then is the space behind the tails used again.
 */
public final class Log implements WriteProtection, Checkpoints, LogSpace, Journals.Keeper {

  /** A batch that is scattered over more gets Redo records, so that it cannot fill the header. */
  private static final int MAX_BATCH_REGIONS = 16;

  private enum State {
    CLOSED,
    OPENING,
    OPEN,
    CLOSING
  }

  /**
   * Where a log that was found open goes on: above every record that it holds.
   *
   * @param dataRecords the live ones on each device, oldest first
   */
  public record Resumption(
      LogHeader header,
      long nextRedo,
      long nextRound,
      Map<BlockDevice, List<LogRecord.Start>> dataRecords) {}

  private record BadBlock(Member member, long offsetBytes) {}

  private final Loop loop;
  private final Members members;

  private final Protection protection;
  private final RedoLog redo;
  private final DataLog data;
  private final Intents intents;
  private final Journals journals;
  private final JournalPolicy journal;
  private final List<Runnable> awaitSteady = new ArrayList<>();
  private final Waiters awaitCheckpointEnd = new Waiters();
  private final Waiters awaitReserved = new Waiters();
  private final Set<BadBlock> unreadable = new LinkedHashSet<>();
  private final List<LogHeader.Discard> unloggedDiscards = new ArrayList<>();
  private final HeaderWriter headers;
  private List<Runnable> awaitCheckpoint = new ArrayList<>();
  private LogHeader lastHeader = LogHeader.BLANK;
  private State state;
  private long generation;
  private long epoch;
  private int stamp;
  private boolean checkpointing;
  private boolean scratchHeld;

  /** The members that are still taking room for their scratch space, which zeroes it. */
  private int reserving;

  /** Whether the log was found open at the start, and has not been closed since. */
  private boolean recovering;

  /** Trims that were carried out with no Redo record, and how many of them have one by now. */
  private long discards;

  private long loggedDiscards;

  public Log(
      Loop loop,
      Members members,
      MatrixStripeCache cache,
      RowLocks locks,
      Journals journals,
      Protection protection,
      @Nullable Resumption found) {
    this.loop = loop;
    this.members = members;
    this.protection = protection;
    this.journals = journals;
    Resumption from = found == null ? new Resumption(LogHeader.BLANK, 0, 0, Map.of()) : found;
    recovering = found != null;
    state = recovering ? State.OPEN : State.CLOSED;
    generation = from.header.generation();
    headers = new HeaderWriter(members, from.header.settled());
    epoch = from.header.epoch();
    stamp = from.header.stamp();
    redo = new RedoLog(this, members, from.nextRedo);
    data = new DataLog(this, loop, members, cache, from.header.dataTail(), from.nextRound);
    intents = new Intents(this, loop, cache.bands().streamed());
    journal =
        new JournalPolicy(
            loop, members, cache, locks, this, journals, redo, data, from.header.journals());
    journals.keptBy(this);
    // Writing out a logged stripe takes a Redo record, and two long seeks between two flushes.
    cache.bands().keepLoggedForSweep(() -> members.seek() && !journal.takesRecords());
    for (Member member : members.working()) {
      from.dataRecords
          .getOrDefault(member.device(), List.of())
          .forEach(record -> data.rings().keep(member, record));
    }
    members.onChange(this::membersChanged);
  }

  @Override
  public int maxBatchRows() {
    return Math.min(Math.min(4096, redo.rings().smallestBlocks() / 3), journal.maxBatchRows());
  }

  @Override
  public Runnable supersede(long firstRow, long endRow) {
    Runnable onMembers = data.supersede(firstRow, endRow);
    Runnable inJournal = journal.supersede(firstRow, endRow);
    return () -> {
      onMembers.run();
      inJournal.run();
    };
  }

  @Override
  public void discard(long firstRow, long endRow) {
    data.supersede(firstRow, endRow).run();
    journal.discard(firstRow, endRow);
  }

  @Override
  public void journalFailed() {
    journal.journalFailed();
  }

  @Override
  public void recordJournals(Runnable then) {
    if (state == State.OPEN) {
      checkpoint(then);
    } else if (state == State.CLOSED) {
      state = State.CLOSING;
      writeHeader(() -> tidy(then));
    } else {
      awaitSteady.add(() -> recordJournals(then));
    }
  }

  /** For the commands that concern the journals. */
  public JournalPolicy journal() {
    return journal;
  }

  @Override
  public void protect(Batch batch, Hold hold, Runnable then) {
    if (batch.writer().listedParity()
        && redo.touches(batch.row(0), batch.row(batch.size() - 1) + 1)) {
      // Listed parity is mended with no record, so a replay must not bring back an older one.
      checkpointWhenFinished(() -> logOrDeclare(batch, hold, then));
    } else {
      logOrDeclare(batch, hold, then);
    }
  }

  private void logOrDeclare(Batch batch, Hold hold, Runnable then) {
    whenOpen(
        () -> {
          BitSet overwritten = overwrittenRows(batch);
          Set<Long> regions = new TreeSet<>();
          overwritten.stream()
              .forEach(index -> regions.add(batch.row(index) / LogHeader.REGION_ROWS));
          if (regions.size() > MAX_BATCH_REGIONS || !intents.hold(regions)) {
            logBatch(batch, new BitSet(), hold, then);
            return;
          }
          hold.add(() -> intents.release(regions));
          intents.whenDeclared(
              regions,
              () -> logBatch(batch, maySkipRedo() ? overwritten : new BitSet(), hold, then));
        });
  }

  @Override
  public void protectZeroing(
      long firstRow, long endRow, boolean mayPunch, Hold hold, Runnable then) {
    whenOpen(
        () -> {
          Entry zeros =
              new Entry(mayPunch ? Kind.HOLE : Kind.ZEROS, firstRow, (int) (endRow - firstRow), 0);
          Map<Member, RedoLog.Share> shares = new LinkedHashMap<>();
          members
              .working()
              .forEach(member -> shares.put(member, new RedoLog.Share(List.of(zeros), List.of())));
          redo.append(shares, hold, then);
        });
  }

  /** The open log keeps Linux away, and only a closing one gives the space back. */
  @Override
  public void holdScratch(Hold hold, Runnable then) {
    scratchHeld = true;
    hold.add(
        () -> {
          scratchHeld = false;
          awaitCheckpointEnd.wake(loop);
        });
    whenOpen(() -> whenReserved(then));
  }

  @Override
  public boolean mayReplay(long firstRow, long endRow) {
    return redo.touches(firstRow, endRow);
  }

  /** It is named in the header, which is written in place and so needs no room. */
  @Override
  public boolean protectDiscard(long firstRow, long endRow, Hold hold, Runnable then) {
    if (state != State.OPEN || !LogHeader.fits(intents.size(), unloggedDiscards.size() + 1)) {
      return false;
    }
    discards++;
    LogHeader.Discard discard = new LogHeader.Discard(firstRow, (int) (endRow - firstRow));
    unloggedDiscards.add(discard);
    hold.add(() -> unloggedDiscards.remove(discard));
    checkpoint(then);
    return true;
  }

  @Override
  public void noteUnreadable(Member member, long offsetBytes) {
    unreadable.add(new BadBlock(member, offsetBytes));
    if (state == State.CLOSED) {
      state = State.CLOSING;
      tidy(() -> {});
    }
  }

  @Override
  public void flush(Runnable then) {
    long before = discards;
    if (before == loggedDiscards) {
      data.flushes().add(then);
      return;
    }
    // Until a discard has its own record, older ones could bring its rows back.
    redo.whenFinished(
        () -> {
          loggedDiscards = Math.max(loggedDiscards, before);
          data.flushes().add(then);
        });
  }

  @Override
  public void checkpoint(Runnable then) {
    if (state == State.CLOSED) {
      members.flush(() -> afterClosedFlush(then));
    } else if (state == State.OPEN) {
      awaitCheckpoint.add(then);
      startCheckpoint();
    } else {
      awaitSteady.add(() -> checkpoint(then));
    }
  }

  @Override
  public void checkpointWhenFinished(Runnable then) {
    redo.whenFinished(() -> checkpoint(then));
  }

  @Override
  public void writeOut(Runnable then) {
    journal.bringBack(() -> data.drain(() -> checkpointWhenFinished(then)));
  }

  @Override
  public void retireMemberRecords(Runnable then) {
    if (journal.takesRecords()) {
      checkpointWhenFinished(then);
    } else {
      writeOut(then);
    }
  }

  @Override
  public void close(long syncedRows, BooleanSupplier unchanged, Runnable then) {
    Runnable again = () -> closeIfUnchanged(unchanged, syncedRows, then);
    if (state == State.CLOSED) {
      members.superblocks().markIdle(syncedRows, then);
    } else if (state != State.OPEN) {
      awaitSteady.add(again);
    } else if (!data.flushes().idle()) {
      data.flushes().awaitIdle(again);
    } else if (checkpointing || scratchHeld) {
      // It only waits: two callers that each asked for another checkpoint would never end.
      awaitCheckpointEnd.add(again);
    } else if (!data.isEmpty() || !journal.isEmpty()) {
      writeOut(again); // A flush has logged a round since the caller wrote everything out.
    } else {
      state = State.CLOSING;
      recovering = false;
      epoch = 0;
      journal.closing();
      writeHeader(() -> members.superblocks().markIdle(syncedRows, () -> tidy(then)));
    }
  }

  boolean isOpen() {
    return state == State.OPEN;
  }

  /** Calls back when it is neither opening nor closing. */
  void whenSteady(Runnable then) {
    if (state == State.OPEN || state == State.CLOSED) {
      then.run();
    } else {
      awaitSteady.add(() -> whenSteady(then));
    }
  }

  void startRound(Runnable onEnd) {
    journal.startRound(onEnd);
  }

  long epoch() {
    return epoch;
  }

  long redoLogged() {
    return redo.logged();
  }

  /** Calls back on a later turn, once any member that missed a record is stale. */
  void whenSuperblocksWritten(Runnable then) {
    loop.execute(() -> members.superblocks().whenRecorded(then));
  }

  void flushOverwrittenRows(Runnable then) {
    if (intents.takeUnflushed()) {
      members.flush(then);
    } else {
      then.run();
    }
  }

  void checkpointSoon() {
    if (state == State.OPEN && awaitCheckpoint.isEmpty()) {
      checkpoint(() -> {});
    }
  }

  void whenOpen(Runnable then) {
    if (state == State.OPEN) {
      members.superblocks().whenRecorded(then);
      return;
    }
    awaitSteady.add(() -> whenOpen(then));
    if (state == State.CLOSED) {
      state = State.OPENING;
      RandomGenerator random = loop.random();
      epoch = random.nextLong() | 1;
      headers.newEpoch();
      stamp = 1 + (stamp + random.nextInt(999_990)) % 999_999;
      journal.opening(
          () ->
              writeHeader(
                  () -> members.superblocks().beforeWrite(stamp, () -> become(State.OPEN))));
      // On a file system that fills up, a recovery needs room to finish the writes that found none.
      members.working().forEach(this::reserveScratch);
    }
  }

  private void reserveScratch(Member member) {
    reserving++;
    member.reserve(
        member.area().span(Region.SCRATCH),
        reserved -> {
          reserving--;
          awaitReserved.wake(loop);
        });
  }

  private void whenReserved(Runnable then) {
    if (reserving == 0) {
      then.run();
    } else {
      awaitReserved.add(() -> whenReserved(then));
    }
  }

  private void closeIfUnchanged(BooleanSupplier unchanged, long syncedRows, Runnable then) {
    if (unchanged.getAsBoolean()) {
      close(syncedRows, unchanged, then);
    } else {
      then.run();
    }
  }

  private void afterClosedFlush(Runnable then) {
    if (state == State.CLOSED) {
      then.run();
    } else {
      checkpoint(then);
    }
  }

  /**
   * While the log is empty: rewrites its bad sectors, and gives its room back to the file systems.
   */
  private void tidy(Runnable then) {
    Join join = new Join();
    for (BadBlock bad : unreadable) {
      ByteBuffer empty =
          bad.offsetBytes == LogHeader.OFFSET_BYTES
              ? lastHeader.encode(bad.member.superblock())
              : Buffers.aligned(BLOCK_BYTES);
      bad.member.tryToStore(bad.offsetBytes, empty, join.addRequest());
    }
    unreadable.clear();
    redo.rings().trim(join);
    data.rings().trim(join);
    releaseScratch(members, join);
    join.then(
        () -> {
          if (unreadable.isEmpty()) {
            become(State.CLOSED);
            then.run();
          } else {
            tidy(then);
          }
        });
  }

  /** Gives back the room that an open log keeps in reserve. */
  public static void releaseScratch(Members members, Join join) {
    members
        .working()
        .forEach(member -> member.trim(member.area().span(Region.SCRATCH), join.addRequest()));
  }

  private void become(State steady) {
    state = steady;
    List<Runnable> waiting = List.copyOf(awaitSteady);
    awaitSteady.clear();
    waiting.forEach(Runnable::run);
    redo.review();
  }

  /**
   * Whether Intents may be used. In a degraded array, a half-written row would lose the block of
   * the missing member.
   */
  private boolean maySkipRedo() {
    return protection == Protection.STANDARD
        && unloggedDiscards.isEmpty()
        && !recovering
        && !members.geometry().reshaping()
        && members.degradedMask() == 0
        && members.working().size() == members.geometry().slots();
  }

  /** The rows that need no Redo record, if they are enough to be worth a declaration. */
  private BitSet overwrittenRows(Batch batch) {
    BitSet overwritten = new BitSet();
    int changed = 0;
    for (int i = 0; i < batch.size() && maySkipRedo(); i++) {
      changed += batch.changes(i) ? 1 : 0;
      overwritten.set(i, batch.overwrites(i) && !redo.touches(batch.row(i), batch.row(i) + 1));
    }
    return overwritten.cardinality() * 8 >= changed ? overwritten : new BitSet();
  }

  private void logBatch(Batch batch, BitSet overwritten, Hold hold, Runnable then) {
    Map<Member, RedoLog.Share> shares = new LinkedHashMap<>();
    batch
        .writer()
        .forEachChange(
            index -> !overwritten.get(index),
            (member, row, frames) -> {
              RedoLog.Share share = shares.computeIfAbsent(member, first -> new RedoLog.Share());
              share.entries().add(new Entry(Kind.ROWS, row, frames.length, 0));
              share.payload().addAll(Arrays.asList(frames));
            });
    if (shares.isEmpty()) {
      then.run();
    } else {
      redo.append(shares, hold, then);
    }
  }

  private void membersChanged() {
    journal.reviewSoon();
    if (state == State.CLOSED && !journals.isEmpty()) {
      recordJournals(() -> {}); // A new member must learn of them.
    }
    if (!recovering && !maySkipRedo()) {
      checkpointSoon();
    }
  }

  private void startCheckpoint() {
    if (checkpointing || awaitCheckpoint.isEmpty()) {
      return;
    }
    checkpointing = true;
    // On the next turn, so that all who ask in this one share it.
    loop.execute(
        () -> {
          List<Runnable> served = awaitCheckpoint;
          awaitCheckpoint = new ArrayList<>();
          writeHeader(
              () -> {
                checkpointing = false;
                startCheckpoint();
                served.forEach(Runnable::run);
                awaitCheckpointEnd.wake(loop);
              });
        });
  }

  private void writeHeader(Runnable then) {
    long redoTail = redo.proposeTail();
    LogHeader header =
        new LogHeader(
            ++generation,
            epoch,
            stamp,
            members.parity().syncedRows(),
            redoTail,
            redo.logged(),
            data.proposeTail(),
            intents.propose(state != State.OPEN || !maySkipRedo()),
            List.copyOf(unloggedDiscards),
            journal.propose(redoTail),
            headers.settled());
    lastHeader = header;
    headers.write(
        header,
        state != State.OPENING,
        () -> {
          intents.declared(header.regions());
          data.retire(header.dataTail(), header.redoLogged());
          redo.retire(header.redoTail());
          journal.recorded(header.journals());
          then.run();
        });
  }
}

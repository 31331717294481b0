package weft.raid.write.batch;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.function.IntFunction;
import java.util.function.IntPredicate;
import java.util.function.IntToLongFunction;
import java.util.function.LongPredicate;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import weft.raid.cache.Block;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.member.BadBlockClearer;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.model.Strides;
import weft.raid.write.plan.Row;
import weft.raid.write.plan.RowPlan;
import weft.raid.write.plan.RxwMatrix;

/**
 * Runs a {@link RxwMatrix} on the members, for rows that the caller has locked: gather the old
 * contents, compute, write. Destage, degraded reads and resync differ only in what they put in.
 *
 * <p>Each cell may have an <i>old</i> frame from the work area, and a <i>fresh</i> block of client
 * data. New parity is computed in the old parity's frame.
 */
public final class Batch {
  /** Hears of consecutive blocks that a member is to receive. */
  public interface Visitor {
    void visit(Member member, long firstRow, Frame[] frames);
  }

  /** The cells of the rows that do not change, and how many of them a transform would fill. */
  public record Gaps(int cells, int filled) {}

  private final Parts parts;
  private final Geometry geometry;
  private final RowCode code;
  private final WorkArea area;
  private final Priority priority;
  private final long[] rows;
  private final @Nullable Frame[] old;
  private final @Nullable Block[] fresh;
  private final long[] dirty;
  private final long[] wanted;
  private final long[] held;
  private final long[] bad;
  private final long[] rewrites;
  private @Nullable RxwMatrix matrix;
  private final long[] invalidParity;

  /** Blocks that the cache must forget, since the members hold something else. */
  private final List<Long> outdated = new ArrayList<>(0);

  private final BitSet deferred = new BitSet(0);
  private boolean readFailed;
  private boolean listedParity;
  private boolean useCache = true;
  private long avoided;
  private final ArrayDeque<Integer> badGaps = new ArrayDeque<>(0);

  /** The caller has reserved a frame for each cell, or for each parity cell of a row all dirty. */
  public Batch(Parts parts, WorkArea area, Priority priority, long[] rows) {
    this.parts = parts;
    this.area = area;
    this.priority = priority;
    this.rows = rows;
    geometry = parts.geometry();
    code = parts.code();
    old = new Frame[rows.length * geometry.slots()];
    fresh = new Block[old.length];
    dirty = new long[rows.length];
    wanted = new long[rows.length];
    held = new long[rows.length];
    bad = new long[rows.length];
    rewrites = new long[rows.length];
    invalidParity = new long[rows.length];
  }

  public int size() {
    return rows.length;
  }

  public long row(int index) {
    return rows[index];
  }

  /** Adds a frozen block to write. */
  public void put(int index, int slot, Block block) {
    fresh[cell(index, slot)] = block;
    dirty[index] |= 1L << slot;
  }

  public boolean changes(int index) {
    return dirty[index] != 0 && !deferred.get(index);
  }

  /** Whether unflushed writes have replaced every sector of the row. */
  public boolean replaces(int index) {
    boolean all = changes(index) && Long.bitCount(dirty[index]) == geometry.dataSlots();
    for (long rest = dirty[index]; all && rest != 0; rest &= rest - 1) {
      all = requireNonNull(fresh[cell(index, Long.numberOfTrailingZeros(rest))]).replaced();
    }
    return all;
  }

  /** Visits the new data and parity of some rows, without the fills between. */
  public void forEachChange(IntPredicate included, Visitor visitor) {
    forEachRun(i -> included.test(i) && changes(i) ? matrix().plan(i).writes() : 0, visitor);
  }

  /** Asks for the old contents of cells. */
  public void want(int index, long slots) {
    wanted[index] |= slots;
  }

  /** The old contents of a cell, after {@link #gather}; null if they could not be had. */
  public @Nullable Frame contents(int index, int slot) {
    return (held[index] >>> slot & 1) == 0 ? null : old[cell(index, slot)];
  }

  /** The slots whose read of a row gave an error. */
  public long errors(int index) {
    return bad[index];
  }

  /** Makes {@link #gather} go to the members even for blocks that the cache holds. */
  public void ignoreCache() {
    useCache = false;
  }

  /** Makes {@link #gather} recover the blocks of these slots, in rows whose redundancy allows. */
  public void avoid(long slots) {
    avoided = slots;
  }

  /** Whether {@link #gather} has recovered blocks that their members should get again. */
  public boolean repairs() {
    return Arrays.stream(rewrites).anyMatch(slots -> slots != 0);
  }

  /** Gathers every cell that a member holds, and all the data, from the members themselves. */
  public void gatherAll(Runnable then) {
    ignoreCache();
    for (int i = 0; i < rows.length; i++) {
      want(
          i,
          geometry.dataMask(rows[i]) | (geometry.allMask() & ~parts.members().unwritable(rows[i])));
    }
    gather(then);
  }

  /** Reads and recovers what the rows need, planning again around any block that fails. */
  public void gather(Runnable then) {
    gather(Strides.NONE, gaps -> true, then);
  }

  /**
   * The same, filling gaps. For the rows that do not change, the caller may have reserved fewer
   * frames than cells. If it cannot afford the fills, there are none.
   */
  public void gather(Strides strides, Predicate<Gaps> affords, Runnable then) {
    @Nullable Block[] clean = new Block[old.length];
    IntFunction<Row> states = index -> state(index, clean);
    RxwMatrix ideal = new RxwMatrix(rows, geometry.slots(), states, strides);
    RxwMatrix planned =
        affords.test(gaps(ideal))
            ? ideal
            : new RxwMatrix(rows, geometry.slots(), states, Strides.NONE);
    matrix = planned;
    for (int i = 0; i < rows.length; i++) {
      // Copied now, because the cache may change while the reads are under way.
      RowPlan plan = planned.plan(i);
      long needed = plan.uses() | (planned.writes(i) & ~plan.writes());
      for (long rest = needed & ~held[i] & ~planned.reads(i); rest != 0; rest &= rest - 1) {
        int slot = Long.numberOfTrailingZeros(rest);
        frame(i, slot).copyFrom(requireNonNull(clean[cell(i, slot)]));
        held[i] |= 1L << slot;
      }
    }
    readFailed = false;
    Join join = new Join();
    for (RxwMatrix.Run run : planned.runs(planned::reads, Member.MAX_BLOCKS)) {
      read(requireNonNull(parts.members().at(run.slot())), run, true, join);
    }
    join.then(
        () -> {
          if (readFailed) {
            deferBadGaps();
            gather(then);
          } else {
            parts.counters().filledBlocks += planned.filledBlocks();
            parts.counters().requestsSaved += planned.requestsSaved();
            recover(planned);
            then.run();
          }
        });
  }

  /** Gives the cache the data that had to be read. */
  public void offerReads() {
    for (int i = 0; i < rows.length; i++) {
      long useful = matrix().plan(i).uses() & matrix().reads(i) & ~dirty[i];
      for (int data = 0; useful != 0 && data < geometry.dataSlots(); data++) {
        int slot = geometry.dataSlot(rows[i], data);
        if ((useful >>> slot & 1) != 0) {
          parts.cache().offer(geometry.blockAt(rows[i], data), frame(i, slot));
        }
      }
    }
  }

  /**
   * Computes the parity of every row that has fresh blocks. A row is deferred if writing it could
   * lose anything.
   *
   * @param overdue the blocks that have waited long enough for read errors to pass
   */
  public void computeParity(LongPredicate overdue) {
    for (int i = 0; i < rows.length; i++) {
      int index = i;
      RowPlan plan = matrix().plan(i);
      long parity = plan.writes() & ~dirty[i];
      if (plan.update() == RowPlan.Update.RECONSTRUCT_WRITE) {
        code.encode(rows[i], slot -> newest(index, slot).bytes(), parity);
      } else if (plan.update() == RowPlan.Update.READ_MODIFY_WRITE) {
        for (long rest = dirty[i]; rest != 0; rest &= rest - 1) {
          int slot = Long.numberOfTrailingZeros(rest);
          code.update(rows[i], oldCells(i), parity, slot, newest(i, slot).bytes());
        }
      } else if (plan.update() == RowPlan.Update.IMPOSSIBLE && mustWait(i, overdue)) {
        deferred.set(i);
      } else if (plan.update() == RowPlan.Update.IMPOSSIBLE) {
        invalidParity[i] = geometry.parityMask(rows[i]);
        blocksIn(i, dirty[i] & ~plan.writes()).forEach(outdated::add);
      }
    }
  }

  /** Whether the row's data can go in place only at a loss, since its parity cannot follow. */
  private boolean mustWait(int index, LongPredicate overdue) {
    long row = rows[index];
    long empty = parts.members().unwritable(row);
    long invalid = empty | parts.members().listed(row);
    long bystanders = geometry.dataMask(row) & ~dirty[index];
    int spareParity =
        Long.bitCount(parts.members().trustedParity(row) & ~invalid)
            - Long.bitCount(geometry.dataMask(row) & invalid);
    // Were some of the read errors to pass, the old parity would give back another block.
    boolean mayRecover =
        ((bystanders & invalid) != 0 && spareParity >= 0)
            || ((bystanders & bad[index]) != 0 && spareParity > 0);
    return !blocksIn(index, dirty[index] & empty).allMatch(parts.cache().deferred()::givenUp)
        || (mayRecover && (empty != 0 || blocksIn(index, dirty[index]).noneMatch(overdue)));
  }

  private LongStream blocksIn(int index, long slots) {
    long row = rows[index];
    return IntStream.range(0, geometry.dataSlots())
        .filter(data -> (slots >>> geometry.dataSlot(row, data) & 1) != 0)
        .mapToLong(data -> geometry.blockAt(row, data));
  }

  /** The wrong block of a gathered row, as {@link RowCode#suspect} gives it. */
  public int suspect(int index) {
    if (held[index] != geometry.allMask()) {
      return RowCode.NONE;
    }
    int suspect = code.suspect(rows[index], oldCells(index));
    // A block that was recovered has inherited the mistake, and would draw the blame.
    return suspect != RowCode.NONE && matrix().plan(index).recovers() != 0
        ? RowCode.UNKNOWN
        : suspect;
  }

  /**
   * Makes a gathered row's parity agree with its data. If some is unreadable, marks it invalid, but
   * for as much as stands in for blocks that no member holds.
   */
  public void mendParity(int index) {
    long row = rows[index];
    long parity = geometry.parityMask(row) & ~parts.members().unwritable(row);
    if ((geometry.dataMask(row) & ~held[index]) != 0) {
      long invalid = parts.members().unwritable(row) | parts.members().listed(row);
      long sound = parts.members().trustedParity(row) & ~invalid;
      invalidParity[index] =
          parity
              & ~RowPlan.parityFor(
                  Long.bitCount(geometry.dataMask(row) & invalid),
                  sound,
                  1L << geometry.paritySlot(row, 0));
      return;
    }
    long wrong =
        (parity & ~held[index]) | code.mismatches(row, oldCells(index), parity & held[index]);
    code.encode(row, oldCells(index), wrong);
    rewrites[index] |= wrong;
  }

  /** Computes one data block of a gathered row afresh from the others. */
  public void mendData(int index, int slot) {
    long row = rows[index];
    code.recover(row, oldCells(index), 1L << slot, geometry.parityMask(row));
    rewrites[index] |= 1L << slot;
    outdated.add(geometry.blockAt(row, geometry.dataIndex(row, slot)));
  }

  /** Writes what has changed, the fills between, and blocks that were recovered after an error. */
  public void write(Runnable then) {
    listInvalidParity(() -> send(then));
  }

  /** Parity that cannot follow the data must be known as invalid before the data is even logged. */
  public void listInvalidParity(Runnable then) {
    Members members = parts.members();
    boolean lists = false;
    for (int i = 0; i < rows.length; i++) {
      if (invalidParity[i] != 0 && dirty[i] != 0) {
        members.changing(rows[i], rows[i] + 1);
      }
      lists |= invalidParity[i] != 0 && members.list(rows[i], invalidParity[i]);
    }
    Arrays.fill(invalidParity, 0);
    if (lists) {
      listedParity = true;
      members.superblocks().record(then);
    } else {
      then.run();
    }
  }

  /** Whether {@link #listInvalidParity} has put anything on a list. */
  public boolean listedParity() {
    return listedParity;
  }

  private void send(Runnable then) {
    Join join = new Join();
    BadBlockClearer clearer = new BadBlockClearer(parts.members());
    forEachRun(
        i -> parts.members().halted() || deferred.get(i) ? 0 : matrix().writes(i) | rewrites[i],
        (member, row, frames) -> {
          clearer.add(member, row, row + frames.length);
          member.write(row, frames, priority, join.addRequest());
        });
    join.then(() -> clearer.commit(then));
  }

  private void forEachRun(IntToLongFunction cells, Visitor visitor) {
    for (RxwMatrix.Run run : matrix().runs(cells, Member.MAX_BLOCKS)) {
      long first = rows[run.index()];
      for (Member member : parts.members().working()) {
        long count = Math.min(run.count(), member.memberState().builtRows() - first);
        if (member.memberState().slot() == run.slot() && count > 0) {
          Frame[] frames = new Frame[(int) count];
          Arrays.setAll(frames, k -> newest(run.index() + k, run.slot()));
          visitor.visit(member, first, frames);
        }
      }
    }
  }

  /**
   * After {@link #write}, repairs the bad blocks that fills met. It takes a row at a time, in the
   * frames that the batch no longer needs.
   */
  public void repairGaps(Runnable then) {
    if (badGaps.isEmpty() || parts.members().halted()) {
      then.run();
      return;
    }
    giveFrames();
    Batch repair = new Batch(parts, area, priority, new long[] {rows[badGaps.remove()]});
    Runnable next =
        () -> {
          repair.finish();
          repairGaps(then);
        };
    repair.gatherAll(() -> repair.write(next));
  }

  /** Lets the cache know that the fresh blocks are on the members, or deferred. */
  public void markWritten() {
    for (int cell = 0; cell < fresh.length; cell++) {
      Block block = fresh[cell];
      if (block != null && deferred.get(cell / geometry.slots())) {
        parts.cache().defer(block, parts.loop().nanoTime());
      } else if (block != null) {
        parts.cache().finishDestage(block, !parts.members().immediate());
      }
    }
  }

  /** Gives the frames back, and drops from the cache what the batch has made out of date. */
  public void finish() {
    giveFrames();
    outdated.forEach(block -> parts.cache().forgetClean(block, block + 1));
  }

  private void giveFrames() {
    for (Frame frame : old) {
      if (frame != null) {
        area.give(frame);
      }
    }
    Arrays.fill(old, null);
  }

  private Gaps gaps(RxwMatrix planned) {
    int cells = 0;
    int filled = 0;
    for (int i = 0; i < rows.length; i++) {
      if (!changes(i)) {
        cells += geometry.slots();
        filled += Long.bitCount(planned.reads(i) | planned.writes(i));
      }
    }
    return new Gaps(cells, filled);
  }

  /** There may be no frames to recover those rows now. */
  private void deferBadGaps() {
    for (int i = 0; i < rows.length; i++) {
      if (bad[i] != 0 && !changes(i) && wanted[i] == 0) {
        badGaps.add(i);
        bad[i] = 0;
      }
    }
  }

  private Row state(int index, @Nullable Block[] clean) {
    long row = rows[index];
    long parity = geometry.parityMask(row);
    long known = held[index];
    for (int data = 0; data < geometry.dataSlots(); data++) {
      int slot = geometry.dataSlot(row, data);
      boolean skip = !useCache || (dirty[index] >>> slot & 1) != 0;
      Block block = skip ? null : parts.cache().get(geometry.blockAt(row, data));
      if (block != null && block.clean()) {
        clean[cell(index, slot)] = block;
        known |= 1L << slot;
      }
    }
    long empty = parts.members().unwritable(row);
    long listed = parts.members().listed(row);
    long overwritten = dirty[index] == 0 ? 0 : dirty[index] | parity;
    long unreadable = empty | listed | bad[index];
    long trusted = parts.members().trustedParity(row);
    return new Row(
        geometry.allMask() & ~parity,
        parity,
        parity == 0 ? 0 : 1L << geometry.paritySlot(row, 0),
        dirty[index],
        known,
        trusted == parity && Long.bitCount(unreadable | avoided) <= Long.bitCount(parity)
            ? unreadable | avoided
            : unreadable,
        // Never fill a block on the bad block list: a write clears its entry, and its contents are
        // invalid.
        empty | (listed & ~overwritten),
        wanted[index] | (bad[index] & ~overwritten & ~empty),
        trusted);
  }

  private void read(Member member, RxwMatrix.Run run, boolean mayRetry, Join join) {
    Frame[] frames = new Frame[run.count()];
    Arrays.setAll(frames, k -> frame(run.index() + k, run.slot()));
    Runnable arrive = join.add();
    member.read(
        rows[run.index()],
        frames,
        priority,
        succeeded -> {
          readFailed |= !succeeded;
          if (succeeded) {
            for (int i = run.index(); i < run.index() + run.count(); i++) {
              held[i] |= 1L << run.slot();
            }
          } else if (!member.failed()) {
            narrow(member, run, mayRetry, join);
          }
          arrive.run();
        });
  }

  /** Halving finds the blocks that are truly bad, and one more try those that are not for long. */
  private void narrow(Member member, RxwMatrix.Run run, boolean mayRetry, Join join) {
    int half = run.count() / 2;
    if (half > 0) {
      read(member, new RxwMatrix.Run(run.slot(), run.index(), half), true, join);
      read(
          member,
          new RxwMatrix.Run(run.slot(), run.index() + half, run.count() - half),
          true,
          join);
    } else if (mayRetry) {
      read(member, run, false, join);
    } else {
      bad[run.index()] |= 1L << run.slot();
    }
  }

  private void recover(RxwMatrix planned) {
    for (int i = 0; i < rows.length; i++) {
      RowPlan plan = planned.plan(i);
      if (plan.recovers() != 0) {
        long parity = geometry.parityMask(rows[i]);
        long usable = plan.uses() & parts.members().trustedParity(rows[i]);
        code.recover(rows[i], oldCells(i), plan.recovers() & ~parity, usable);
        code.encode(rows[i], oldCells(i), plan.recovers() & parity);
        held[i] |= plan.recovers();
        rewrites[i] |= (bad[i] | parts.members().listed(rows[i])) & plan.recovers();
      }
      rewrites[i] |= parts.members().listedOnCopies(rows[i]) & held[i] & wanted[i];
      for (long rest = bad[i]; rest != 0; rest &= rest - 1) {
        int slot = Long.numberOfTrailingZeros(rest);
        parts
            .members()
            .badBlock(
                slot,
                rows[i],
                ((held[i] | (plan.update() == RowPlan.Update.IMPOSSIBLE ? 0 : plan.writes()))
                            >>> slot
                        & 1)
                    != 0);
      }
    }
  }

  private IntFunction<ByteBuffer> oldCells(int index) {
    return slot -> frame(index, slot).bytes();
  }

  private Frame newest(int index, int slot) {
    Block block = fresh[cell(index, slot)];
    return block == null ? frame(index, slot) : block;
  }

  private Frame frame(int index, int slot) {
    Frame frame = old[cell(index, slot)];
    if (frame == null) {
      frame = area.take();
      old[cell(index, slot)] = frame;
    }
    return frame;
  }

  private RxwMatrix matrix() {
    return requireNonNull(matrix);
  }

  private int cell(int index, int slot) {
    return index * geometry.slots() + slot;
  }
}

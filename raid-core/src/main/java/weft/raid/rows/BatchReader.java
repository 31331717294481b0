package weft.raid.rows;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.memory.Frame;
import weft.raid.rows.plan.Row;
import weft.raid.rows.plan.RowPlan;
import weft.raid.rows.plan.RxwMatrix;

/**
 * Gets the old contents that a batch's {@link RxwMatrix} asks for: from the cache, from the
 * members, or from the rest of the row.
 */
public final class BatchReader {
  /**
   * What a plan comes to.
   *
   * @param reads its requests to the members
   * @param gapCells the cells of the rows that do not change
   */
  public record Outline(int reads, int gapCells, int filledGapCells) {}

  private final Batch batch;
  private final RowIo io;
  private final Members members;
  private final RowStates states;
  private final MatrixStripeCache cache;
  private final RowCode code;
  private final Geometry geometry;
  private final long[] rows;
  private final long[] wanted;
  private boolean readFailed;
  private boolean useCache = true;
  private boolean checking;
  private long avoided;

  BatchReader(Batch batch, RowIo io, MatrixStripeCache cache, RowCode code) {
    this.batch = batch;
    this.io = io;
    members = io.members();
    states = io.states();
    this.cache = cache;
    this.code = code;
    geometry = members.geometry();
    rows = batch.rows;
    wanted = new long[rows.length];
  }

  /** Asks for the old contents of cells. */
  public void want(int index, long slots) {
    wanted[index] |= slots & geometry.allMask(rows[index]);
  }

  /** The slots whose read of a row gave an error. */
  public long errors(int index) {
    return batch.bad[index];
  }

  /** Makes {@link #gather} go to the members even for blocks that the cache holds. */
  public void ignoreCache() {
    useCache = false;
  }

  /** Makes {@link #gather} recover the blocks of these slots, in rows whose redundancy allows. */
  public void avoid(long slots) {
    avoided = slots;
  }

  /** Gathers every cell that a member holds, and all the data, from the members themselves. */
  public void gatherAll(Runnable then) {
    ignoreCache();
    checking = true;
    for (int i = 0; i < rows.length; i++) {
      want(i, geometry.dataMask(rows[i]) | (geometry.allMask(rows[i]) & ~states.absent(rows[i])));
    }
    gather(then);
  }

  /** Reads and recovers what the rows need, planning again around any block that fails. */
  public void gather(Runnable then) {
    gather(RxwMatrix.Rules.NONE, outline -> {}, then);
  }

  /**
   * The same, filling gaps, unless that would take more frames than there are.
   *
   * @param onPlan hears at once of the first plan
   */
  public void gather(RxwMatrix.Rules rules, Consumer<Outline> onPlan, Runnable then) {
    @Nullable Block[] clean = new Block[rows.length * geometry.slots()];
    IntFunction<Row> stateOf = index -> state(index, clean);
    RxwMatrix ideal = new RxwMatrix(rows, geometry.slots(), stateOf, rules);
    int frames = batch.framesFor(ideal);
    boolean fits = batch.mayHave(frames);
    RxwMatrix planned =
        fits ? ideal : new RxwMatrix(rows, geometry.slots(), stateOf, RxwMatrix.Rules.NONE);
    List<RxwMatrix.Run> runs = planned.runs(planned::reads, Member.MAX_BLOCKS);
    onPlan.accept(outline(ideal, runs.size()));
    if (!batch.reserve(
        planned,
        fits ? frames : batch.framesFor(planned),
        () -> gather(rules, outline -> {}, then))) {
      return;
    }
    batch.matrix = planned;
    for (int i = 0; i < rows.length; i++) {
      // Copied now, because the cache may change while the reads are under way.
      RowPlan plan = planned.plan(i);
      long needed = plan.uses() | (planned.writes(i) & ~plan.writes());
      for (long rest = needed & ~batch.held[i] & ~planned.reads(i); rest != 0; rest &= rest - 1) {
        int slot = Long.numberOfTrailingZeros(rest);
        batch.frame(i, slot).copyFrom(requireNonNull(clean[batch.cell(i, slot)]));
        batch.held[i] |= 1L << slot;
      }
    }
    readFailed = false;
    Join join = new Join();
    for (RxwMatrix.Run run : runs) {
      read(requireNonNull(members.at(run.slot())), run, true, join);
    }
    join.then(
        () -> {
          if (readFailed) {
            deferBadGaps();
            gather(then);
          } else {

            recover(planned);
            then.run();
          }
        });
  }

  /** Gives the cache the data that had to be read. */
  public void offerReads() {
    for (int i = 0; i < rows.length; i++) {
      long useful = batch.matrix().plan(i).uses() & batch.matrix().reads(i) & ~batch.dirty[i];
      for (int data = 0; useful != 0 && data < geometry.dataSlots(rows[i]); data++) {
        int slot = geometry.dataSlot(rows[i], data);
        long block = geometry.blockAt(rows[i], data);
        if ((useful >>> slot & 1) != 0 && block != Geometry.NO_BLOCK) {
          cache.offer(block, batch.frame(i, slot));
        }
      }
    }
  }

  /** The blocks that the last {@link #gather} planned to move only to close gaps. */
  public int filledBlocks() {
    return batch.matrix().filledBlocks();
  }

  public int requestsSaved() {
    return batch.matrix().requestsSaved();
  }

  private Outline outline(RxwMatrix planned, int reads) {
    int cells = 0;
    int filled = 0;
    for (int i = 0; i < rows.length; i++) {
      if (!batch.changes(i)) {
        cells += geometry.slots();
        filled += Long.bitCount(planned.reads(i) | planned.writes(i));
      }
    }
    return new Outline(reads, cells, filled);
  }

  /**
   * Leaves bad blocks in gaps to {@link BatchWriter#repairGaps}, since there may be no frames to
   * recover their rows now.
   */
  private void deferBadGaps() {
    for (int i = 0; i < rows.length; i++) {
      if (batch.bad[i] != 0 && !batch.changes(i) && wanted[i] == 0) {
        batch.badGaps.add(i);
        batch.bad[i] = 0;
      }
    }
  }

  private Row state(int index, @Nullable Block[] clean) {
    long row = rows[index];
    long known = batch.held[index];
    // The cached block of a mirror, or of a mismatched row, may be another version than this
    // slot's. It must not spread.
    boolean cached = useCache && !geometry.mirror() && !states.mismatches().contains(row);
    for (int data = 0; data < geometry.dataSlots(row); data++) {
      int slot = geometry.dataSlot(row, data);
      boolean skip = !cached || (batch.dirty[index] >>> slot & 1) != 0;
      Block block = skip ? null : cache.get(geometry.blockAt(row, data));
      if (block != null && block.clean()) {
        clean[batch.cell(index, slot)] = block;
        known |= 1L << slot;
      }
    }
    return states.forPlanner(
        row,
        new RowStates.Need(
            batch.dirty[index], known, wanted[index], batch.bad[index], avoided, checking));
  }

  private void read(Member member, RxwMatrix.Run run, boolean mayRetry, Join join) {
    Frame[] frames = new Frame[run.count()];
    Arrays.setAll(frames, k -> batch.frame(run.index() + k, run.slot()));
    Runnable arrive = join.add();
    io.read(
        member,
        rows[run.index()],
        frames,
        batch.priority,
        succeeded -> {
          readFailed |= !succeeded;
          if (succeeded) {
            for (int i = run.index(); i < run.index() + run.count(); i++) {
              batch.held[i] |= 1L << run.slot();
            }
          } else if (!member.failed()) {
            narrow(member, run, mayRetry, join);
          }
          arrive.run();
        });
  }

  /**
   * Halves a run that has failed until the bad blocks are found. Each gets a second try, since
   * errors can pass.
   */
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
      batch.bad[run.index()] |= 1L << run.slot();
    }
  }

  private void recover(RxwMatrix planned) {
    for (int i = 0; i < rows.length; i++) {
      RowPlan plan = planned.plan(i);
      if (plan.recovers() != 0) {
        long parity = geometry.parityMask(rows[i]);
        long usable = plan.uses() & states.trusted(rows[i]);
        code.recover(rows[i], batch.oldCells(i), plan.recovers() & ~parity, usable);
        code.encode(rows[i], batch.oldCells(i), plan.recovers() & parity);
        batch.held[i] |= plan.recovers();
        batch.rewrites[i] |= (batch.bad[i] | states.listed(rows[i])) & plan.recovers();
      }
      batch.rewrites[i] |= states.listedOnCopies(rows[i]) & batch.held[i] & wanted[i];
      for (long rest = batch.bad[i]; rest != 0; rest &= rest - 1) {
        int slot = Long.numberOfTrailingZeros(rest);
        members
            .badBlocks()
            .readFailed(
                slot,
                rows[i],
                ((batch.held[i] | (plan.update() == RowPlan.Update.IMPOSSIBLE ? 0 : plan.writes()))
                            >>> slot
                        & 1)
                    != 0);
      }
    }
  }
}

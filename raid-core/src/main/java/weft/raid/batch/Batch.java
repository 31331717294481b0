package weft.raid.batch;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;
import weft.raid.cache.Block;
import weft.raid.layout.Geometry;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.model.Strides;
import weft.raid.parity.RowCode;
import weft.raid.plan.Matrix;
import weft.raid.plan.Row;
import weft.raid.plan.RowPlan;

/**
 * Runs a {@link Matrix} on the members, for rows that the caller has locked: gather the old
 * contents, compute, write. Destage, degraded reads and resync differ only in what they put in.
 *
 * <p>Each cell may have an <i>old</i> frame from the work area, and a <i>fresh</i> block of client
 * data. New parity is computed in the old parity's frame.
 */
public final class Batch {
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
  private @Nullable Matrix matrix;
  private boolean readFailed;

  /** The caller has reserved a frame for each cell, or for each parity cell of a row all dirty. */
  public Batch(Parts parts, WorkArea area, Priority priority, long[] rows) {
    this.parts = parts;
    this.area = area;
    this.priority = priority;
    this.rows = rows;
    geometry = parts.geometry();
    code = new RowCode(geometry);
    old = new Frame[rows.length * geometry.slots()];
    fresh = new Block[old.length];
    dirty = new long[rows.length];
    wanted = new long[rows.length];
    held = new long[rows.length];
    bad = new long[rows.length];
    rewrites = new long[rows.length];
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

  /** Asks for the old contents of cells. */
  public void want(int index, long slots) {
    wanted[index] |= slots;
  }

  /** The old contents of a cell, after {@link #gather}; null if they could not be had. */
  public @Nullable Frame contents(int index, int slot) {
    return (held[index] >>> slot & 1) == 0 ? null : old[cell(index, slot)];
  }

  /** Reads and recovers what the rows need, planning again around any block that fails. */
  public void gather(Strides strides, Runnable then) {
    @Nullable Block[] clean = new Block[old.length];
    Matrix planned = new Matrix(rows, geometry.slots(), index -> state(index, clean), strides);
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
    planned.runs(planned::reads, Member.MAX_BLOCKS).forEach(run -> read(run, join));
    join.then(
        () -> {
          if (readFailed) {
            gather(Strides.NONE, then);
          } else {
            parts.counters().filledBlocks += planned.filledBlocks();
            parts.counters().requestsSaved += planned.requestsSaved();
            recover(planned);
            then.run();
          }
        });
  }

  /** Whether the row's new parity cannot be had. */
  public boolean stuck(int index) {
    return matrix().plan(index).update() == RowPlan.Update.IMPOSSIBLE;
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

  /** Computes the parity of every row that has fresh blocks. */
  public void computeParity() {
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
      }
    }
  }

  /**
   * Makes a row's parity agree with its data, all of which must have been gathered.
   *
   * @param spare a frame to compute in
   */
  public void mendParity(int index, Frame spare) {
    for (long rest = geometry.parityMask(rows[index]); rest != 0; rest &= rest - 1) {
      int parity = Long.numberOfTrailingZeros(rest);
      code.encode(
          rows[index], slot -> (slot == parity ? spare : frame(index, slot)).bytes(), 1L << parity);
      Frame found = contents(index, parity);
      if (found == null || !found.bytes().equals(spare.bytes())) {
        frame(index, parity).copyFrom(spare);
        rewrites[index] |= 1L << parity;
      }
    }
  }

  /** Writes what has changed, the fills between, and blocks that were recovered after an error. */
  public void write(Runnable then) {
    Join join = new Join();
    Matrix planned = matrix();
    for (Matrix.Run run : planned.runs(i -> planned.writes(i) | rewrites[i], Member.MAX_BLOCKS)) {
      Member member = parts.members().at(run.slot());
      if (member != null && !parts.members().halted()) {
        Frame[] frames = new Frame[run.count()];
        Arrays.setAll(frames, k -> newest(run.index() + k, run.slot()));
        member.write(rows[run.index()], frames, priority, join.addRequest());
      }
    }
    join.then(() -> parts.members().ledger().whenSettled(then));
  }

  /** Gives the frames back, and lets the cache know that the fresh blocks are on the members. */
  public void finish() {
    for (Frame frame : old) {
      if (frame != null) {
        area.give(frame);
      }
    }
    for (Block block : fresh) {
      if (block != null && !parts.members().halted()) {
        parts.cache().finishDestage(block);
      }
    }
  }

  private Row state(int index, @Nullable Block[] clean) {
    long row = rows[index];
    long parity = geometry.parityMask(row);
    long known = held[index];
    for (int data = 0; data < geometry.dataSlots(); data++) {
      int slot = geometry.dataSlot(row, data);
      boolean skip = (dirty[index] >>> slot & 1) != 0;
      Block block = skip ? null : parts.cache().get(geometry.blockAt(row, data));
      if (block != null && block.clean()) {
        clean[cell(index, slot)] = block;
        known |= 1L << slot;
      }
    }
    long empty = parts.members().emptyMask();
    long overwritten = dirty[index] == 0 ? 0 : dirty[index] | parity;
    return new Row(
        geometry.allMask() & ~parity,
        parity,
        dirty[index],
        known,
        empty | bad[index],
        empty,
        wanted[index] | (bad[index] & ~overwritten & ~empty),
        row < parts.members().syncedRows());
  }

  private void read(Matrix.Run run, Join join) {
    Frame[] frames = new Frame[run.count()];
    Arrays.setAll(frames, k -> frame(run.index() + k, run.slot()));
    Member member = requireNonNull(parts.members().at(run.slot()));
    Runnable arrive = join.add();
    member.read(
        rows[run.index()],
        frames,
        priority,
        succeeded -> {
          readEnded(run, succeeded, join);
          arrive.run();
        });
  }

  private void readEnded(Matrix.Run run, boolean succeeded, Join join) {
    long bit = 1L << run.slot();
    readFailed |= !succeeded;
    if (succeeded) {
      for (int i = run.index(); i < run.index() + run.count(); i++) {
        held[i] |= bit;
      }
    } else if (run.count() == 1) {
      bad[run.index()] |= bit;
    } else if (parts.members().at(run.slot()) != null) {
      // Halving finds the blocks that are truly bad.
      int half = run.count() / 2;
      read(new Matrix.Run(run.slot(), run.index(), half), join);
      read(new Matrix.Run(run.slot(), run.index() + half, run.count() - half), join);
    }
  }

  private void recover(Matrix planned) {
    for (int i = 0; i < rows.length; i++) {
      long recovers = planned.plan(i).recovers();
      if (recovers != 0) {
        long parity = geometry.parityMask(rows[i]);
        code.recover(oldCells(i), recovers & ~parity);
        code.encode(rows[i], oldCells(i), recovers & parity);
        held[i] |= recovers;
      }
      rewrites[i] |= bad[i] & held[i];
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

  private Matrix matrix() {
    return requireNonNull(matrix);
  }

  private int cell(int index, int slot) {
    return index * geometry.slots() + slot;
  }
}

package weft.raid.rows;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.memory.PlainFrame;
import weft.raid.rows.plan.RowPlan;
import weft.raid.rows.plan.RxwMatrix;

/**
 * Some rows that the caller has locked, and their contents in memory. A destage, a degraded read
 * and a sync step all work on one in the same order: {@link #reader}, {@link #parity}, {@link
 * #writer}.
 *
 * <p>A <i>cell</i> is one slot's block in one row. It may have an <i>old</i> frame from the work
 * area, and a <i>fresh</i> block of client data. New parity is computed in the old parity's frame.
 */
public final class Batch {
  final Priority priority;
  final long[] rows;

  // For each row, a mask of slots.

  /** Has a fresh block. */
  final long[] dirty;

  /** Has an old frame. */
  private final long[] framed;

  /** The old frame holds what the member does, or should. */
  final long[] held;

  /** Gave a read error. */
  final long[] bad;

  /** The old frame has been recovered or mended, and the member is to get it. */
  final long[] rewrites;

  /** Parity that could not be computed, and has yet to go on the bad block list. */
  final long[] invalidParity;

  /** Blocks that the cache must forget, since the members hold something else. */
  final List<Long> outdated = new ArrayList<>(0);

  /** The rows that cannot be written now. */
  final BitSet deferred = new BitSet(0);

  /** Mismatched rows that will agree with their parity once the batch is written. */
  final BitSet settled = new BitSet(0);

  /** Rows that were read only to fill a gap, and gave an error. */
  final ArrayDeque<Integer> badGaps = new ArrayDeque<>(0);

  @Nullable RxwMatrix matrix;

  private final Geometry geometry;
  private final RowStates states;
  private final MatrixStripeCache cache;
  private final WorkArea area;

  /** Null if the caller has reserved a frame for every cell. */
  private final @Nullable Reservation reservation;

  private final @Nullable PlainFrame[] old;
  private final @Nullable Block[] fresh;
  private final BatchReader reader;
  private final BatchParity parity;
  private final BatchRepair repair;
  private final BatchWriter writer;
  private int framesTaken;

  Batch(
      RowIo io,
      MatrixStripeCache cache,
      RowCode code,
      WorkArea area,
      @Nullable Reservation reservation,
      Priority priority,
      long[] rows) {
    states = io.states();
    this.cache = cache;
    this.area = area;
    this.reservation = reservation;
    this.priority = priority;
    this.rows = rows;
    geometry = io.members().geometry();
    old = new PlainFrame[rows.length * geometry.slots()];
    fresh = new Block[old.length];
    dirty = new long[rows.length];
    framed = new long[rows.length];
    held = new long[rows.length];
    bad = new long[rows.length];
    rewrites = new long[rows.length];
    invalidParity = new long[rows.length];
    reader = new BatchReader(this, io, cache, code);
    parity = new BatchParity(this, geometry, states, cache.deferred(), code);
    repair = new BatchRepair(this, geometry, states, code);
    writer = new BatchWriter(this, area);
  }

  public BatchReader reader() {
    return reader;
  }

  public BatchParity parity() {
    return parity;
  }

  public BatchRepair repair() {
    return repair;
  }

  public BatchWriter writer() {
    return writer;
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

  /** Whether unflushed writes have overwritten every sector of the row. */
  public boolean overwrites(int index) {
    boolean all = changes(index) && Long.bitCount(dirty[index]) == geometry.dataSlots();
    // A recovery leaves a mismatched row alone, so its write needs a Redo record.
    all &= !states.mismatches().contains(rows[index]);
    for (long rest = dirty[index]; all && rest != 0; rest &= rest - 1) {
      all = requireNonNull(fresh[cell(index, Long.numberOfTrailingZeros(rest))]).overwritten();
    }
    return all;
  }

  /**
   * The old contents of a cell, after {@link BatchReader#gather}; null if they could not be had.
   */
  public @Nullable Frame contents(int index, int slot) {
    return (held[index] >>> slot & 1) == 0 ? null : old[cell(index, slot)];
  }

  /**
   * Whether {@link BatchReader#gather} has recovered blocks that their members should get again.
   */
  public boolean repairs() {
    return Arrays.stream(rewrites).anyMatch(slots -> slots != 0);
  }

  /** Lets the cache know that the fresh blocks are on the members, or deferred. */
  public void markWritten(long nowNanos) {
    for (int cell = 0; cell < fresh.length; cell++) {
      Block block = fresh[cell];
      if (block != null && deferred.get(cell / geometry.slots())) {
        cache.defer(block, nowNanos);
      } else if (block != null) {
        cache.finishDestage(block);
      }
    }
  }

  /** Gives the frames back, and drops from the cache what the batch has made out of date. */
  public void finish() {
    giveFrames();
    if (reservation != null) {
      reservation.shrinkTo(0);
    }
    outdated.forEach(block -> cache.forgetClean(block, block + 1));
  }

  /** Once parity is computed, gives back the frames that no member is to receive. */
  public void keepOnlyWrites() {
    for (int i = 0; i < rows.length; i++) {
      long written = deferred.get(i) ? 0 : matrix().writes(i) | rewrites[i];
      giveFrames(i, ~written | dirty[i]);
    }
    if (reservation != null) {
      reservation.shrinkTo(Math.max(framesTaken, repairFrames()));
    }
  }

  /** The frames that a plan needs. */
  int framesFor(RxwMatrix planned) {
    int frames = 0;
    for (int i = 0; i < rows.length; i++) {
      frames += Long.bitCount(cellsFor(planned, i));
    }
    return Math.max(frames, repairFrames());
  }

  private long cellsFor(RxwMatrix planned, int index) {
    RowPlan plan = planned.plan(index);
    return plan.recovers() != 0
        ? geometry.allMask()
        : planned.reads(index) | plan.uses() | (planned.writes(index) & ~dirty[index]);
  }

  /** Whether so many frames could ever be had. */
  boolean mayHave(int frames) {
    return frames <= area.capacity();
  }

  /**
   * Reserves the frames for a plan, in place of those for any earlier one. False if it has to wait
   * for them. It has then forgotten what it had read, and {@code retry} runs once it has them.
   */
  boolean reserve(RxwMatrix planned, int frames, Runnable retry) {
    if (reservation == null) {
      return true;
    }
    for (int i = 0; i < rows.length && framesTaken > 0; i++) {
      giveFrames(i, ~cellsFor(planned, i));
    }
    if (reservation.growTo(frames)) {
      return true;
    }
    giveFrames();
    reservation.await(frames, retry);
    return false;
  }

  /** Bad sectors in gaps are repaired a row at a time. */
  private int repairFrames() {
    return badGaps.isEmpty() ? 0 : geometry.slots();
  }

  void giveFrames() {
    for (int i = 0; i < rows.length; i++) {
      giveFrames(i, -1);
    }
  }

  private void giveFrames(int index, long slots) {
    for (long rest = framed[index] & slots; rest != 0; rest &= rest - 1) {
      int cell = cell(index, Long.numberOfTrailingZeros(rest));
      area.give(requireNonNull(old[cell]));
      old[cell] = null;
      framesTaken--;
    }
    framed[index] &= ~slots;
    held[index] &= ~slots;
  }

  /** The slots whose old frame has what their member holds, and nothing that was recovered. */
  long read(int index) {
    return held[index] & ~matrix().plan(index).recovers();
  }

  IntFunction<ByteBuffer> oldCells(int index) {
    return slot -> frame(index, slot).bytes();
  }

  Frame newest(int index, int slot) {
    Block block = fresh[cell(index, slot)];
    return block == null ? frame(index, slot) : block;
  }

  Frame frame(int index, int slot) {
    PlainFrame frame = old[cell(index, slot)];
    if (frame == null) {
      if (++framesTaken > (reservation == null ? old.length : reservation.frames())) {
        throw new IllegalStateException("a batch takes more frames than it has reserved");
      }
      frame = area.take();
      framed[index] |= 1L << slot;
      old[cell(index, slot)] = frame;
    }
    return frame;
  }

  RxwMatrix matrix() {
    return requireNonNull(matrix);
  }

  int cell(int index, int slot) {
    return index * geometry.slots() + slot;
  }
}

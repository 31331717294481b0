package weft.raid.rows.plan;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntFunction;
import java.util.function.IntToLongFunction;
import weft.raid.model.StrideRule;
import weft.raid.model.Strides;

/**
 * The rxw-matrix of some rows, after both contiguity transforms.
 *
 * <p>The rows ascend and may come from many stripes, so a transform crosses strip edges. Every read
 * lands in a buffer of its own, never on cached data, so any readable gap may be read through. A
 * gap may be written through only if its contents on the member are in memory or are being read.
 */
public final class RxwMatrix {
  /** One member request: {@code count} rows of a slot, from the matrix's row {@code index}. */
  public record Run(int slot, int index, int count) {}

  /**
   * Which gaps to fill.
   *
   * @param readToFill the gaps between writes that are worth a read of their own. The paper has
   *     none, so it fills nothing between rows that are overwritten whole
   */
  public record Rules(Strides strides, StrideRule readToFill) {
    public static final Rules NONE = new Rules(Strides.NONE);

    public Rules(Strides strides) {
      this(strides, Strides.NONE.write());
    }
  }

  private final long[] rows;
  private final int slots;
  private final RowPlan[] plans;
  private final long[] reads;
  private final long[] writes;
  private int filledBlocks;
  private int requestsSaved;

  public RxwMatrix(long[] rows, int slots, IntFunction<Row> states, Rules rules) {
    this.rows = rows;
    this.slots = slots;
    plans = new RowPlan[rows.length];
    reads = new long[rows.length];
    writes = new long[rows.length];
    long[] readable = new long[rows.length];
    long[] known = new long[rows.length];
    long[] writable = new long[rows.length];
    for (int i = 0; i < rows.length; i++) {
      Row row = states.apply(i);
      plans[i] = RowPlan.of(row);
      reads[i] = plans[i].uses() & ~row.known();
      writes[i] = plans[i].writes();
      readable[i] = ~row.unreadable();
      known[i] = row.known();
      // Parity that cannot follow its data is listed as bad, and a fill would take it off the list.
      long stale = plans[i].update() == RowPlan.Update.IMPOSSIBLE ? row.parity() : 0;
      writable[i] = ~(row.unwritable() | stale);
    }
    readGapsOfWrites(known, readable, writable, rules.readToFill());
    fill(reads, readable, rules.strides().read());
    for (int i = 0; i < rows.length; i++) {
      writable[i] &= known[i] | reads[i];
    }
    fill(writes, writable, rules.strides().write());
  }

  public RowPlan plan(int index) {
    return plans[index];
  }

  public long reads(int index) {
    return reads[index];
  }

  /** The plan's writes and the fills between them. */
  public long writes(int index) {
    return writes[index];
  }

  /** Blocks that are moved only to close gaps. */
  public int filledBlocks() {
    return filledBlocks;
  }

  public int requestsSaved() {
    return requestsSaved;
  }

  /** The requests that move the given cells, none longer than the limit. */
  public List<Run> runs(IntToLongFunction cells, int maxBlocks) {
    List<Run> runs = new ArrayList<>();
    long[] masks = new long[rows.length];
    Arrays.setAll(masks, cells);
    for (int slot = 0; slot < slots; slot++) {
      int start = -1;
      for (int i = 0; i <= rows.length; i++) {
        boolean set = i < rows.length && (masks[i] >>> slot & 1) != 0;
        if (start >= 0 && (!set || rows[i] != rows[i - 1] + 1 || i - start == maxBlocks)) {
          runs.add(new Run(slot, start, i - start));
          start = -1;
        }
        if (set && start < 0) {
          start = i;
        }
      }
    }
    return runs;
  }

  private void readGapsOfWrites(long[] known, long[] readable, long[] writable, StrideRule rule) {
    if (rule.max() > 2) {
      long[] allowed = new long[rows.length];
      Arrays.setAll(allowed, i -> (known[i] | readable[i]) & writable[i]);
      forEachGap(
          writes,
          allowed,
          rule,
          (bit, first, end) -> {
            for (int gap = first; gap < end; gap++) {
              long absent = bit & ~(known[gap] | reads[gap]);
              filledBlocks += Long.bitCount(absent);
              reads[gap] |= absent;
            }
          });
    }
  }

  private void fill(long[] cells, long[] allowed, StrideRule rule) {
    forEachGap(
        cells,
        allowed,
        rule,
        (bit, first, end) -> {
          for (int gap = first; gap < end; gap++) {
            cells[gap] |= bit;
          }
          filledBlocks += end - first;
          requestsSaved++;
        });
  }

  private interface GapVisitor {
    void visit(long slotBit, int first, int end);
  }

  /** Visits the gaps between cells that the rule would fill, if all of a gap is allowed. */
  private void forEachGap(long[] cells, long[] allowed, StrideRule rule, GapVisitor visitor) {
    for (int slot = 0; slot < slots; slot++) {
      long bit = 1L << slot;
      int last = -1;
      for (int i = 0; i < rows.length; i++) {
        if ((cells[i] & bit) == 0) {
          last = (allowed[i] & bit) == 0 ? -1 : last;
          continue;
        }
        if (last >= 0 && rows[i] - rows[last] == i - last && rule.fills(i - last)) {
          visitor.visit(bit, last + 1, i);
        }
        last = i;
      }
    }
  }
}

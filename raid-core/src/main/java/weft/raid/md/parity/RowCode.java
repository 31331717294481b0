package weft.raid.md.parity;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import weft.disk.Buffers;
import weft.raid.md.layout.Geometry;

/**
 * The parity of one row: P is the XOR of the data, and Q the sum of 2^i times its i-th block,
 * counted from the slot after Q. Each method takes the row's blocks by slot. An instance belongs to
 * one thread.
 */
public final class RowCode {
  /** What {@link #suspect} gives for a row that agrees with its parity. */
  public static final int NONE = -1;

  /** What it gives when no single block explains the mismatch. */
  public static final int UNKNOWN = -2;

  private static final ByteBuffer ZEROS = Buffers.aligned(BLOCK_BYTES);

  private final Geometry geometry;

  /** A row's data, by its exponent in Q. */
  private final ByteBuffer[] data;

  private final ByteBuffer p = Buffers.aligned(BLOCK_BYTES);
  private final ByteBuffer q = Buffers.aligned(BLOCK_BYTES);

  public RowCode(Geometry geometry) {
    this.geometry = geometry;
    data = new ByteBuffer[geometry.dataSlots()];
  }

  /** Computes the parity blocks in the mask from all the data. */
  public void encode(long row, IntFunction<ByteBuffer> cells, long parity) {
    if (parity == 0) {
      return;
    }
    load(row, cells, 0);
    if (has(parity, row, 0)) {
      sum(cells.apply(geometry.paritySlot(row, 0)));
    }
    if (has(parity, row, 1)) {
      weightedSum(cells.apply(geometry.paritySlot(row, 1)));
    }
  }

  /** Brings the parity blocks in the mask up to date with one data block that changes. */
  public void update(
      long row, IntFunction<ByteBuffer> cells, long parity, int slot, ByteBuffer fresh) {
    ByteBuffer change = p;
    Words.xor(change, cells.apply(slot), fresh);
    if (has(parity, row, 0)) {
      ByteBuffer target = cells.apply(geometry.paritySlot(row, 0));
      Words.xor(target, target, change);
    }
    if (has(parity, row, 1)) {
      ByteBuffer target = cells.apply(geometry.paritySlot(row, 1));
      Words.multiplyAdd(target, change, Galois.power(geometry.exponent(row, slot)), target);
    }
  }

  /** Computes the lost data blocks from the others and the parity in the mask, P before Q. */
  public void recover(long row, IntFunction<ByteBuffer> cells, long lost, long parity) {
    if (lost == 0) {
      return;
    }
    load(row, cells, lost);
    int first = Long.numberOfTrailingZeros(lost);
    int second = 63 - Long.numberOfLeadingZeros(lost);
    ByteBuffer target = cells.apply(first);
    if (first == second && has(parity, row, 0)) {
      data[geometry.exponent(row, first)] = cells.apply(geometry.paritySlot(row, 0));
      sum(target);
      return;
    }
    int weight = Galois.power(geometry.exponent(row, first));
    syndromeOfQ(row, cells);
    if (first == second) {
      Words.multiplyAdd(target, q, Galois.power(Galois.logOfRatio(1, weight)), ZEROS);
      return;
    }
    // With x and y lost: p = x + y, and q = weight * x + other * y.
    int other = Galois.power(geometry.exponent(row, second));
    syndromeOfP(row, cells);
    Words.multiplyAdd(q, p, other, q);
    Words.multiplyAdd(target, q, Galois.power(Galois.logOfRatio(1, weight ^ other)), ZEROS);
    Words.xor(cells.apply(second), p, target);
  }

  /** The parity blocks that disagree with the data. */
  public long mismatches(long row, IntFunction<ByteBuffer> cells, long parity) {
    load(row, cells, 0);
    long wrong = 0;
    if (has(parity, row, 0) && !syndromeOfP(row, cells).equals(ZEROS)) {
      wrong |= 1L << geometry.paritySlot(row, 0);
    }
    if (has(parity, row, 1) && !syndromeOfQ(row, cells).equals(ZEROS)) {
      wrong |= 1L << geometry.paritySlot(row, 1);
    }
    return wrong;
  }

  /** The slot of the one block that is wrong, which takes two parities to tell. */
  public int suspect(long row, IntFunction<ByteBuffer> cells) {
    long wrong = mismatches(row, cells, geometry.parityMask(row));
    if (wrong == 0 || geometry.parities() < 2) {
      return wrong == 0 ? NONE : UNKNOWN;
    }
    if (Long.bitCount(wrong) == 1) {
      return Long.numberOfTrailingZeros(wrong);
    }
    int index = NONE;
    for (int at = 0; at < BLOCK_BYTES; at++) {
      int inP = p.get(at) & 0xff;
      int inQ = q.get(at) & 0xff;
      if (index == NONE && inP != 0 && inQ != 0) {
        index = Galois.logOfRatio(inQ, inP);
      }
      if (index >= data.length
          || (index == NONE ? inP | inQ : Galois.shift(inP, index) ^ inQ) != 0) {
        return UNKNOWN;
      }
    }
    int exponent = index;
    return IntStream.range(0, geometry.dataSlots(row))
        .map(nth -> geometry.dataSlot(row, nth))
        .filter(slot -> geometry.exponent(row, slot) == exponent)
        .findFirst()
        .orElse(UNKNOWN);
  }

  public static boolean isZero(ByteBuffer block) {
    return block.equals(ZEROS);
  }

  private boolean has(long parity, long row, int which) {
    return which < geometry.parities() && (parity >>> geometry.paritySlot(row, which) & 1) != 0;
  }

  private void load(long row, IntFunction<ByteBuffer> cells, long lost) {
    int count = geometry.dataSlots(row);
    Arrays.fill(
        data, count, data.length, ZEROS); // A row that a reshape has yet to reach is narrower.
    for (int index = 0; index < count; index++) {
      int slot = geometry.dataSlot(row, index);
      data[geometry.exponent(row, slot)] = (lost >>> slot & 1) != 0 ? ZEROS : cells.apply(slot);
    }
  }

  private ByteBuffer syndromeOfP(long row, IntFunction<ByteBuffer> cells) {
    sum(p);
    Words.xor(p, p, cells.apply(geometry.paritySlot(row, 0)));
    return p;
  }

  private ByteBuffer syndromeOfQ(long row, IntFunction<ByteBuffer> cells) {
    weightedSum(q);
    Words.xor(q, q, cells.apply(geometry.paritySlot(row, 1)));
    return q;
  }

  private void sum(ByteBuffer target) {
    ByteBuffer sum = data[0];
    int next = 1;
    for (; next + 3 <= data.length; next += 3) {
      Words.xor(target, sum, data[next], data[next + 1], data[next + 2]);
      sum = target;
    }
    for (; next < data.length; next++) {
      Words.xor(target, sum, data[next]);
      sum = target;
    }
    if (data.length == 1) {
      Words.copy(target, sum);
    }
  }

  /** By Horner's rule, which needs only doubling. */
  private void weightedSum(ByteBuffer target) {
    ByteBuffer sum = data[data.length - 1];
    for (int index = data.length - 2; index >= 0; index--) {
      Words.doubleAdd(target, sum, data[index]);
      sum = target;
    }
    if (data.length == 1) {
      Words.copy(target, sum);
    }
  }
}

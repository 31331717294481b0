package weft.raid.parity;

import java.nio.ByteBuffer;
import java.util.function.IntFunction;
import weft.raid.layout.Geometry;

/** The parity of one row. Each method takes the row's blocks by slot. */
public final class RowCode {
  private final Geometry geometry;

  public RowCode(Geometry geometry) {
    this.geometry = geometry;
  }

  /** Computes the parity blocks in the mask from all the data. */
  public void encode(long row, IntFunction<ByteBuffer> cells, long parity) {
    if (parity != 0) {
      xorOfOthers(cells, geometry.paritySlot(row, 0));
    }
  }

  /** Brings the parity blocks in the mask up to date with one data block that changes. */
  public void update(
      long row, IntFunction<ByteBuffer> cells, long parity, int slot, ByteBuffer fresh) {
    if (parity != 0) {
      ByteBuffer p = cells.apply(geometry.paritySlot(row, 0));
      Words.xor(p, p, cells.apply(slot));
      Words.xor(p, p, fresh);
    }
  }

  /** Computes the lost data blocks from the other data and as many parity blocks. */
  public void recover(IntFunction<ByteBuffer> cells, long lost) {
    if (lost != 0) {
      xorOfOthers(cells, Long.numberOfTrailingZeros(lost));
    }
  }

  private void xorOfOthers(IntFunction<ByteBuffer> cells, int slot) {
    ByteBuffer target = cells.apply(slot);
    int slots = geometry.slots();
    ByteBuffer sum = cells.apply((slot + 1) % slots);
    int step = 2;
    for (; step + 3 <= slots; step += 3) {
      Words.xor(
          target,
          sum,
          cells.apply((slot + step) % slots),
          cells.apply((slot + step + 1) % slots),
          cells.apply((slot + step + 2) % slots));
      sum = target;
    }
    for (; step < slots; step++) {
      Words.xor(target, sum, cells.apply((slot + step) % slots));
      sum = target;
    }
    if (slots == 2) {
      Words.copy(target, sum);
    }
  }
}

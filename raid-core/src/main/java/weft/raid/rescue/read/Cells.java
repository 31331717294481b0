package weft.raid.rescue.read;

import java.util.Arrays;
import java.util.Map;
import java.util.OptionalInt;
import java.util.stream.IntStream;
import weft.raid.md.parity.Syndromes;
import weft.raid.rescue.map.ParityRow;

/**
 * The same stretch of each chunk in a row, as far as it has been read.
 *
 * @param bySlot without the slots that are missing
 */
public record Cells(ParityRow row, Map<Integer, byte[]> bySlot) {
  /** What parity says of a row. */
  public enum Check {
    MATCHES,
    MISMATCHES,
    /** Too many cells are missing to tell. */
    UNKNOWN
  }

  public static boolean isZero(byte[] bytes) {
    return Arrays.equals(bytes, new byte[bytes.length]);
  }

  public Check check() {
    if (row.slots() - bySlot.size() >= row.parities()) {
      return Check.UNKNOWN;
    }
    Syndromes sums = sums();
    int[] missing = missingData();
    boolean matches =
        missing.length > 0
            ? Arrays.equals(sums.byP(), sums.byQ(row.exponent(missing[0])))
            : (!bySlot.containsKey(row.p()) || isZero(sums.byP()))
                && (!bySlot.containsKey(row.q()) || isZero(sums.byQ(0)));
    return matches ? Check.MATCHES : Check.MISMATCHES;
  }

  /** A data cell that is missing, from enough others. */
  byte[] recover(int slot) {
    Syndromes sums = sums();
    OptionalInt other = Arrays.stream(missingData()).filter(one -> one != slot).findFirst();
    if (other.isPresent()) {
      return sums.byBoth(row.exponent(slot), row.exponent(other.getAsInt()));
    }
    return bySlot.containsKey(row.p()) ? sums.byP() : sums.byQ(row.exponent(slot));
  }

  private int[] missingData() {
    return IntStream.range(0, row.slots())
        .filter(slot -> row.isData(slot) && !bySlot.containsKey(slot))
        .toArray();
  }

  private Syndromes sums() {
    Syndromes sums =
        new Syndromes(bySlot.values().iterator().next().length, bySlot.containsKey(row.q()));
    bySlot.forEach(
        (slot, cell) -> {
          if (slot == row.p()) {
            sums.addP(cell);
          } else if (slot == row.q()) {
            sums.addQ(cell);
          } else {
            sums.addData(cell, row.exponent(slot));
          }
        });
    return sums;
  }
}

package weft.raid.md.parity;

/**
 * The sums P and Q over some cells of a row, for any layout and any length. Over a whole row that
 * is in sync both are zero, so over part of one they tell what is missing.
 */
public final class Syndromes {
  private final byte[] p;
  private final byte[] q;
  private final boolean withQ;

  public Syndromes(int lengthBytes, boolean withQ) {
    this.withQ = withQ;
    p = new byte[lengthBytes];
    q = new byte[withQ ? lengthBytes : 0];
  }

  /** Q counts a data cell 2 to the exponent times. */
  public void addData(byte[] cell, int exponent) {
    addP(cell);
    if (withQ) {
      addQ(times(cell, exponent));
    }
  }

  public void addP(byte[] cell) {
    xor(p, cell);
  }

  public void addQ(byte[] cell) {
    xor(q, cell);
  }

  /** The one data cell that is missing, by P. */
  public byte[] byP() {
    return p.clone();
  }

  /** The same by Q. */
  public byte[] byQ(int exponent) {
    return times(q, -exponent);
  }

  /** One of two data cells that are missing. */
  public byte[] byBoth(int exponent, int otherExponent) {
    byte[] sum = times(p, otherExponent);
    xor(sum, q);
    return times(sum, Galois.logOfRatio(1, Galois.power(exponent) ^ Galois.power(otherExponent)));
  }

  private static void xor(byte[] target, byte[] source) {
    for (int at = 0; at < target.length; at++) {
      target[at] ^= source[at];
    }
  }

  private static byte[] times(byte[] cell, int exponent) {
    byte[] table = new byte[256];
    for (int value = 0; value < table.length; value++) {
      table[value] = (byte) Galois.shift(value, exponent);
    }
    byte[] product = new byte[cell.length];
    for (int at = 0; at < cell.length; at++) {
      product[at] = table[Byte.toUnsignedInt(cell[at])];
    }
    return product;
  }
}

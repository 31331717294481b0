package weft.raid.rescue.map;

/**
 * What each slot holds in one row of chunks.
 *
 * @param q {@link #NONE} below RAID-6
 * @param bySlot whether Q weighs each chunk by its slot's number, as DDF does
 */
public record ParityRow(int slots, int p, int q, boolean bySlot) {
  public static final int NONE = -1;

  public boolean isData(int slot) {
    return slot != p && slot != q;
  }

  public int parities() {
    return q == NONE ? 1 : 2;
  }

  /** A data slot's exponent in Q. md counts the data slots from the one after Q. */
  public int exponent(int slot) {
    int distance = Math.floorMod(slot - q - 1, slots);
    return bySlot ? slot : distance - (Math.floorMod(p - q - 1, slots) < distance ? 1 : 0);
  }
}

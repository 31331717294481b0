package weft.raid.rescue.map;

import java.util.List;
import weft.raid.md.format.Support;

/** RAID-4, 5 and 6. */
public final class ParityMap implements AddressMap {
  // md's numbers of the layouts.
  private static final int LEFT_ASYMMETRIC = 0;
  private static final int RIGHT_ASYMMETRIC = 1;
  private static final int LEFT_SYMMETRIC = 2;
  private static final int RIGHT_SYMMETRIC = 3;
  private static final int PARITY_FIRST = 4;
  private static final int PARITY_LAST = 5;
  private static final int DDF_ZERO_RESTART = 8;
  private static final int DDF_N_RESTART = 9;
  private static final int DDF_N_CONTINUE = 10;

  private final Shape shape;
  private final int parities;

  /** Whether it is a RAID-5 with one more slot, which holds every Q. */
  private final boolean qLast;

  private final int layout;

  /** The slots over which P turns. */
  private final int ring;

  ParityMap(Shape shape) {
    this.shape = shape;
    parities = shape.level() == 6 ? 2 : 1;
    qLast = shape.layout() >= Support.Q_LAST;
    layout = shape.level() == 4 ? PARITY_LAST : shape.layout() % Support.Q_LAST;
    ring = shape.slots() - (qLast ? 1 : 0);
  }

  static boolean isKnown(int level, int layout) {
    boolean ddf = layout >= DDF_ZERO_RESTART && layout <= DDF_N_CONTINUE;
    boolean qLast = layout >= Support.Q_LAST && layout <= Support.Q_LAST + PARITY_FIRST;
    return (layout >= 0 && layout <= PARITY_LAST) || (level == 6 && (ddf || qLast));
  }

  /** The number of data chunks in a row. */
  @Override
  public int width() {
    return shape.slots() - parities;
  }

  public long chunkBytes() {
    return shape.chunkBytes();
  }

  /** Whether the last slot holds every Q, as when a RAID-5 has only just become a RAID-6. */
  public boolean qLast() {
    return qLast;
  }

  @Override
  public long sizeBytes() {
    return shape.usedBytes() / chunkBytes() * chunkBytes() * width();
  }

  @Override
  public long periodBytes() {
    return ring * chunkBytes() * width();
  }

  @Override
  public Piece at(long offsetBytes) {
    long chunk = offsetBytes / chunkBytes();
    long within = offsetBytes % chunkBytes();
    long memberOffset = chunk / width() * chunkBytes() + within;
    ParityRow row = rowAt(memberOffset);
    return new Piece(
        chunkBytes() - within,
        List.of(new Place(dataSlot(row, (int) (chunk % width())), memberOffset)),
        row);
  }

  /** The row at an offset from the start of the members' data. */
  public ParityRow rowAt(long memberOffsetBytes) {
    int turn = (int) (memberOffsetBytes / chunkBytes() % ring);
    int p =
        switch (layout) {
          case LEFT_ASYMMETRIC, LEFT_SYMMETRIC, DDF_N_CONTINUE -> ring - 1 - turn;
          case RIGHT_ASYMMETRIC, RIGHT_SYMMETRIC, DDF_ZERO_RESTART -> turn;
          case DDF_N_RESTART -> ring - 1 - (turn + 1) % ring;
          case PARITY_FIRST -> 0;
          default -> width();
        };
    int q = qLast ? ring : Math.floorMod(p + (layout == DDF_N_CONTINUE ? -1 : 1), ring);
    return new ParityRow(
        shape.slots(), p, parities == 2 ? q : ParityRow.NONE, layout >= DDF_ZERO_RESTART);
  }

  /** The data starts behind the parity in the symmetric layouts, and else on slot 0. */
  private int dataSlot(ParityRow row, int index) {
    boolean symmetric =
        layout == LEFT_SYMMETRIC || layout == RIGHT_SYMMETRIC || layout == DDF_N_CONTINUE;
    int slot = symmetric ? row.p() : -1;
    for (int passed = 0; passed <= index; passed += row.isData(slot) ? 1 : 0) {
      slot = (slot + 1) % ring;
    }
    return slot;
  }
}

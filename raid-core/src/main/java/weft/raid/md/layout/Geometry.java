package weft.raid.md.layout;

import weft.raid.model.Layout;
import weft.raid.model.Level;

/**
 * Where each block of the volume lives, as Linux md places it.
 *
 * <p>A <i>block</i> is numbered within the volume. A <i>row</i> is numbered within a member, from
 * its data offset, and holds one block of every slot. Sets of slots are masks: bit i is slot i.
 *
 * @param stripBlocks blocks in one member's share of a stripe
 * @param rows a whole number of strips
 * @param blocks all that the rows hold, but for a RAID-0 whose last stripe is short
 */
public record Geometry(
    Level level, Layout layout, int slots, int stripBlocks, long rows, long blocks) {
  public static final int BLOCK_BYTES = 4096;

  public Geometry(Level level, Layout layout, int slots, int stripBlocks, long rows) {
    this(level, layout, slots, stripBlocks, rows, rows * (slots - level.parities()));
  }

  public Geometry(Level level, int slots, int stripBlocks, long rows) {
    this(level, Layout.LEFT_SYMMETRIC, slots, stripBlocks, rows);
  }

  /** The same RAID-0 with so many chunks in all. */
  public Geometry withChunks(long chunks) {
    return new Geometry(
        level,
        layout,
        slots,
        stripBlocks,
        (chunks + slots - 1) / slots * stripBlocks,
        chunks * stripBlocks);
  }

  public int dataSlots() {
    return slots - level.parities();
  }

  public int stripeBlocks() {
    return stripBlocks * dataSlots();
  }

  public long stripeBytes() {
    return (long) stripeBlocks() * BLOCK_BYTES;
  }

  public long sizeBytes() {
    return blocks() * BLOCK_BYTES;
  }

  public long rowOf(long block) {
    return block / stripeBlocks() * stripBlocks + block % stripBlocks;
  }

  public int slotOf(long block) {
    return dataSlot(rowOf(block), (int) (block / stripBlocks % dataSlots()));
  }

  /** The row's {@code index}-th data block. */
  public long blockAt(long row, int index) {
    return (row / stripBlocks * dataSlots() + index) * stripBlocks + row % stripBlocks;
  }

  /** A block's number when the data blocks are counted row by row, which is a sweep's order. */
  public long cellOf(long block) {
    return firstCell(rowOf(block)) + block / stripBlocks % dataSlots();
  }

  public long firstCell(long row) {
    return row * dataSlots();
  }

  public long rowOfCell(long cell) {
    return cell / dataSlots();
  }

  public long blockOfCell(long cell) {
    return blockAt(rowOfCell(cell), (int) (cell % dataSlots()));
  }

  /** The slot of the row's {@code index}-th data block. */
  public int dataSlot(long row, int index) {
    if (level.parities() == 0) {
      return index;
    }
    return layout.symmetric()
        ? paritySlot(row, level.parities() + index)
        : index < paritySlot(row, 0) ? index : index + 1;
  }

  /** Which of the row's data blocks a slot holds. */
  public int dataIndex(long row, int slot) {
    if (level.parities() > 0 && !layout.symmetric()) {
      return slot < paritySlot(row, 0) ? slot : slot - 1;
    }
    return (slot - dataSlot(row, 0) + slots) % slots;
  }

  /** The slot of the row's P (0) or Q (1). */
  public int paritySlot(long row, int which) {
    int turn = (int) (row / stripBlocks % slots);
    return ((layout.left() ? slots - 1 - turn : turn) + which) % slots;
  }

  public long allMask() {
    return (1L << slots) - 1;
  }

  public long parityMask(long row) {
    long mask = 0;
    for (int which = 0; which < level.parities(); which++) {
      mask |= 1L << paritySlot(row, which);
    }
    return mask;
  }

  public long dataMask(long row) {
    return allMask() & ~parityMask(row);
  }
}

package weft.raid.md.layout;

import weft.raid.model.Layout;
import weft.raid.model.Level;

/**
 * One of Linux md's ways to lay blocks and parity over slots. The words are those of {@link
 * Geometry}.
 *
 * @param stripBlocks blocks in one member's share of a stripe
 * @param qLast for a RAID-6 that was a RAID-5: its last slot has every Q, and the others are as
 *     they were
 */
public record Striping(Level level, Layout layout, int slots, int stripBlocks, boolean qLast) {
  /**
   * Whether every slot holds the same. The data then counts as slot 0's, where md's resync reads.
   */
  boolean mirror() {
    return level == Level.RAID1;
  }

  public int dataSlots() {
    return slots - parities();
  }

  int parities() {
    return level.parities(slots);
  }

  public long rowOf(long block) {
    return block / ((long) stripBlocks * dataSlots()) * stripBlocks + block % stripBlocks;
  }

  /** Which of its row's data blocks it is. */
  int indexOf(long block) {
    return (int) (block / stripBlocks % dataSlots());
  }

  public int slotOf(long block) {
    return dataSlot(rowOf(block), indexOf(block));
  }

  long blockAt(long row, int index) {
    return (row / stripBlocks * dataSlots() + index) * stripBlocks + row % stripBlocks;
  }

  int dataSlot(long row, int index) {
    if (parities() == 0 || mirror()) {
      return index;
    }
    int p = paritySlot(row, 0);
    if (!layout.symmetric()) {
      return index < p ? index : index + 1;
    }
    return (p + rotating() - dataSlots() + index) % rotating();
  }

  int dataIndex(long row, int slot) {
    if (parities() > 0 && !layout.symmetric()) {
      return inOrder(row, slot);
    }
    return (slot - dataSlot(row, 0) + rotating()) % rotating();
  }

  /** The power of 2 by which Q weighs a slot's data. md counts from the slot after Q. */
  int exponent(long row, int slot) {
    return qLast ? inOrder(row, slot) : dataIndex(row, slot);
  }

  int paritySlot(long row, int which) {
    if (mirror()) {
      return 1 + which;
    }
    if (qLast && which == 1) {
      return slots - 1;
    }
    int turn = (int) (row / stripBlocks % rotating());
    return ((layout.left() ? rotating() - 1 - turn : turn) + which) % rotating();
  }

  /** The slots over which parity moves. */
  private int rotating() {
    return qLast ? slots - 1 : slots;
  }

  private int inOrder(long row, int slot) {
    return slot < paritySlot(row, 0) ? slot : slot - 1;
  }
}

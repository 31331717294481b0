package weft.raid.md.layout;

import static java.util.Objects.requireNonNull;

import org.jspecify.annotations.Nullable;
import weft.raid.model.Layout;
import weft.raid.model.Level;

/**
 * Where each block of the volume lives, as Linux md places it.
 *
 * <p>A <i>block</i> is numbered within the volume. A <i>row</i> is numbered within a member, from
 * its data offset, and holds one block of every slot. Sets of slots are masks: bit i is slot i.
 *
 * <p>During a <i>reshape</i> the rows below {@link #movedRows} have the new striping, and those
 * from {@link #firstOldRow} on the old one, with fewer slots. The rows between hold nothing. What
 * takes no row or block answers for the new striping. Only a growth changes an instance, on the
 * engine's loop.
 */
public final class Geometry {
  public static final int BLOCK_BYTES = 4096;

  /** What {@link #blockAt} gives for a block that a reshape has taken elsewhere. */
  public static final long NO_BLOCK = -1;

  private final Striping striping;
  private @Nullable Striping old;
  private long movedRows;
  private long firstOldRow;
  private long rows;
  private volatile long blocks;

  /** The rows are a whole number of strips, but for a mirror's. */
  public Geometry(Striping striping, long rows) {
    this.striping = striping;
    this.rows = rows;
    blocks = rows * striping.dataSlots();
  }

  public Geometry(Level level, Layout layout, int slots, int stripBlocks, long rows) {
    this(new Striping(level, layout, slots, stripBlocks, false), rows);
  }

  public Geometry(Level level, int slots, int stripBlocks, long rows) {
    this(level, Layout.LEFT_SYMMETRIC, slots, stripBlocks, rows);
  }

  /** The same RAID-0 with so many chunks in all. Its last stripe may be short. */
  public Geometry withChunks(long chunks) {
    Geometry cut = new Geometry(striping, (chunks + slots() - 1) / slots() * stripBlocks());
    cut.blocks = chunks * stripBlocks();
    return cut;
  }

  /** The same while it is reshaped from another striping, with the same strips and fewer slots. */
  public Geometry reshapedFrom(Striping before, long moved) {
    Geometry both = new Geometry(striping, rows);
    both.old = before;
    both.blocks = rows * before.dataSlots();
    both.movedUpTo(moved);
    return both;
  }

  /** As it is once any reshape has ended. */
  public Geometry target() {
    return old == null ? this : new Geometry(striping, rows);
  }

  public Striping striping() {
    return striping;
  }

  public Level level() {
    return striping.level();
  }

  public Layout layout() {
    return striping.layout();
  }

  public int slots() {
    return striping.slots();
  }

  public int stripBlocks() {
    return striping.stripBlocks();
  }

  public long rows() {
    return rows;
  }

  /** The volume's. A reshape adds to them only at its end. */
  public long blocks() {
    return blocks;
  }

  public boolean mirror() {
    return striping.mirror();
  }

  /** The parity blocks of a row, and so the members that may be lost. */
  public int parities() {
    return striping.parities();
  }

  public int dataSlots() {
    return striping.dataSlots();
  }

  public int dataSlots(long row) {
    return isUnused(row) ? 0 : at(row).dataSlots();
  }

  public int stripeBlocks() {
    return stripBlocks() * dataSlots();
  }

  public long stripeBytes() {
    return (long) stripeBlocks() * BLOCK_BYTES;
  }

  public long sizeBytes() {
    return blocks() * BLOCK_BYTES;
  }

  public long rowOf(long block) {
    return holding(block).rowOf(block);
  }

  public int slotOf(long block) {
    return holding(block).slotOf(block);
  }

  /** The row's {@code index}-th data block, or {@link #NO_BLOCK}. */
  public long blockAt(long row, int index) {
    Striping own = at(row);
    long block = own.blockAt(row, index);
    return old == null || (index < dataSlots(row) && holding(block).slots() == own.slots())
        ? block
        : NO_BLOCK;
  }

  /** A block's number when the data blocks are counted row by row, which is a sweep's order. */
  public long rankOf(long block) {
    return firstRank(rowOf(block)) + holding(block).indexOf(block);
  }

  public long firstRank(long row) {
    return row * dataSlots();
  }

  public long rowOfRank(long rank) {
    return rank / dataSlots();
  }

  public long blockOfRank(long rank) {
    return blockAt(rowOfRank(rank), (int) (rank % dataSlots()));
  }

  /** The slot of the row's {@code index}-th data block. */
  public int dataSlot(long row, int index) {
    return at(row).dataSlot(row, index);
  }

  /** Which of the row's data blocks a slot holds. */
  public int dataIndex(long row, int slot) {
    return at(row).dataIndex(row, slot);
  }

  /** The power of 2 by which the row's Q weighs a slot's data. */
  public int exponent(long row, int slot) {
    return at(row).exponent(row, slot);
  }

  /** The slot of the row's P (0) or Q (1). */
  public int paritySlot(long row, int which) {
    return at(row).paritySlot(row, which);
  }

  public long allMask() {
    return (1L << slots()) - 1;
  }

  /** The slots that take part in a row. */
  public long allMask(long row) {
    return isUnused(row) ? 0 : (1L << at(row).slots()) - 1;
  }

  public long parityMask(long row) {
    long mask = 0;
    for (int which = 0; which < parities() && !isUnused(row); which++) {
      mask |= 1L << paritySlot(row, which);
    }
    return mask;
  }

  public long dataMask(long row) {
    return allMask(row) & ~parityMask(row);
  }

  public boolean reshaping() {
    return old != null;
  }

  /** The striping that a reshape is leaving. */
  public Striping old() {
    return requireNonNull(old);
  }

  public long movedRows() {
    return movedRows;
  }

  /** The first row that the old striping still needs. With no reshape there is none. */
  public long firstOldRow() {
    return old == null ? Long.MAX_VALUE : firstOldRow;
  }

  /** Whether a reshape has gone far enough for Linux to record its position safely. */
  public boolean linuxCanReshape() {
    return old == null || movedRows >= Math.min(rows, 2L * old.dataSlots() * stripBlocks());
  }

  /** Moves a reshape on. No other work may be under way in the blocks that this moves. */
  public void movedUpTo(long row) {
    long oldStripe = row / stripBlocks() * dataSlots() / old().dataSlots();
    movedRows = row;
    firstOldRow = Math.min(rows, Math.max(row, oldStripe * stripBlocks()));
  }

  /** Ends any reshape, and has the volume take all of so many rows. */
  public void grownTo(long newRows) {
    old = null;
    rows = newRows;
    blocks = newRows * dataSlots();
  }

  private boolean isUnused(long row) {
    return old != null && row >= movedRows && row < firstOldRow;
  }

  private Striping at(long row) {
    return old == null || row < movedRows ? striping : old;
  }

  private Striping holding(long block) {
    return old == null || striping.rowOf(block) < movedRows ? striping : old;
  }
}

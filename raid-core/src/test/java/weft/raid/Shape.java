package weft.raid;

import java.util.SplittableRandom;
import weft.raid.model.Layout;
import weft.raid.model.Level;

/** An array's geometry, and md's address mapping written again, apart from the engine's. */
record Shape(
    Level level, int slots, int chunkBytes, Layout layout, int sectorBytes, long memberBytes) {
  static final Shape RAID5 = new Shape(Level.RAID5, 4, 16 << 10);

  Shape(Level level, int slots, int chunkBytes) {
    this(level, slots, chunkBytes, Layout.LEFT_SYMMETRIC, 512, SimulatedArray.MEMBER_BYTES);
  }

  static Shape random(SplittableRandom random, Level level) {
    int slots = level.minMembers() + (random.nextInt(8) == 0 ? 14 : random.nextInt(4));
    return new Shape(level, slots, 4096 << new int[] {0, 1, 2, 4, 6}[random.nextInt(5)]);
  }

  Shape withMembersOf(long bytes) {
    return new Shape(level, slots, chunkBytes, layout, sectorBytes, bytes);
  }

  int dataSlots() {
    return slots - level.parities();
  }

  int stripeBytes() {
    return chunkBytes * dataSlots();
  }

  long dataOffset() {
    return Math.max(2 << 20, Math.min(256 << 20, memberBytes / 16));
  }

  /** The slot of a stripe's chunk, where the data chunks come first and then P and Q. */
  int slot(long stripe, int chunk) {
    if (level.parities() == 0) {
      return chunk;
    }
    int turn = (int) (stripe % slots);
    int p = layout.name().startsWith("LEFT") ? slots - 1 - turn : turn;
    if (layout.name().endsWith("_ASYMMETRIC")) {
      return chunk == dataSlots() ? p : chunk < p ? chunk : chunk + 1;
    }
    return (p + level.parities() + chunk) % slots;
  }

  /** The slot that holds a byte of the volume. */
  int slotAt(long offset) {
    return slot(offset / stripeBytes(), (int) (offset % stripeBytes() / chunkBytes));
  }

  /** The row that holds a byte of the volume. */
  int rowAt(long offset) {
    return (int) ((offset / stripeBytes() * chunkBytes + offset % chunkBytes) / 4096);
  }

  /** The volume offset of a row's n-th data block. */
  int offsetOf(int row, int nth) {
    return row * 4096 / chunkBytes * stripeBytes() + nth * chunkBytes + row * 4096 % chunkBytes;
  }
}

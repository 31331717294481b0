package weft.raid;

import java.util.SplittableRandom;
import weft.raid.model.Level;

/** An array's geometry, and md's address mapping written again, apart from the engine's. */
record Shape(Level level, int slots, int chunkBytes) {
  static final Shape RAID5 = new Shape(Level.RAID5, 4, 16 << 10);

  static Shape random(SplittableRandom random, Level level) {
    int slots = level.minMembers() + (random.nextInt(8) == 0 ? 14 : random.nextInt(4));
    return new Shape(level, slots, 4096 << new int[] {0, 1, 2, 4, 6}[random.nextInt(5)]);
  }

  int dataSlots() {
    return slots - level.parities();
  }

  int stripeBytes() {
    return chunkBytes * dataSlots();
  }

  /** The slot of a stripe's chunk, where the data chunks come first and then P and Q. */
  int slot(long stripe, int chunk) {
    if (level.parities() == 0) {
      return chunk;
    }
    int p = slots - 1 - (int) (stripe % slots);
    return (p + level.parities() + chunk) % slots;
  }
}

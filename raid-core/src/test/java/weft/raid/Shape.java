package weft.raid;

import java.util.Comparator;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import weft.raid.md.layout.Striping;
import weft.raid.model.Layout;
import weft.raid.model.Level;

/** An array's geometry, and md's address mapping written again, apart from the engine's. */
record Shape(
    Level level,
    int slots,
    int chunkBytes,
    Layout layout,
    int sectorBytes,
    long memberBytes,
    boolean qLast) {
  static final Shape MIRROR = new Shape(Level.RAID1, 2, 128 << 10);
  static final Shape RAID5 = new Shape(Level.RAID5, 4, 16 << 10);

  Shape(Level level, int slots, int chunkBytes, Layout layout, int sectorBytes, long memberBytes) {
    this(level, slots, chunkBytes, layout, sectorBytes, memberBytes, false);
  }

  Shape(Level level, int slots, int chunkBytes) {
    this(level, slots, chunkBytes, Layout.LEFT_SYMMETRIC, 512, SimulatedArray.MEMBER_BYTES);
  }

  /** A usual one of any level. */
  static Shape of(Level level) {
    return level == Level.RAID1
        ? new Shape(level, 3, MIRROR.chunkBytes)
        : new Shape(level, 4, 16 << 10);
  }

  static Shape random(SplittableRandom random, Level level) {
    if (level == Level.RAID1) {
      return new Shape(level, 2 + random.nextInt(2), MIRROR.chunkBytes);
    }
    int slots = level.minMembers() + (random.nextInt(8) == 0 ? 14 : random.nextInt(4));
    return new Shape(level, slots, 4096 << new int[] {0, 1, 2, 4, 6}[random.nextInt(5)]);
  }

  Shape withMembersOf(long bytes) {
    return new Shape(level, slots, chunkBytes, layout, sectorBytes, bytes);
  }

  /** The same members, once they have grown to this. */
  Shape grownTo(Striping striping) {
    return new Shape(
        striping.level(),
        striping.slots(),
        striping.stripBlocks() * 4096,
        striping.layout(),
        sectorBytes,
        memberBytes,
        striping.qLast());
  }

  /** A stripe's data chunks, in the order of their weights in Q. */
  int[] weighed(long stripe) {
    return IntStream.range(0, dataSlots())
        .boxed()
        .sorted(Comparator.comparingInt(chunk -> qLast ? slot(stripe, chunk) : chunk))
        .mapToInt(chunk -> chunk)
        .toArray();
  }

  int parities() {
    return level.parities(slots);
  }

  int dataSlots() {
    return slots - parities();
  }

  int stripeBytes() {
    return chunkBytes * dataSlots();
  }

  long dataOffset() {
    return Math.max(2 << 20, Math.min(256 << 20, memberBytes / 16));
  }

  /** The slot of a stripe's chunk, where the data chunks come first and then P and Q. */
  int slot(long stripe, int chunk) {
    if (level == Level.RAID0 || level == Level.RAID1) {
      return chunk;
    }
    if (qLast) {
      return chunk == slots - 1
          ? chunk
          : new Shape(Level.RAID5, slots - 1, chunkBytes, layout, sectorBytes, memberBytes)
              .slot(stripe, chunk);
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

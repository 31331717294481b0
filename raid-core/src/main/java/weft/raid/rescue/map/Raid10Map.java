package weft.raid.rescue.map;

import java.util.ArrayList;
import java.util.List;

/**
 * RAID-10. Near copies of a chunk lie side by side. Each has far copies on later slots: a share of
 * the member further on, or in the offset layouts in the next rows.
 */
final class Raid10Map implements AddressMap {
  private static final int OFFSET = 1 << 16;
  private static final int SETS_SHIFT = 17;

  private final int slots;
  private final long chunkBytes;
  private final int near;
  private final int far;
  private final boolean offset;

  /** Far copies stay within a set of so many slots. The last set takes those left over. */
  private final int setSlots;

  private final long chunks;
  private final long strideRows;

  Raid10Map(Shape shape) {
    slots = shape.slots();
    chunkBytes = shape.chunkBytes();
    near = near(shape.layout());
    far = far(shape.layout());
    offset = (shape.layout() & OFFSET) != 0;
    setSlots = setSlots(shape.layout(), slots);
    chunks = shape.usedBytes() / chunkBytes / far * slots / near;
    strideRows = offset ? 1 : (chunks * near * far + slots - 1) / slots / far;
  }

  /**
   * With near copies, uneven sets are left out: Linux's offset copies overwrite each other there.
   */
  static boolean isKnown(int layout, int slots) {
    int near = near(layout);
    int far = far(layout);
    if (near == 0
        || far == 0
        || near * far < 2
        || near * far > slots
        || layout >>> SETS_SHIFT > 2) {
      return false;
    }
    boolean even =
        slots % setSlots(layout, slots) == 0 && ((layout & OFFSET) == 0 || slots % near == 0);
    return near == 1 || even;
  }

  private static int near(int layout) {
    return layout & 0xff;
  }

  private static int far(int layout) {
    return (layout >>> 8) & 0xff;
  }

  private static int setSlots(int layout, int slots) {
    return switch (layout >>> SETS_SHIFT) {
      case 0 -> slots;
      case 1 -> slots / far(layout);
      default -> near(layout) * far(layout);
    };
  }

  @Override
  public long sizeBytes() {
    return chunks * chunkBytes;
  }

  @Override
  public Piece at(long offsetBytes) {
    long within = offsetBytes % chunkBytes;
    List<Place> copies = new ArrayList<>();
    for (int farCopy = 0; farCopy < far; farCopy++) {
      for (int nearCopy = 0; nearCopy < near; nearCopy++) {
        long place = offsetBytes / chunkBytes * near + nearCopy;
        long row = place / slots * (offset ? far : 1) + farCopy * strideRows;
        copies.add(new Place(farSlot((int) (place % slots), farCopy), row * chunkBytes + within));
      }
    }
    return new Piece(chunkBytes - within, copies, null);
  }

  private int farSlot(int slot, int farCopy) {
    int lastSet = slots / setSlots - 1;
    int set = Math.min(slot / setSlots, lastSet);
    int first = set * setSlots;
    return first + (slot - first + farCopy * near) % (set == lastSet ? slots - first : setSlots);
  }

  @Override
  public long periodBytes() {
    return slots * chunkBytes;
  }

  @Override
  public int width() {
    return slots / (near * (offset ? far : 1));
  }
}

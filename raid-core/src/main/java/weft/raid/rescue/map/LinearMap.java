package weft.raid.rescue.map;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** The members one after another. */
final class LinearMap implements AddressMap {
  private final TreeMap<Long, Integer> slotsByEnd = new TreeMap<>();
  private final long[] usedBytes;

  LinearMap(long[] usedBytes) {
    this.usedBytes = usedBytes;
    long end = 0;
    for (int slot = 0; slot < usedBytes.length; slot++) {
      end += usedBytes[slot];
      slotsByEnd.put(end, slot);
    }
  }

  @Override
  public long sizeBytes() {
    return slotsByEnd.lastKey();
  }

  @Override
  public Piece at(long offsetBytes) {
    Map.Entry<Long, Integer> member = requireNonNull(slotsByEnd.higherEntry(offsetBytes));
    long left = member.getKey() - offsetBytes;
    int slot = member.getValue();
    return new Piece(left, List.of(new Place(slot, usedBytes[slot] - left)), null);
  }

  @Override
  public long periodBytes() {
    return sizeBytes();
  }
}

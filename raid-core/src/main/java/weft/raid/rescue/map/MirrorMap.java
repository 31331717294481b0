package weft.raid.rescue.map;

import java.util.stream.IntStream;

/** RAID-1: every member holds the whole volume. */
record MirrorMap(int slots, long sizeBytes) implements AddressMap {
  @Override
  public Piece at(long offsetBytes) {
    return new Piece(
        sizeBytes - offsetBytes,
        IntStream.range(0, slots).mapToObj(slot -> new Place(slot, offsetBytes)).toList(),
        null);
  }

  @Override
  public long periodBytes() {
    return sizeBytes;
  }
}

package weft.raid.rescue.map;

import java.util.List;
import weft.raid.md.layout.Zones;

/** RAID-0, over members of any sizes. */
record Raid0Map(Zones zones, long chunkBytes, int slots) implements AddressMap {
  @Override
  public long sizeBytes() {
    return zones.chunks() * chunkBytes;
  }

  @Override
  public Piece at(long offsetBytes) {
    Zones.Place chunk = zones.place(offsetBytes / chunkBytes);
    long within = offsetBytes % chunkBytes;
    return new Piece(
        chunkBytes - within,
        List.of(new Place(chunk.slot(), chunk.strip() * chunkBytes + within)),
        null);
  }

  /** A zone may start anywhere in a round of the slots. */
  @Override
  public long periodBytes() {
    return 2L * slots * chunkBytes;
  }

  @Override
  public int width() {
    return zones.several() ? 1 : slots;
  }
}

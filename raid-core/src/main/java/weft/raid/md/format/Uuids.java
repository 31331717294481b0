package weft.raid.md.format;

import java.nio.ByteBuffer;
import java.util.UUID;
import java.util.random.RandomGenerator;

/** UUIDs in little-endian buffers, with their bytes in the order in which they are printed. */
public final class Uuids {
  private Uuids() {}

  /** One of version 4. */
  public static UUID random(RandomGenerator random) {
    return new UUID(
        (random.nextLong() & ~0xf000L) | 0x4000, (random.nextLong() >>> 2) | Long.MIN_VALUE);
  }

  public static UUID get(ByteBuffer bytes, int at) {
    return new UUID(Long.reverseBytes(bytes.getLong(at)), Long.reverseBytes(bytes.getLong(at + 8)));
  }

  public static void put(ByteBuffer bytes, int at, UUID uuid) {
    bytes.putLong(at, Long.reverseBytes(uuid.getMostSignificantBits()));
    bytes.putLong(at + 8, Long.reverseBytes(uuid.getLeastSignificantBits()));
  }
}

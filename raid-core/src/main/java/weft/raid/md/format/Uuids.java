package weft.raid.md.format;

import java.nio.ByteBuffer;
import java.util.UUID;

/** UUIDs in little-endian buffers, with their bytes in the order in which they are printed. */
final class Uuids {
  private Uuids() {}

  static UUID get(ByteBuffer bytes, int at) {
    return new UUID(Long.reverseBytes(bytes.getLong(at)), Long.reverseBytes(bytes.getLong(at + 8)));
  }

  static void put(ByteBuffer bytes, int at, UUID uuid) {
    bytes.putLong(at, Long.reverseBytes(uuid.getMostSignificantBits()));
    bytes.putLong(at + 8, Long.reverseBytes(uuid.getLeastSignificantBits()));
  }
}

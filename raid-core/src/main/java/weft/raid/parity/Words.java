package weft.raid.parity;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;

/** Arithmetic on whole blocks, eight bytes at a time. */
final class Words {
  private Words() {}

  static void copy(ByteBuffer target, ByteBuffer source) {
    target.put(0, source, 0, BLOCK_BYTES);
  }

  /** target ^= source. */
  static void xor(ByteBuffer target, ByteBuffer source) {
    for (int at = 0; at < BLOCK_BYTES; at += Long.BYTES) {
      target.putLong(at, target.getLong(at) ^ source.getLong(at));
    }
  }
}

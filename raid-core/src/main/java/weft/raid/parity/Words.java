package weft.raid.parity;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;

/** Arithmetic on whole blocks, eight bytes at a time. */
final class Words {
  private Words() {}

  static void copy(ByteBuffer target, ByteBuffer source) {
    target.put(0, source, 0, BLOCK_BYTES);
  }

  /** target = a ^ b. The target may be one of them. */
  static void xor(ByteBuffer target, ByteBuffer a, ByteBuffer b) {
    for (int at = 0; at < BLOCK_BYTES; at += Long.BYTES) {
      target.putLong(at, a.getLong(at) ^ b.getLong(at));
    }
  }

  /** target = a ^ b ^ c ^ d, in one pass over memory. */
  static void xor(ByteBuffer target, ByteBuffer a, ByteBuffer b, ByteBuffer c, ByteBuffer d) {
    for (int at = 0; at < BLOCK_BYTES; at += Long.BYTES) {
      target.putLong(at, a.getLong(at) ^ b.getLong(at) ^ c.getLong(at) ^ d.getLong(at));
    }
  }
}

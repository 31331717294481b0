package weft.raid.md.parity;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.Arrays;

/** Arithmetic on whole blocks, eight bytes at a time. */
final class Words {
  private static final long LOW_BITS = 0x0101010101010101L;
  private static final long POLYNOMIAL = 0x1d * LOW_BITS;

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

  /** target = 2a + b, in each byte. */
  static void doubleAdd(ByteBuffer target, ByteBuffer a, ByteBuffer b) {
    for (int at = 0; at < BLOCK_BYTES; at += Long.BYTES) {
      long word = a.getLong(at);
      long carries = (word >>> 7) & LOW_BITS;
      target.putLong(
          at,
          ((word << 1) & ~LOW_BITS) ^ (((carries << 8) - carries) & POLYNOMIAL) ^ b.getLong(at));
    }
  }

  /** target = factor * a + b, in each byte. Each bit of a byte picks one multiple of the factor. */
  static void multiplyAdd(ByteBuffer target, ByteBuffer a, int factor, ByteBuffer b) {
    long[] multiples = new long[Byte.SIZE];
    Arrays.setAll(multiples, bit -> Galois.shift(factor, bit));
    for (int at = 0; at < BLOCK_BYTES; at += Long.BYTES) {
      long word = a.getLong(at);
      long sum = b.getLong(at);
      for (int bit = 0; bit < Byte.SIZE; bit++) {
        sum ^= ((word >>> bit) & LOW_BITS) * multiples[bit];
      }
      target.putLong(at, sum);
    }
  }
}

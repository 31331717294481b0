package weft.disk;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** Buffers fit for direct I/O. */
public final class Buffers {
  private static final int PAGE_BYTES = 4096;

  private Buffers() {}

  /** A zeroed, little-endian, off-heap buffer that starts on a 4 KiB boundary. */
  public static ByteBuffer aligned(int bytes) {
    ByteBuffer raw = ByteBuffer.allocateDirect(bytes + PAGE_BYTES);
    int skip = (PAGE_BYTES - raw.alignmentOffset(0, PAGE_BYTES)) % PAGE_BYTES;
    return raw.slice(skip, bytes).order(ByteOrder.LITTLE_ENDIAN);
  }

  /** The bytes that a request with these buffers moves. */
  public static long remaining(ByteBuffer... buffers) {
    long total = 0;
    for (ByteBuffer buffer : buffers) {
      total += buffer.remaining();
    }
    return total;
  }
}

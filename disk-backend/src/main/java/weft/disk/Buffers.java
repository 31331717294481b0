package weft.disk;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;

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

  /** A range of the bytes that the buffers hold together, as far as there are any. */
  public static ByteBuffer[] slice(ByteBuffer[] buffers, long fromBytes, long lengthBytes) {
    List<ByteBuffer> parts = new ArrayList<>();
    long skip = fromBytes;
    long left = lengthBytes;
    for (ByteBuffer buffer : buffers) {
      int passed = (int) Math.min(skip, buffer.remaining());
      int length = (int) Math.min(left, buffer.remaining() - passed);
      skip -= passed;
      left -= length;
      if (length > 0) {
        parts.add(
            length == buffer.remaining()
                ? buffer
                : buffer.slice(buffer.position() + passed, length));
      }
    }
    return parts.toArray(new ByteBuffer[0]);
  }

  /** Copies until either side runs out, and moves no buffer's position. */
  public static void copy(ByteBuffer[] sources, ByteBuffer... targets) {
    int next = 0;
    int taken = 0;
    for (ByteBuffer target : targets) {
      for (int at = target.position(); at < target.limit() && next < sources.length; ) {
        ByteBuffer source = sources[next];
        int count = Math.min(target.limit() - at, source.remaining() - taken);
        target.put(at, source, source.position() + taken, count);
        at += count;
        taken += count;
        if (taken == source.remaining()) {
          next++;
          taken = 0;
        }
      }
    }
  }
}

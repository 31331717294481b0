package weft.disk.file;

import com.kenai.jffi.MemoryIO;
import java.lang.ref.Reference;
import java.nio.ByteBuffer;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;
import weft.disk.linux.Libc;

/** One blocking read or write of a descriptor, carried through to its last byte. */
final class Transfer {
  /** preadv or pwritev: takes pairs of address and length, returns bytes or the errno negated. */
  interface Call {
    long move(long[] vectors, int count, long offsetBytes);
  }

  private static final int IOV_MAX = 1024;
  private static final int PAGE_BYTES = 4096;

  /** Large enough to stream, and small because every thread may hold one. */
  private static final int BOUNCE_BYTES = 256 * 1024;

  private static final MemoryIO MEMORY = MemoryIO.getInstance();

  private interface Piece {
    void move(ByteBuffer bounce) throws DeviceException;
  }

  private final String name;
  private final boolean write;
  private final Call call;
  private long offsetBytes;

  Transfer(String name, boolean write, long offsetBytes, Call call) {
    this.name = name;
    this.write = write;
    this.offsetBytes = offsetBytes;
    this.call = call;
  }

  /** Moves the buffers: in place if all are direct and start and end on the alignment. */
  void buffers(ByteBuffer[] buffers, int alignment) throws DeviceException {
    if (inPlace(buffers, alignment)) {
      moveInPlace(buffers);
      return;
    }
    long start = offsetBytes;
    bounce(
        Buffers.remaining(buffers),
        bounce -> {
          ByteBuffer[] part = Buffers.slice(buffers, offsetBytes - start, bounce.limit());
          if (write) {
            Buffers.copy(part, bounce);
            moveInPlace(bounce);
          } else {
            moveInPlace(bounce);
            Buffers.copy(new ByteBuffer[] {bounce}, part);
          }
        });
  }

  /** Moves this many bytes from or to zeroed memory. */
  void zeros(long lengthBytes) throws DeviceException {
    bounce(lengthBytes, this::moveInPlace);
  }

  /** Where a direct buffer's position lies in memory. */
  static long address(ByteBuffer buffer) {
    return MEMORY.getDirectBufferAddress(buffer) + buffer.position();
  }

  private boolean inPlace(ByteBuffer[] buffers, int alignment) {
    for (ByteBuffer buffer : buffers) {
      if (!buffer.isDirect()
          || (!write && buffer.isReadOnly())
          || buffer.remaining() % alignment != 0
          || buffer.alignmentOffset(buffer.position(), alignment) != 0) {
        return false;
      }
    }
    return true;
  }

  /** Bounce memory is freed at once: kept for every thread, it would outgrow a small cache. */
  private void bounce(long lengthBytes, Piece piece) throws DeviceException {
    int capacity = (int) Math.min(lengthBytes, BOUNCE_BYTES);
    long address = MEMORY.allocateMemory(capacity + PAGE_BYTES, true);
    if (address == 0) {
      throw new OutOfMemoryError("no memory for a bounce buffer");
    }
    try {
      ByteBuffer bounce =
          MEMORY.newDirectByteBuffer((address + PAGE_BYTES - 1) & -PAGE_BYTES, capacity);
      for (long left = lengthBytes; left > 0; left -= capacity) {
        piece.move(bounce.limit((int) Math.min(left, capacity)));
      }
    } finally {
      MEMORY.freeMemory(address);
    }
  }

  private void moveInPlace(ByteBuffer... buffers) throws DeviceException {
    long[] vectors = new long[2 * Math.min(buffers.length, IOV_MAX)];
    int used = 0;
    try {
      for (ByteBuffer buffer : buffers) {
        if (!buffer.hasRemaining()) {
          continue;
        }
        long address = address(buffer);
        if (used > 0 && vectors[used - 2] + vectors[used - 1] == address) {
          vectors[used - 1] += buffer.remaining();
          continue;
        }
        if (used == vectors.length) {
          moveVectors(vectors, used);
          used = 0;
        }
        vectors[used++] = address;
        vectors[used++] = buffer.remaining();
      }
      moveVectors(vectors, used);
    } finally {
      Reference.reachabilityFence(buffers);
    }
  }

  private void moveVectors(long[] vectors, int used) throws DeviceException {
    for (int left = used; left > 0; ) {
      long moved = call.move(vectors, left / 2, offsetBytes);
      if (moved <= 0) {
        String action = (write ? "write" : "read") + " at byte " + offsetBytes;
        throw moved < 0
            ? Libc.failure(name, action, moved)
            : new DeviceException(
                Kind.IO, name + ": cannot " + action + ": it has shrunk since it was opened");
      }
      offsetBytes += moved;
      int done = 0;
      while (done < left && moved >= vectors[done + 1]) {
        moved -= vectors[done + 1];
        done += 2;
      }
      left -= done;
      System.arraycopy(vectors, done, vectors, 0, left);
      vectors[0] += moved;
      vectors[1] -= moved;
    }
  }
}

package weft.disk.file;

import java.nio.ByteBuffer;
import weft.disk.Buffers;
import weft.disk.DeviceException;

/**
 * Gives 512-byte sectors to a file whose direct I/O takes only whole blocks of 4 KiB.
 *
 * <p>A request is padded to whole blocks. A write's padding is what the file holds there, so every
 * change locks its blocks, or it could undo a write to a neighbouring sector.
 *
 * <p>A direct write of a last, partial block would lengthen the file, so that block goes through
 * the page cache. One cached page may cover earlier blocks too, so the whole file is locked until
 * the page is clean again.
 */
final class PaddedTransfers extends Transfers {
  private static final int BLOCK_BYTES = 4096;

  private final Transfers cached;
  private volatile long directEnd;
  private final RangeLock lock = new RangeLock();

  /** {@code cachedFd} is the same file without direct I/O, and with synchronous writes. */
  PaddedTransfers(String name, int directFd, int alignment, int cachedFd, long fileBytes) {
    super(name, directFd, alignment);
    cached = new Transfers(name, cachedFd, 1);
    directEnd = blockStart(fileBytes);
  }

  @Override
  void read(long offsetBytes, ByteBuffer... targets) throws DeviceException {
    long length = Buffers.remaining(targets);
    long inner = directBytes(offsetBytes, length);
    if (inner < length) {
      ByteBuffer[] last = Buffers.slice(targets, inner, length - inner);
      lock.run(0, Long.MAX_VALUE, () -> cached.read(offsetBytes + inner, last));
    }
    if (inner > 0) {
      long end = offsetBytes + inner;
      ByteBuffer[] own = inner == length ? targets : Buffers.slice(targets, 0, inner);
      super.read(
          blockStart(offsetBytes),
          aligned(offsetBytes, end)
              ? own
              : padded(
                  ByteBuffer.allocate((int) (offsetBytes - blockStart(offsetBytes))),
                  own,
                  ByteBuffer.allocate((int) (blockEnd(end) - end))));
    }
  }

  @Override
  void write(long offsetBytes, ByteBuffer... sources) throws DeviceException {
    long length = Buffers.remaining(sources);
    change(offsetBytes, length, () -> writeLocked(offsetBytes, sources));
  }

  @Override
  void writeZeros(long offsetBytes, long lengthBytes) throws DeviceException {
    long end = offsetBytes + lengthBytes;
    long first = Math.min(end, blockEnd(offsetBytes));
    long last = Math.max(first, blockStart(end));
    writeLocked(offsetBytes, ByteBuffer.allocate((int) (first - offsetBytes)));
    super.writeZeros(first, last - first);
    writeLocked(last, ByteBuffer.allocate((int) (end - last)));
  }

  @Override
  void change(long offsetBytes, long lengthBytes, Action action) throws DeviceException {
    long end = offsetBytes + lengthBytes;
    lock.run(end > directEnd ? 0 : blockStart(offsetBytes), blockEnd(end), action);
  }

  @Override
  void lengthened(long fileBytes) throws DeviceException {
    lock.run(0, Long.MAX_VALUE, () -> directEnd = blockStart(fileBytes));
  }

  @Override
  void close() {
    cached.close();
    super.close();
  }

  private void writeLocked(long offsetBytes, ByteBuffer... sources) throws DeviceException {
    long length = Buffers.remaining(sources);
    long inner = directBytes(offsetBytes, length);
    if (inner > 0) {
      writeDirect(offsetBytes, inner == length ? sources : Buffers.slice(sources, 0, inner));
    }
    if (inner < length) {
      cached.write(offsetBytes + inner, Buffers.slice(sources, inner, length - inner));
    }
  }

  private void writeDirect(long offsetBytes, ByteBuffer[] sources) throws DeviceException {
    long end = offsetBytes + Buffers.remaining(sources);
    if (aligned(offsetBytes, end)) {
      super.write(offsetBytes, sources);
      return;
    }
    long start = blockStart(offsetBytes);
    int before = (int) (offsetBytes - start);
    int after = (int) (blockEnd(end) - end);
    ByteBuffer first = ByteBuffer.allocate(BLOCK_BYTES);
    boolean single = blockStart(end) == start;
    ByteBuffer last = single ? first : ByteBuffer.allocate(BLOCK_BYTES);
    if (before > 0 || single) {
      super.read(start, first);
    }
    if (after > 0 && !single) {
      super.read(blockStart(end), last);
    }
    super.write(
        start, padded(first.slice(0, before), sources, last.slice(BLOCK_BYTES - after, after)));
  }

  /** How much of a range lies before the last, partial block. */
  private long directBytes(long offsetBytes, long lengthBytes) {
    return Math.max(0, Math.min(lengthBytes, directEnd - offsetBytes));
  }

  private static ByteBuffer[] padded(ByteBuffer before, ByteBuffer[] buffers, ByteBuffer after) {
    ByteBuffer[] all = new ByteBuffer[buffers.length + 2];
    all[0] = before;
    System.arraycopy(buffers, 0, all, 1, buffers.length);
    all[all.length - 1] = after;
    return all;
  }

  private static boolean aligned(long start, long end) {
    return (start | end) % BLOCK_BYTES == 0;
  }

  private static long blockStart(long offsetBytes) {
    return offsetBytes & -BLOCK_BYTES;
  }

  private static long blockEnd(long offsetBytes) {
    return blockStart(offsetBytes + BLOCK_BYTES - 1);
  }
}

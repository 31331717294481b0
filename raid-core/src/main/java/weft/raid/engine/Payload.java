package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import weft.disk.Buffers;
import weft.raid.cache.Block;
import weft.raid.memory.Frame;

/** A client's buffers, addressed by volume offset. With no buffers, it is a run of zeros. */
final class Payload {
  private static final ByteBuffer ZEROS = Buffers.aligned(BLOCK_BYTES);

  private final long offset;
  private final long end;
  private final ByteBuffer[] buffers;

  // Blocks come mostly in order, so the search for a buffer goes on from the last one.
  private int current;
  private long currentOffset;

  Payload(long offset, long length, ByteBuffer... buffers) {
    this.offset = offset;
    this.buffers = buffers;
    end = offset + length;
    currentOffset = offset;
  }

  long offset() {
    return offset;
  }

  long end() {
    return end;
  }

  long firstBlock() {
    return offset / BLOCK_BYTES;
  }

  long endBlock() {
    return (end + BLOCK_BYTES - 1) / BLOCK_BYTES;
  }

  boolean covers(long block) {
    return offset <= block * BLOCK_BYTES && (block + 1) * BLOCK_BYTES <= end;
  }

  /** A bit for each sector of a block that it touches. */
  int sectorsOf(long block) {
    long start = block * BLOCK_BYTES;
    long first = Math.max(0, offset - start) / 512;
    long last = (Math.min(BLOCK_BYTES, end - start) - 1) / 512;
    return (2 << last) - (1 << first);
  }

  void copyFrom(Block block) {
    copy(block.number(), block, false);
  }

  void copyFrom(long number, Frame contents) {
    copy(number, contents, false);
  }

  void copyTo(Block block) {
    copy(block.number(), block, true);
  }

  private void copy(long number, Frame block, boolean intoBlock) {
    long start = number * BLOCK_BYTES;
    long at = Math.max(offset, start);
    long stop = Math.min(end, start + BLOCK_BYTES);
    if (buffers.length == 0) {
      block.bytes().put((int) (at - start), ZEROS, 0, (int) (stop - at));
      return;
    }
    while (at < stop) {
      ByteBuffer buffer = seek(at);
      int skip = (int) (at - currentOffset);
      int length = (int) Math.min(stop - at, buffer.remaining() - skip);
      if (intoBlock) {
        block.bytes().put((int) (at - start), buffer, buffer.position() + skip, length);
      } else {
        buffer.put(buffer.position() + skip, block.bytes(), (int) (at - start), length);
      }
      at += length;
    }
  }

  private ByteBuffer seek(long at) {
    while (at < currentOffset) {
      currentOffset -= buffers[--current].remaining();
    }
    while (at >= currentOffset + buffers[current].remaining()) {
      currentOffset += buffers[current++].remaining();
    }
    return buffers[current];
  }
}

package weft.raid.memory;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import weft.disk.Buffers;

/** An aligned off-heap buffer of one block, that members read into and write from. */
public interface Frame {
  /** Use absolute gets and puts only: the position stays at zero. */
  ByteBuffer bytes();

  /** Takes its contents to new memory, because a device may yet touch the old. */
  void moveTo(ByteBuffer fresh);

  /** Hears that the device has let go of the memory from before a {@link #moveTo}. */
  void reclaim();

  default void copyFrom(Frame source) {
    bytes().put(0, source.bytes(), 0, BLOCK_BYTES);
  }

  /** As a device takes them. */
  static ByteBuffer[] buffers(Frame[] frames) {
    ByteBuffer[] buffers = new ByteBuffer[frames.length];
    for (int i = 0; i < frames.length; i++) {
      buffers[i] = frames[i].bytes();
    }
    return buffers;
  }

  /** Moves frames to new memory, and leaves the old to a request that has timed out. */
  static void abandon(Frame[] frames) {
    ByteBuffer slab = Buffers.aligned(frames.length * BLOCK_BYTES);
    for (int i = 0; i < frames.length; i++) {
      frames[i].moveTo(slab.slice(i * BLOCK_BYTES, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN));
    }
  }

  /** Hears that the request for which the frames were abandoned has ended after all. */
  static void reclaim(Frame[] frames) {
    for (Frame frame : frames) {
      frame.reclaim();
    }
  }
}

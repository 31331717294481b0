package weft.raid.member;

import java.nio.ByteBuffer;
import weft.raid.memory.Frame;
import weft.raid.memory.FramePool;
import weft.raid.memory.PlainFrame;

/**
 * Somewhere for the unwanted blocks in the middle of a read to go. Reads in flight never share a
 * frame, because btrfs checks its checksums in the reader's memory and would find them wrong.
 */
public final class DiscardBuffers {
  /** Stands for a block that nobody wants, until the read starts. */
  public static final Frame UNWANTED = new PlainFrame(ByteBuffer.allocate(0));

  private static final class Sink extends PlainFrame {
    Sink(ByteBuffer bytes) {
      super(bytes);
    }
  }

  private final FramePool<Sink> sinks = new FramePool<>(Integer.MAX_VALUE, Sink::new);

  DiscardBuffers() {}

  /** Gives each unwanted block a frame of its own. */
  Frame[] assign(Frame[] frames) {
    for (int i = 0; i < frames.length; i++) {
      frames[i] = frames[i].equals(UNWANTED) ? sinks.take() : frames[i];
    }
    return frames;
  }

  void release(Frame[] frames) {
    for (Frame frame : frames) {
      if (frame instanceof Sink sink) {
        sinks.give(sink);
      }
    }
  }
}

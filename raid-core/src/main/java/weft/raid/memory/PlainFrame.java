package weft.raid.memory;

import java.nio.ByteBuffer;

/** A frame that is an object of its own. The cache has too many for that. */
public class PlainFrame implements Frame {
  private final ByteBuffer own;
  private ByteBuffer bytes;

  /** How many requests that timed out may yet touch its own memory. */
  private int loans;

  /** Its place in its {@link FramePool}. */
  int number;

  public PlainFrame(ByteBuffer bytes) {
    own = bytes;
    this.bytes = bytes;
  }

  @Override
  public final ByteBuffer bytes() {
    return bytes;
  }

  @Override
  public final void moveTo(ByteBuffer fresh) {
    loans++;
    bytes = fresh.put(0, bytes, 0, bytes.capacity());
  }

  @Override
  public final void reclaim() {
    loans--;
  }

  /** Moves back to its own memory, and says so, if that is free. Nobody may be using the frame. */
  public final boolean takeBackMemory() {
    if (loans == 0) {
      bytes = own;
    }
    return loans == 0;
  }
}

package weft.raid.memory;

import java.nio.ByteBuffer;

/** An aligned off-heap buffer that members read into and write from. */
public class Frame {
  private final ByteBuffer bytes;

  public Frame(ByteBuffer bytes) {
    this.bytes = bytes;
  }

  /** Use absolute gets and puts only: the position stays at zero. */
  public final ByteBuffer bytes() {
    return bytes;
  }

  public final void copyFrom(Frame source) {
    bytes.put(0, source.bytes, 0, bytes.capacity());
  }
}

package weft.raid.memory;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;

/** An aligned off-heap buffer that members read into and write from. */
public class Frame {
  /** The frame's own memory, and how many requests that timed out may yet touch it. */
  private record Loan(ByteBuffer own, int requests) {}

  private ByteBuffer bytes;
  private @Nullable Loan loan;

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

  /** As a device takes them. */
  public static ByteBuffer[] buffers(Frame[] frames) {
    ByteBuffer[] buffers = new ByteBuffer[frames.length];
    for (int i = 0; i < frames.length; i++) {
      buffers[i] = frames[i].bytes;
    }
    return buffers;
  }

  /** Moves frames to new memory, and leaves the old to a device that may yet touch it. */
  public static void abandon(Frame[] frames) {
    ByteBuffer slab = Buffers.aligned(frames.length * BLOCK_BYTES);
    for (int i = 0; i < frames.length; i++) {
      ByteBuffer fresh = slab.slice(i * BLOCK_BYTES, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN);
      frames[i].lend(1);
      frames[i].bytes = fresh.put(0, frames[i].bytes, 0, BLOCK_BYTES);
    }
  }

  /** Hears that the request for which the frames were abandoned has ended after all. */
  public static void reclaim(Frame[] frames) {
    for (Frame frame : frames) {
      frame.lend(-1);
    }
  }

  /** Moves back to its own memory if that is free again. Nobody may be using the frame. */
  final void takeBackMemory() {
    if (loan != null && loan.requests == 0) {
      bytes = loan.own;
      loan = null;
    }
  }

  private void lend(int requests) {
    loan = loan == null ? new Loan(bytes, requests) : new Loan(loan.own, loan.requests + requests);
  }
}

package weft.raid.member;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import weft.raid.memory.Frame;

/** One operation on a member, from its queue to its end. */
public final class Request {
  enum Kind {
    READ,
    WRITE,
    ZERO,
    FLUSH,
    /** A question or a hint, whose failure is no fault. */
    QUERY,
    /** The one request that reaches a member which has failed. */
    FAREWELL,
    /** A read that tells a bad sector from a dead disk. */
    PROBE
  }

  final Kind kind;

  /** Where it starts, if it moves frames or zeroes; otherwise negative. */
  final long offsetBytes;

  final long bytes;
  final Frame[] frames;
  final Supplier<CompletableFuture<?>> start;
  final Done done;
  Priority priority;
  int silentTicks;
  long startNanos;

  /** How often it has failed on a member that the array cannot do without. */
  int failures;

  /** Whether it was read ahead, and a client has caught up with it. */
  boolean overdue;

  /** How much unhurried work had been started when a client's read was; otherwise negative. */
  long overtakenFrom = -1;

  Request(
      Kind kind,
      long offsetBytes,
      long bytes,
      Frame[] frames,
      Priority priority,
      Supplier<CompletableFuture<?>> start,
      Done done) {
    this.kind = kind;
    this.offsetBytes = offsetBytes;
    this.bytes = bytes;
    this.frames = frames;
    this.priority = priority;
    this.start = start;
    this.done = done;
  }

  /** Gives this read the blocks of a write that is waiting for room, as if that had ended. */
  void show(Request write) {
    long end = Math.min(offsetBytes + bytes, write.offsetBytes + write.bytes);
    for (long at = Math.max(offsetBytes, write.offsetBytes); at < end; at += BLOCK_BYTES) {
      Frame target = frames[(int) ((at - offsetBytes) / BLOCK_BYTES)];
      if (write.kind == Kind.ZERO) {
        target.bytes().put(0, new byte[BLOCK_BYTES]);
      } else {
        target.copyFrom(write.frames[(int) ((at - write.offsetBytes) / BLOCK_BYTES)]);
      }
    }
  }

  boolean changes() {
    return kind == Kind.WRITE || kind == Kind.ZERO;
  }
}

package weft.raid.member;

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
  final long bytes;
  final Frame[] frames;
  final Supplier<CompletableFuture<?>> start;
  final Done done;
  Priority priority;
  int silentTicks;
  long startNanos;

  /** How often it has failed on a member that the array cannot do without. */
  int failures;

  /** Where a request for rows starts; otherwise negative. */
  long row = -1;

  /** Whether it was read ahead, and a client has caught up with it. */
  boolean overdue;

  /** How much unhurried work had been started when a client's read was; otherwise negative. */
  long overtakenFrom = -1;

  Request(
      Kind kind,
      long bytes,
      Frame[] frames,
      Priority priority,
      Supplier<CompletableFuture<?>> start,
      Done done) {
    this.kind = kind;
    this.bytes = bytes;
    this.frames = frames;
    this.priority = priority;
    this.start = start;
    this.done = done;
  }

  boolean changes() {
    return kind == Kind.WRITE || kind == Kind.ZERO;
  }
}

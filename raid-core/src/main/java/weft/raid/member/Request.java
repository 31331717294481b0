package weft.raid.member;

import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** One operation on a member, from its queue to its end. */
public final class Request {
  enum Kind {
    READ,
    WRITE,
    ZERO,
    FLUSH,
    /** A question that moves no data. */
    QUERY
  }

  final Kind kind;
  final long bytes;
  final Supplier<CompletableFuture<?>> start;
  final Done done;
  Priority priority;

  Request(
      Kind kind, long bytes, Priority priority, Supplier<CompletableFuture<?>> start, Done done) {
    this.kind = kind;
    this.bytes = bytes;
    this.priority = priority;
    this.start = start;
    this.done = done;
  }
}

package weft.raid.engine;

import java.util.LinkedHashSet;
import java.util.Set;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.cache.DeferredWrites;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Checkpoints;

/**
 * Answers those who wait for writes to be durable: clients' flushes, commands, and recovery's
 * steps.
 */
final class Flushes {
  private static final long SECOND = 1_000_000_000;

  /** How often a flush tries deferred writes that the log cannot hold, a second apart. */
  private static final int TRIES = 4;

  private final Loop loop;

  private final MatrixStripeCache cache;
  private final Checkpoints checkpoints;
  private final DeferredWrites deferred;
  private final Set<EngineLoop.Reply<Void>> waiting = new LinkedHashSet<>();
  private final Set<EngineLoop.Reply<Void>> clients = new LinkedHashSet<>();

  Flushes(Loop loop, MatrixStripeCache cache, Checkpoints checkpoints) {
    this.loop = loop;

    this.cache = cache;
    this.checkpoints = checkpoints;
    deferred = cache.deferred();
  }

  /** A client's flush. */
  void flush(EngineLoop.Reply<Void> reply) {
    clients.add(reply);
    flush(reply, 1);
  }

  /**
   * Gives what to run when some work has ended. It answers then, or fails as soon as the host is
   * full.
   */
  Runnable answering(EngineLoop.Reply<Void> reply) {
    return unlessFailed(reply, () -> reply.succeed(null));
  }

  /** The same, but the answer is an error if any write is still not in its place. */
  Runnable answeringIfInPlace(EngineLoop.Reply<Void> reply) {
    return unlessFailed(
        reply,
        () -> {
          if (deferred.isEmpty()) {
            reply.succeed(null);
          } else {
            boolean kept = deferred.blocks().stream().allMatch(deferred::logged);
            reply.fail(
                DeviceException.Kind.IO,
                describe(
                    kept
                        ? "The log keeps them, and weft tries again whenever it serves the array."
                        : "Some are only in memory."));
          }
        });
  }

  void failForNoSpace(String reason) {
    DeviceException.Kind kind = DeviceException.Kind.NO_SPACE;
    waiting.forEach(reply -> reply.fail(kind, reason));
    waiting.clear();
    clients.forEach(reply -> reply.fail(kind, reason));
    clients.clear();
  }

  private void flush(EngineLoop.Reply<Void> reply, int attempt) {
    long failedRounds = deferred.failedRounds();
    checkpoints.flush(unlessFailed(reply, () -> flushed(reply, attempt, failedRounds)));
  }

  private void flushed(EngineLoop.Reply<Void> reply, int attempt, long failedBefore) {
    if (reply.answered() || (!deferred.failsFlush() && deferred.failedRounds() == failedBefore)) {
      clients.remove(reply);
      reply.succeed(null);
    } else if (!deferred.failsFlush()) {
      flush(reply, attempt);
    } else if (attempt < TRIES) {
      loop.schedule(
          attempt == 1 ? 0 : SECOND,
          () -> {
            deferred.giveUpReported();
            cache.retryDeferred(loop.nanoTime());
            flush(reply, attempt + 1);
          });
    } else {
      deferred.reported();
      String reason = describe("Some are only in memory.");
      clients.forEach(client -> client.fail(DeviceException.Kind.IO, reason));
      clients.clear();
    }
  }

  private Runnable unlessFailed(EngineLoop.Reply<Void> reply, Runnable then) {
    waiting.add(reply);
    return () -> {
      if (waiting.remove(reply)) {
        then.run();
      }
    };
  }

  private String describe(String fate) {
    return ("%d written blocks cannot go to their places, because their rows have more unreadable blocks than parity covers. %s"
            + " Add a member if one is missing, or overwrite what weft status lists as lost.")
        .formatted(deferred.size(), fate);
  }
}

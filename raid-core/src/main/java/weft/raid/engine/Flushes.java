package weft.raid.engine;

import java.util.LinkedHashSet;
import java.util.Set;
import java.util.function.Consumer;
import weft.disk.DeviceException;
import weft.raid.cache.DeferredWrites;
import weft.raid.journal.log.ConsistencyPolicy;
import weft.raid.write.batch.Parts;

/**
 * Answers those who wait for writes to be durable: clients' flushes, commands, and recovery's
 * steps.
 */
final class Flushes {
  private static final long SECOND = 1_000_000_000;

  /** How often a flush tries deferred writes that the log cannot hold, a second apart. */
  private static final int TRIES = 4;

  private final Parts parts;
  private final ConsistencyPolicy consistency;
  private final DeferredWrites deferred;
  private final Set<EngineLoop.Reply<Void>> waiting = new LinkedHashSet<>();
  private final Set<EngineLoop.Reply<Void>> clients = new LinkedHashSet<>();

  Flushes(Parts parts, ConsistencyPolicy consistency) {
    this.parts = parts;
    this.consistency = consistency;
    deferred = parts.cache().deferred();
  }

  /** A client's. */
  void flush(EngineLoop.Reply<Void> reply) {
    clients.add(reply);
    flush(reply, 1);
  }

  /** Answers when the work ends, or as soon as the array halts. */
  void await(EngineLoop.Reply<Void> reply, Consumer<Runnable> work) {
    run(reply, work, () -> reply.succeed(null));
  }

  /** The same, but it fails if any write is still not in its place. */
  void awaitInPlace(EngineLoop.Reply<Void> reply, Consumer<Runnable> work) {
    run(
        reply,
        work,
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

  void failAll(DeviceException.Kind kind, String reason) {
    waiting.forEach(reply -> reply.fail(kind, reason));
    waiting.clear();
    clients.forEach(reply -> reply.fail(kind, reason));
    clients.clear();
  }

  private void flush(EngineLoop.Reply<Void> reply, int attempt) {
    run(
        reply,
        consistency::flush,
        () -> {
          if (reply.answered() || !deferred.spoilsFlush()) {
            clients.remove(reply);
            reply.succeed(null);
          } else if (attempt < TRIES) {
            parts
                .loop()
                .schedule(
                    attempt == 1 ? 0 : SECOND,
                    () -> {
                      deferred.giveUpReported();
                      parts.cache().retryDeferred(parts.loop().nanoTime());
                      flush(reply, attempt + 1);
                    });
          } else {
            deferred.reported();
            String reason = describe("Some are only in memory.");
            clients.forEach(client -> client.fail(DeviceException.Kind.IO, reason));
            clients.clear();
          }
        });
  }

  private void run(EngineLoop.Reply<Void> reply, Consumer<Runnable> work, Runnable then) {
    waiting.add(reply);
    String halt = parts.members().haltReason();
    if (halt != null) {
      failAll(DeviceException.Kind.IO, halt);
      return;
    }
    work.accept(
        () -> {
          if (!parts.members().halted() && waiting.remove(reply)) {
            then.run();
          }
        });
  }

  private String describe(String fate) {
    return ("%d written blocks cannot go to their places, because their rows have more unreadable blocks than parity covers. %s"
            + " Add a member if one is missing, or overwrite what weft status lists as lost.")
        .formatted(deferred.size(), fate);
  }
}

package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.device.Journals;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.log.Log;
import weft.raid.model.JournalStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/** Adds journals to a running array and removes them, from any thread. */
public final class JournalAdmin {
  private static final long PROGRESS_NANOS = 5_000_000_000L;

  private final EngineLoop loop;
  private final Admin admin;
  private final MatrixStripeCache cache;
  private final Journals journals;
  private final @Nullable Log log;
  private final OpenOptions options;

  JournalAdmin(
      EngineLoop loop,
      Admin admin,
      MatrixStripeCache cache,
      Journals journals,
      @Nullable Log log,
      OpenOptions options) {
    this.loop = loop;
    this.admin = admin;
    this.cache = cache;
    this.journals = journals;
    this.log = log;
    this.options = options;
  }

  /** The journals, if the array can change them now. */
  public CompletableFuture<List<JournalStatus>> changeable() {
    return loop.enter(
        reply -> {
          admit(reply);
          reply.succeed(status());
        });
  }

  /** The device bears the label, and the array has room for it. It is in use when this ends. */
  public CompletableFuture<Void> add(BlockDevice device, JournalLabel label) {
    return loop.enter(
        reply -> {
          Log open = admit(reply);
          journals.add(device, label);
          open.recordJournals(() -> open.journal().renew(() -> reply.succeed(null)));
        });
  }

  /** Gives the device, unless it is missing, once nothing needs it any more. */
  public CompletableFuture<Optional<BlockDevice>> remove(UUID uuid) {
    return loop.enter(
        reply -> {
          Log open = admit(reply);
          if (journals.hangs(uuid)) {
            throw new RaidException(
                "The journal still has requests that it has not answered. Nothing was changed. Unplug it, or restart the server without it.");
          }
          journals.leaving(uuid, true);
          showProgress(reply);
          if (open.journal().needs(uuid)) {
            open.journal().renew(() -> forget(open, uuid, reply));
          } else {
            forget(open, uuid, reply);
          }
        });
  }

  List<JournalStatus> status() {
    return journals.status(cache.journaled().index().size());
  }

  /** Until the answer, says now and then how much of the journal has yet to reach the members. */
  void showProgress(EngineLoop.Reply<?> reply) {
    int before = cache.journaled().index().size();
    if (!journals.isEmpty()) {
      loop.schedule(PROGRESS_NANOS, () -> report(reply, before));
    }
  }

  private void report(EngineLoop.Reply<?> reply, int before) {
    if (reply.answered()) {
      return;
    }
    int blocks = cache.journaled().index().size();
    if (blocks > 0 && blocks != before) {
      options.onProgress().run();
      options
          .listener()
          .accept(
              "Writing out the journal: %d MiB to go."
                  .formatted(((long) blocks * BLOCK_BYTES) >> 20));
    }
    showProgress(reply);
  }

  private void forget(Log open, UUID uuid, EngineLoop.Reply<Optional<BlockDevice>> reply) {
    if (open.journal().needs(uuid)) {
      journals.leaving(uuid, false);
      reply.fail(
          new RaidException(
              "The journal holds writes that cannot go to their places. Nothing was changed. See weft status, and remove it when nothing is deferred."));
      return;
    }
    Optional<BlockDevice> device = Optional.ofNullable(journals.device(uuid));
    journals.remove(uuid);
    open.recordJournals(() -> journals.reads().afterRunning(() -> reply.succeed(device)));
  }

  private Log admit(EngineLoop.Reply<?> reply) throws RaidException {
    admin.admit(reply, true);
    if (log == null) {
      throw new RaidException(
          "The array has no private area, which a journal needs. Nothing was changed. Stop it and run: weft adopt");
    }
    return log;
  }
}

package weft.raid.engine;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import weft.disk.BlockDevice;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.SuperblockEditor;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.model.ArrayStatus;
import weft.raid.model.RaidException;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowStates;
import weft.raid.sync.SyncScheduler;

/**
 * The commands that make a running array grow, from any thread. A refusal is a {@link
 * RaidException}.
 */
public final class GrowthAdmin {
  /** Clients' requests end within milliseconds as a rule. */
  private static final long QUIET_POLL_NANOS = 1_000_000;

  private final EngineLoop loop;
  private final Admin admin;
  private final Members members;
  private final RowStates states;
  private final MatrixStripeCache cache;
  private final SyncScheduler sync;

  GrowthAdmin(EngineLoop loop, Admin admin, RowIo io, MatrixStripeCache cache, SyncScheduler sync) {
    this.loop = loop;
    this.admin = admin;
    members = io.members();
    states = io.states();
    this.cache = cache;
    this.sync = sync;
  }

  /** Refuses an array that cannot grow now, or cannot drop an empty slot. */
  public CompletableFuture<Void> check(boolean dropsSlot) {
    return loop.enter(
        reply -> {
          if (dropsSlot) {
            checkOneSlotEmpty(reply);
          } else {
            check(reply);
          }
          reply.succeed(null);
        });
  }

  /** As {@link #devices}, for an array that may be changed. */
  public CompletableFuture<Map<BlockDevice, Superblock>> changeable() {
    return loop.enter(
        reply -> {
          admin.admit(reply, true);
          reply.succeed(alive());
        });
  }

  /** Gives the members of a mirror that has stopped cleanly, once the one that left is stale. */
  public CompletableFuture<Map<BlockDevice, Superblock>> remainingCopies() {
    return loop.enter(
        reply -> {
          checkOneSlotEmpty(reply);
          members
              .superblocks()
              .record(
                  () -> {
                    if (members.working().size() == members.geometry().slots() - 1) {
                      reply.succeed(alive());
                    } else {
                      reply.fail(refusal("A member has just failed.", "See: weft status"));
                    }
                  });
        });
  }

  /** The members and spares that have not failed. */
  public CompletableFuture<Map<BlockDevice, Superblock>> devices() {
    return loop.enter(reply -> reply.succeed(alive()));
  }

  /** The spares. */
  public CompletableFuture<List<BlockDevice>> spares() {
    return loop.enter(reply -> reply.succeed(spareMembers().stream().map(Member::device).toList()));
  }

  /** Starts a growth into larger members. */
  public CompletableFuture<Void> enlarge(long rows) {
    return loop.enter(
        reply -> {
          check(reply);
          if (!members.working().stream().allMatch(members.records()::keeps)) {
            throw refusal(
                "md's bitmap leaves no room to record this growth.",
                "Remove it with mdadm --grow --bitmap=none.");
          }
          sync.enlarge(rows, () -> reply.succeed(null));
        });
  }

  /** Ends when no request of a client is under way. */
  public CompletableFuture<Void> quiet() {
    return loop.enter(this::answerWhenQuiet);
  }

  /** Gives an array that has stopped cleanly its new shape, with these spares in the new slots. */
  public CompletableFuture<Void> reshape(
      UnaryOperator<SuperblockEditor> change, List<BlockDevice> added) {
    return loop.enter(
        reply -> {
          admin.admit(reply, true);
          // First, so that no member is behind in the update that changes the shape.
          members
              .superblocks()
              .record(
                  () -> {
                    List<Member> spares =
                        added.stream()
                            .flatMap(
                                device ->
                                    spareMembers().stream()
                                        .filter(one -> one.device().equals(device)))
                            .toList();
                    if (members.degradedMask() != 0 || spares.size() < added.size()) {
                      reply.fail(refusal("A member has just failed.", "See: weft status"));
                    } else {
                      members.recordShape(change, spares, () -> reply.succeed(null));
                    }
                  });
        });
  }

  private void answerWhenQuiet(EngineLoop.Reply<Void> reply) {
    if (loop.hasClients()) {
      loop.schedule(QUIET_POLL_NANOS, () -> answerWhenQuiet(reply));
    } else {
      reply.succeed(null);
    }
  }

  private void checkOneSlotEmpty(EngineLoop.Reply<?> reply) throws RaidException {
    admin.admit(reply, true);
    if (members.degradedMask() == 0) {
      throw refusal(
          "The mirror has all three members.", "First say which one is to go, with: weft fail");
    }
    checkNoTask();
    if (Long.bitCount(members.degradedMask()) > 1) {
      throw refusal("The mirror has only one member.", "Add a second first, with: weft add");
    }
  }

  private void checkNoTask() throws RaidException {
    ArrayStatus.Task task = sync.task();
    if (task != null) {
      throw refusal(
          "The array's task '%s' has not ended.".formatted(task.kind()),
          task.kind() == ArrayStatus.Task.Kind.SCRUB
              ? "Wait for it, or use: weft scrub --cancel"
              : "Wait for it; see: weft status");
    }
  }

  private void check(EngineLoop.Reply<?> reply) throws RaidException {
    admin.admit(reply, true);
    if (members.degradedMask() != 0) {
      throw refusal("The array is degraded.", "Rebuild it first, with: weft add");
    }
    checkNoTask();
    if (members.space().full()) {
      throw refusal("The file system behind a member is full.", "Make room there first.");
    }
    if (states.mismatches().count() > 0) {
      throw refusal(
          "The array has blocks that disagree with their parity, and a growth would make that permanent.",
          "Mend them first; weft status says how.");
    }
    if (!members.hasLog()) {
      throw refusal(
          "The array has no log, which a safe growth needs.", "Stop it and run: weft adopt");
    }
    if (!cache.deferred().isEmpty()
        || !LostBlocks.of(members.geometry(), states, cache).isEmpty()) {
      throw refusal(
          "The array has blocks that cannot be read.", "Write them anew; weft status lists them.");
    }
  }

  private List<Member> spareMembers() {
    return members.all().stream()
        .filter(one -> !one.failed() && !members.working().contains(one))
        .toList();
  }

  private Map<BlockDevice, Superblock> alive() {
    Map<BlockDevice, Superblock> found = new LinkedHashMap<>();
    members.all().stream()
        .filter(one -> !one.failed())
        .forEach(one -> found.put(one.device(), one.superblock()));
    return found;
  }

  private static RaidException refusal(String reason, String advice) {
    return new RaidException(reason + " Nothing was changed. " + advice);
  }
}

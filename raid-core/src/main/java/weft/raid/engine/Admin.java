package weft.raid.engine;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.raid.md.assembly.Candidate;
import weft.raid.md.format.Superblock;
import weft.raid.member.Membership;
import weft.raid.member.Watchdog;
import weft.raid.model.MemberRef;
import weft.raid.model.RaidException;
import weft.raid.sync.SyncScheduler;
import weft.raid.write.batch.Parts;

/** Commands to a running array, from any thread. A refusal is a {@link RaidException}. */
public final class Admin {
  private interface Command {
    void run(Runnable then) throws RaidException;
  }

  private final EngineLoop engineLoop;
  private final Parts parts;
  private final Membership membership;
  private final SyncScheduler syncScheduler;
  private final Watchdog watchdog;
  private final boolean readOnly;

  Admin(
      EngineLoop engineLoop,
      Parts parts,
      Membership membership,
      SyncScheduler syncScheduler,
      Watchdog watchdog,
      boolean readOnly) {
    this.watchdog = watchdog;
    this.engineLoop = engineLoop;
    this.parts = parts;
    this.membership = membership;
    this.syncScheduler = syncScheduler;
    this.readOnly = readOnly;
  }

  /** The members that hold a slot now, with their superblocks. */
  public CompletableFuture<Map<BlockDevice, Superblock>> working() {
    return engineLoop.enter(
        reply -> {
          Map<BlockDevice, Superblock> found = new LinkedHashMap<>();
          parts.members().working().forEach(one -> found.put(one.device(), one.superblock()));
          reply.succeed(found);
        });
  }

  public CompletableFuture<Void> checkRoom(@Nullable MemberRef old) {
    return run(
        true,
        then -> {
          membership.checkRoom(old);
          then.run();
        });
  }

  /** False if the member has missed something by now, and needs a rebuild. */
  public CompletableFuture<Boolean> admitLate(Candidate member) {
    return engineLoop.enter(reply -> reply.succeed(membership.admitLate(member)));
  }

  public CompletableFuture<Void> add(
      BlockDevice device, Superblock superblock, @Nullable MemberRef old) {
    return run(true, then -> membership.add(device, superblock, old, then));
  }

  public CompletableFuture<Void> fail(MemberRef old) {
    return run(true, then -> membership.fail(old, then));
  }

  public CompletableFuture<Void> remove(MemberRef old) {
    return run(true, then -> membership.remove(old, then));
  }

  public CompletableFuture<Void> scrub(boolean repair) {
    return run(
        false,
        then -> {
          syncScheduler.scrub(repair);
          then.run();
        });
  }

  public CompletableFuture<Void> cancelScrub() {
    return run(false, syncScheduler::cancelScrub);
  }

  public CompletableFuture<Void> limit(long bytesPerSecond) {
    return engineLoop.enter(
        reply -> {
          syncScheduler.limit(bytesPerSecond);
          reply.succeed(null);
        });
  }

  private CompletableFuture<Void> run(boolean writes, Command command) {
    return engineLoop.enter(
        reply -> {
          Runnable answer =
              () -> {
                String halt = parts.members().haltReason();
                if (halt == null) {
                  reply.succeed(null);
                } else {
                  reply.fail(new RaidException("The array has failed: " + halt));
                }
              };
          try {
            if (parts.geometry().level().parities() == 0) {
              throw new RaidException(
                  "RAID-0 has no redundancy, so this cannot be done. Nothing was changed. Copy the data to another array.");
            }
            if (writes && readOnly) {
              throw new RaidException(
                  "The array is served read-only. Nothing was changed. Stop the server first.");
            }
            if (watchdog.stall() != Watchdog.Stall.NONE) {
              throw new RaidException(watchdog.reason() + " Nothing was changed.");
            }
            reply.fromOperator();
            if (parts.members().halted()) {
              answer.run();
            } else {
              command.run(answer);
            }
          } catch (RaidException refusal) {
            reply.fail(refusal);
          }
        });
  }
}

package weft.raid.engine;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.raid.assembly.Candidate;
import weft.raid.batch.Parts;
import weft.raid.format.Superblock;
import weft.raid.member.Roster;
import weft.raid.member.Watchdog;
import weft.raid.model.MemberRef;
import weft.raid.model.RaidException;
import weft.raid.walk.Background;

/** Commands to a running array, from any thread. A refusal is a {@link RaidException}. */
public final class Admin {
  private interface Command {
    void run(Runnable then) throws RaidException;
  }

  private final Gate gate;
  private final Parts parts;
  private final Roster roster;
  private final Background background;
  private final Watchdog watchdog;
  private final boolean readOnly;

  Admin(
      Gate gate,
      Parts parts,
      Roster roster,
      Background background,
      Watchdog watchdog,
      boolean readOnly) {
    this.watchdog = watchdog;
    this.gate = gate;
    this.parts = parts;
    this.roster = roster;
    this.background = background;
    this.readOnly = readOnly;
  }

  /** The members that hold a slot now, with their superblocks. */
  public CompletableFuture<Map<BlockDevice, Superblock>> working() {
    return gate.enter(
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
          roster.checkRoom(old);
          then.run();
        });
  }

  /** False if the member has missed something by now, and needs a rebuild. */
  public CompletableFuture<Boolean> admitLate(Candidate member) {
    return gate.enter(reply -> reply.succeed(roster.admitLate(member)));
  }

  public CompletableFuture<Void> add(
      BlockDevice device, Superblock superblock, @Nullable MemberRef old) {
    return run(true, then -> roster.add(device, superblock, old, then));
  }

  public CompletableFuture<Void> fail(MemberRef old) {
    return run(true, then -> roster.fail(old, then));
  }

  public CompletableFuture<Void> remove(MemberRef old) {
    return run(true, then -> roster.remove(old, then));
  }

  public CompletableFuture<Void> scrub(boolean repair) {
    return run(
        false,
        then -> {
          background.scrub(repair);
          then.run();
        });
  }

  public CompletableFuture<Void> cancelScrub() {
    return run(false, background::cancelScrub);
  }

  public CompletableFuture<Void> limit(long bytesPerSecond) {
    return gate.enter(
        reply -> {
          background.limit(bytesPerSecond);
          reply.succeed(null);
        });
  }

  private CompletableFuture<Void> run(boolean writes, Command command) {
    return gate.enter(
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

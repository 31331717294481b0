package weft.raid.engine;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.MemberArea;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Members;
import weft.raid.member.Membership;
import weft.raid.member.Watchdog;
import weft.raid.model.MemberRef;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubOptions;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowStates;
import weft.raid.sync.Growth;
import weft.raid.sync.SyncScheduler;

/** Commands to a running array, from any thread. A refusal is a {@link RaidException}. */
public final class Admin {

  private final EngineLoop engineLoop;
  private final Members members;
  private final RowStates states;
  private final Membership membership;
  private final SyncScheduler syncScheduler;
  private final Growth growth;
  private final Watchdog watchdog;
  private final Writes writes;
  private final boolean readOnly;

  Admin(
      EngineLoop engineLoop,
      RowIo io,
      Membership membership,
      SyncScheduler syncScheduler,
      Growth growth,
      Watchdog watchdog,
      Writes writes,
      boolean readOnly) {
    this.growth = growth;
    this.watchdog = watchdog;
    this.writes = writes;
    this.engineLoop = engineLoop;
    members = io.members();
    states = io.states();
    this.membership = membership;
    this.syncScheduler = syncScheduler;
    this.readOnly = readOnly;
  }

  /** The members that hold a slot now, with their superblocks. */
  public CompletableFuture<Map<BlockDevice, Superblock>> working() {
    return engineLoop.enter(
        reply -> {
          Map<BlockDevice, Superblock> found = new LinkedHashMap<>();
          members.working().forEach(one -> found.put(one.device(), one.superblock()));
          if (found.isEmpty()) {
            throw new RaidException(
                "No member works any more. Nothing was changed. See: weft status");
          }
          reply.succeed(found);
        });
  }

  /** Refuses a new member that is too small for a growth that is under way. */
  public CompletableFuture<Void> checkSize(BlockDevice device) {
    return engineLoop.enter(
        reply -> {
          requireSize(device);
          reply.succeed(null);
        });
  }

  public CompletableFuture<Void> checkRoom(@Nullable MemberRef old) {
    return engineLoop.enter(
        reply -> {
          admit(reply, true);
          membership.checkRoom(old);
          reply.succeed(null);
        });
  }

  /** Comes before anything is written to a device that is to be added. */
  public CompletableFuture<Void> claim(BlockDevice device) {
    return engineLoop.enter(
        reply -> {
          membership.claim(device);
          reply.succeed(null);
        });
  }

  /** False if the member has missed something by now, and needs a rebuild. */
  public CompletableFuture<Boolean> admitLate(Candidate member) {
    // A write that has only begun may have a batch that was planned without the member.
    return engineLoop.enter(
        reply -> reply.succeed(writes.changes() == 0 && membership.admitLate(member)));
  }

  public CompletableFuture<Void> add(
      BlockDevice device, Superblock superblock, MemberArea area, @Nullable MemberRef old) {
    return engineLoop.enter(
        reply -> {
          admit(reply, true);
          requireSize(device);
          membership.add(device, superblock, area, old, () -> reply.succeed(null));
        });
  }

  /** Whether this member is away, and could be sent only what it has missed. */
  public CompletableFuture<Boolean> expects(Candidate member, boolean evenIfFailed) {
    return engineLoop.enter(
        reply -> reply.succeed(members.absences().expects(member, evenIfFailed)));
  }

  /**
   * Hears that a member which is away has been seen cut short. Whoever is away will be rebuilt
   * whole.
   */
  public CompletableFuture<Void> distrustAbsent() {
    return engineLoop.enter(
        reply -> {
          admit(reply, true);
          members.absences().distrust(() -> reply.succeed(null));
        });
  }

  /** False if the member is no longer expected. */
  public CompletableFuture<Boolean> takeBack(Candidate member, Superblock renewed, boolean asked) {
    return engineLoop.enter(
        reply -> {
          admit(reply, true);
          reply.succeed(membership.takeBack(member, renewed, asked));
        });
  }

  public CompletableFuture<Boolean> returnedUnasked(BlockDevice device) {
    return engineLoop.enter(reply -> reply.succeed(membership.returnedUnasked(device)));
  }

  /** Comes before {@link #fail}, so that the others can give back all that the member holds. */
  public CompletableFuture<Void> prepareToFail(MemberRef old) {
    return engineLoop.enter(
        reply -> {
          admit(reply, true);
          OptionalInt slot = membership.emptiedBy(old);
          if (slot.isPresent() && states.mismatches().nextRewritten(slot.getAsInt(), 0) >= 0) {
            syncScheduler.protectRewritten(slot.getAsInt(), () -> reply.succeed(null));
          } else {
            reply.succeed(null);
          }
        });
  }

  public CompletableFuture<Void> fail(MemberRef old) {
    return engineLoop.enter(
        reply -> {
          admit(reply, true);
          membership.fail(old, states.mismatches().count() > 0, () -> reply.succeed(null));
        });
  }

  public CompletableFuture<Void> remove(MemberRef old) {
    return engineLoop.enter(
        reply -> {
          admit(reply, true);
          membership.remove(old, () -> reply.succeed(null));
        });
  }

  public CompletableFuture<Void> scrub(ScrubOptions options) {
    return engineLoop.enter(
        reply -> {
          admit(reply, false);
          syncScheduler.scrub(options);
          reply.succeed(null);
        });
  }

  public CompletableFuture<Void> cancelScrub() {
    return engineLoop.enter(
        reply -> {
          admit(reply, false);
          syncScheduler.cancelScrub(() -> reply.succeed(null));
        });
  }

  public CompletableFuture<Void> limit(long bytesPerSecond) {
    return engineLoop.enter(
        reply -> {
          syncScheduler.limit(bytesPerSecond);
          reply.succeed(null);
        });
  }

  private void requireSize(BlockDevice device) throws RaidException {
    long offset =
        members.working().stream()
            .mapToLong(one -> one.superblock().dataOffsetBytes())
            .min()
            .orElse(0);
    if (device.sizeBytes() < offset + growth.neededRows() * Geometry.BLOCK_BYTES) {
      throw new RaidException(
          device.name()
              + " is too small for the size that the array is growing to. Nothing was changed. Use another member.");
    }
  }

  void admit(EngineLoop.Reply<?> reply, boolean writes) throws RaidException {
    if (members.geometry().parities() == 0) {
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
    if (engineLoop.halted()) {
      throw new RaidException("The array has failed: " + engineLoop.haltReason());
    }
    reply.fromOperator();
  }
}

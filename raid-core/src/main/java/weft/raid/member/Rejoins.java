package weft.raid.member;

import static java.util.Objects.requireNonNull;

import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.RowSet;

/**
 * Fails members that fall silent, and takes them back once they answer again. Only the regions in
 * their {@link DirtyRegionMap} are then rebuilt.
 */
public final class Rejoins {
  /**
   * The wait after a member's second failure. It doubles with each further one, up to about an
   * hour.
   */
  private static final long FIRST_REST_NANOS = 15_000_000_000L;

  private static final int MAX_DOUBLINGS = 8;

  private final Loop loop;
  private final Members members;
  private final Events events;

  private Supplier<RowSet> mismatchedRows = RowSet::new;
  private boolean anyAway;
  private boolean allowed;
  private boolean recovering = true;

  Rejoins(Loop loop, Members members, Events events) {
    this.loop = loop;
    this.members = members;
    this.events = events;
  }

  /**
   * Hears where to find the rows that a catch-up must leave alone, unless they are written
   * meanwhile.
   */
  public void exempt(Supplier<RowSet> mismatched) {
    mismatchedRows = mismatched;
  }

  /** Members may rejoin only while the array serves writes: not during a recovery or a stop. */
  public void allow(boolean value) {
    allowed = value;
    recovering = false;
  }

  /** As a fault, but the member has only stopped answering, and may rejoin. */
  void silence(Member member, String cause) {
    members.fault(member, cause);
    member.requests.abandon();
    awaitReturn(member);
  }

  /** Starts to note what a member misses that has just failed. */
  void left(Member member) {
    MemberState state = member.state();
    DirtyRegionMap missed = requireNonNull(state.missed);
    anyAway = true;
    missed.fallBehind(mismatchedRows.get());
    state.listed.ranges().forEach(missed::changed); // Its own list may not have reached it.
    // In a recovery the others may be ahead of it with the log's replay.
    if (recovering || state.cutShort) {
      missed.changed(0, Long.MAX_VALUE);
    } else if (!state.returned) {
      missed.changed(state.builtRows, Long.MAX_VALUE);
    }
  }

  /** Marks rows as changed for each member that is away or still catching up. */
  public void changing(long first, long end) {
    members.absences().changing(first, end);
    boolean any = anyAway || members.degradedMask() != 0;
    for (int i = 0; any && i < members.all().size(); i++) {
      DirtyRegionMap missed = members.all().get(i).state().missed;
      if (missed != null) {
        missed.changed(first, end);
      }
    }
  }

  private void awaitReturn(Member old) {
    // Each try of a member that keeps failing costs the clients a member timeout.
    int falls = requireNonNull(old.state().missed).falls();
    long restNanos = falls == 1 ? 0 : FIRST_REST_NANOS << Math.min(MAX_DOUBLINGS, falls - 2);
    Runnable idle = () -> loop.execute(() -> clearHeader(old));
    Runnable rested = () -> members.superblocks().whenRecorded(() -> old.whenIdle(idle));
    Runnable back = () -> loop.schedule(restNanos, rested);
    // A write that timed out could still land, on top of a newer one.
    old.device()
        .remote()
        .ifPresentOrElse(
            remote -> after(remote.startOver(), back), () -> old.requests.whenAbandonedEnd(back));
  }

  /** Empties the member's log, which is out of date, and then takes the member back. */
  private void clearHeader(Member old) {
    BlockDevice device = old.device();
    Superblock renewed = old.superblock().renewed(loop.random(), old.state().devNumber);
    if (wanted(old)) {
      after(
          members.hasLog()
              ? device
                  .write(LogHeader.OFFSET_BYTES, LogHeader.BLANK.encode(renewed))
                  .thenCompose(none -> device.flush())
              : Futures.done(),
          () -> takeBack(old, renewed));
    }
  }

  private boolean wanted(Member old) {
    return members.all().contains(old) && old.state().mayRejoin && allowed;
  }

  /** If the step fails, the member stays failed. */
  private void after(CompletableFuture<Void> step, Runnable then) {
    Futures.after(step, failure -> loop.execute(failure == null ? then : () -> {}));
  }

  /**
   * Puts a new member, on the same device, in the place of a failed one. It is a spare if its slot
   * is taken.
   */
  private void takeBack(Member old, Superblock renewed) {
    if (!wanted(old)) {
      return;
    }
    MemberState before = old.state();
    Member member = members.addSpare(old.device(), renewed, old.area());
    MemberState state = member.state();
    state.bitmap = members.bitmap();
    events.log(old.name() + " rejoins.");
    if (!before.spare() && members.at(before.slot) == null) {
      DirtyRegionMap missed = requireNonNull(before.missed);

      state.missed = missed;
      state.returned = true;
    }
    members.all().remove(old);
    members.superblocks().forget(before.devNumber);
    if (state.returned) {
      members.seat(member, before.slot);
    }
    members.seatSpares();
    members.superblocks().record(() -> {});
  }
}

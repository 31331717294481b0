package weft.raid.member;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.MemberArea;
import weft.raid.assembly.Seating;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.Geometry;
import weft.raid.model.ArrayEvent;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.MemberStatus.State;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/** Changes who belongs to a running array, and tells who does. A refusal changes nothing. */
public final class Membership {

  /** With the most members, this leaves half of a superblock's 128 numbers free. */
  private static final int MAX_SPARES = 32;

  /**
   * {@link #retireOriginals} runs every three seconds, so an original is kept for half a minute.
   */
  private static final int MAX_REPRIEVES = 10;

  private final Loop loop;
  private final Members members;
  private final Geometry geometry;
  private final Events events;
  private final Consumer<BlockDevice> onRelease;
  private final Map<Candidate, State> leftOut;
  private final boolean forced;

  public Membership(Loop loop, Members members, Assembly assembly, OpenOptions options) {
    this.loop = loop;
    this.members = members;
    geometry = assembly.geometry();
    events = new Events(options);
    onRelease = options.onRelease();
    leftOut = new LinkedHashMap<>(assembly.leftOut());
    forced = assembly.forced();
  }

  /** Refuses unless a new member could come in, in place of the old one if there is one. */
  public void checkRoom(@Nullable MemberRef old) throws RaidException {
    if (members.all().size() >= geometry.slots() + MAX_SPARES) {
      throw refusal("The array has too many spares and failed members.", "Remove some.");
    }
    Member holder = old == null ? null : find(old);
    if (holder == null || holder.failed()) {
      return;
    }
    int slot = holder.state().slot;
    if (holder.state().spare()) {
      throw refusal(holder.name() + " is a spare.", "Remove it, and add the new one.");
    }
    // md has room for one replacement, and a whole one may still be waiting for its original to go.
    if (members.working().stream()
        .map(Member::state)
        .anyMatch(state -> state.slot == slot && (!state.whole() || state.replacement()))) {
      throw refusal(
          "Slot %d is being rebuilt or replaced.".formatted(slot),
          "Wait for that, or fail the member that is being built.");
    }
  }

  /** Refuses a device that works in the array. One that has failed no longer rejoins by itself. */
  public void claim(BlockDevice device) throws RaidException {
    for (Member member : members.all()) {
      if (!member.device().equals(device)) {
        continue;
      }
      if (!member.failed()) {
        throw refusal(
            device.name() + " is a member of this array already.", "Name another device.");
      }
      if (member.requests.hasAbandoned()) {
        throw refusal(
            device.name() + " has requests that timed out, and they could yet undo newer writes.",
            "It rejoins by itself when they end.");
      }
      member.state().mayRejoin = false;
    }
  }

  /**
   * Takes in a device that has been made a spare. It goes to the old member's slot, or any empty
   * one.
   */
  public void add(
      BlockDevice device,
      Superblock superblock,
      MemberArea area,
      @Nullable MemberRef old,
      Runnable then)
      throws RaidException {
    checkRoom(old);
    Member holder = old == null ? null : find(old);
    Member spare = members.addSpare(device, superblock, area);
    if (holder != null && !holder.failed()) {
      members.seat(spare, holder.state().slot);
    } else if (old != null && old.device() == null) {
      members.seat(spare, old.slot());
    }
    members.seatSpares();
    if (spare.state().spare()) {
      events.log(device.name() + " is a spare.");
    }
    members.superblocks().record(then);
  }

  /**
   * Gives a member that came late its slot, with no rebuild. False if it has missed something by
   * now.
   */
  public boolean admitLate(Candidate late) {
    int slot = late.superblock().role();
    if (forced
        || !members.superblocks().unchanged()
        || members.at(slot) != null
        || members.all().stream()
            .anyMatch(one -> one.state().devNumber == late.superblock().devNumber())) {
      return false;
    }
    members.admit(late.device(), late);
    members.changed();
    events.log("%s is back in slot %d, and has missed nothing.".formatted(late.name(), slot));
    return true;
  }

  /**
   * Gives a member that was away its slot again, and has it sent what it has missed. False if it is
   * no longer expected.
   *
   * @param renewed its superblock with a new UUID, which its empty log bears already
   */
  public boolean takeBack(Candidate back, Superblock renewed, boolean asked) {
    if (!members.absences().expects(back, true)) {
      return false;
    }
    leftOut.keySet().removeIf(one -> one.device().equals(back.device()));
    members.all().removeIf(one -> one.device().equals(back.device()));
    if (members.all().stream().noneMatch(one -> one.state().devNumber == renewed.devNumber())) {
      members.superblocks().forget(renewed.devNumber());
    }
    DirtyRegionMap missed = members.absences().owedTo(back);
    // It may be here under an older name too, which must not come back beside it.
    members.all().stream()
        .map(Member::state)
        .filter(one -> missed.equals(one.missed))
        .forEach(one -> one.mayRejoin = false);
    Member member = members.addSpare(back.device(), renewed, back.area());
    member.state().bitmap = members.bitmap();
    member.state().missed = missed;
    member.state().returned = true;
    member.state().returnedUnasked = !asked;
    events.log(
        "%s is back, and is sent only the %d MiB that it may have missed."
            .formatted(back.name(), (missed.owedBytes() + (1 << 20) - 1) >> 20));
    members.seat(member, back.superblock().role());
    return true;
  }

  /** Whether the device works in the array, having come back by itself since the start. */
  public boolean returnedUnasked(BlockDevice device) {
    return members.working().stream()
        .anyMatch(one -> one.device().equals(device) && one.state().returnedUnasked);
  }

  /** Refuses a member that holds no slot. */
  public int slotOf(MemberRef holder) throws RaidException {
    Member member = find(holder);
    if (member == null
        || member.state().spare()
        || !member.equals(members.at(member.state().slot))) {
      throw refusal(
          (member == null ? "That member" : member.name()) + " holds no slot of the array.",
          "See: weft status");
    }
    return member.state().slot;
  }

  /** The slot that {@link #fail} would leave empty. */
  public OptionalInt emptiedBy(MemberRef old) throws RaidException {
    Member member = find(old);
    return member != null
            && !member.state().spare()
            && member.equals(members.at(member.state().slot))
            && members.canLose(member)
        ? OptionalInt.of(member.state().slot)
        : OptionalInt.empty();
  }

  /**
   * With {@code suspect} the member may hold wrong data, so that it is rebuilt whole if it is added
   * back.
   */
  public void fail(MemberRef old, boolean suspect, Runnable then) throws RaidException {
    Member member = find(old);
    if (member != null && !member.failed()) {
      if (!members.canLose(member)) {
        throw refusal(
            "The array cannot do without %s: it has no redundancy left, or is not yet in sync."
                .formatted(member.name()),
            "To move off that disk, use: weft replace");
      }
      members.fault(member, "by command");
    }
    if (member != null) {
      member.state().mayRejoin = false;
    }
    if (member != null && suspect) {
      requireNonNull(member.state().missed).changed(0, Long.MAX_VALUE);
    }
    members.superblocks().record(member == null ? then : () -> member.retire(then));
  }

  /** Removes a spare, or a member that has failed or was left out. */
  public void remove(MemberRef old, Runnable then) throws RaidException {
    Member member = find(old);
    if (member != null && !member.failed() && !member.state().spare()) {
      throw refusal(
          "%s is in use in slot %d.".formatted(member.name(), member.state().slot),
          "First use weft replace, or weft fail.");
    }
    if (member == null) {
      List<Candidate> gone =
          leftOut.keySet().stream()
              .filter(
                  one ->
                      old.device() == null
                          ? one.superblock().role() == old.slot()
                          : one.device().equals(old.device()))
              .toList();
      gone.forEach(leftOut::remove);
      gone.forEach(one -> members.superblocks().forget(one.superblock().devNumber()));
      members.superblocks().record(() -> releaseLeftOut(gone, then));
    } else if (member.failed()) {
      release(member, " has been removed.", then);
    } else {
      // A spare holds no data, and with its superblock it would come back at the next start.
      member.writeMetadata(
          member.superblock().offsetBytes(),
          Buffers.aligned(Superblock.BYTES),
          written -> release(member, " has been removed.", then));
      member.markFailed();
    }
  }

  /**
   * Records how many rows each member has built, once that is durable. A whole replacement takes
   * over.
   */
  public void recordProgress(List<Member> targets, long[] rows, Runnable then) {
    members.flush(
        () -> {
          List<Member> unbuilt =
              targets.stream().filter(target -> !target.state().whole()).toList();
          for (int i = 0; i < rows.length; i++) {
            MemberState state = targets.get(i).state();
            state.recordedRows =
                Math.max(
                    state.recordedRows, rows[i] < geometry.rows() ? rows[i] : MemberState.WHOLE);
            if (state.whole() && state.missed != null && !targets.get(i).failed()) {
              state.missed.caughtUp();
              state.returned = false;
            }
          }
          members.changed();
          for (Member built : unbuilt) {
            if (built.state().whole() && !built.failed()) {
              events.announce(
                  ArrayEvent.Kind.REBUILD_FINISHED,
                  built,
                  "The rebuild is complete, and the array is %s."
                      .formatted(members.degradedMask() == 0 ? "healthy" : "still degraded"));
            }
          }
          members.superblocks().record(() -> retireOriginals(then));
        });
  }

  /**
   * Only after the replacement's own superblock says that it is whole, so a cut degrades nothing.
   */
  public void retireOriginals(Runnable then) {
    Join join = new Join();
    for (Member member : members.working()) {
      Member original = members.at(member.state().slot);
      if (member.state().replacement()
          && member.state().whole()
          && original != null
          && !keeps(original, member.state())) {
        original.markFailed();
        members.changed();
        members.superblocks().markAbsentStale();
        release(
            original,
            " has been replaced by " + member.name() + ", and can be taken out.",
            join.add());
      }
    }
    join.then(then);
  }

  /**
   * An original stays a little longer if it has blocks that could not be copied, in case the errors
   * pass.
   */
  private boolean keeps(Member original, MemberState copy) {
    if (copy.listed.rows().allMatch(original.state()::listed)) {
      return false;
    }
    if (++copy.reprieves > MAX_REPRIEVES) {
      events.log(
          original.name()
              + " has blocks that could be neither copied nor recovered. Keep it: ddrescue may yet read them.");
    }
    return copy.reprieves <= MAX_REPRIEVES;
  }

  /** One for each slot, then those that hold none. */
  public List<MemberStatus> status() {
    List<MemberStatus> claims = new ArrayList<>();
    for (Member member : members.all()) {
      claims.add(member.status(members.errors().of(member.superblock())));
    }
    leftOut.forEach(
        (candidate, state) ->
            claims.add(candidate.status(state).with(members.errors().of(candidate.superblock()))));
    return Seating.arrange(geometry.slots(), claims);
  }

  private void releaseLeftOut(List<Candidate> gone, Runnable then) {
    Join join = new Join();
    for (Candidate one : gone) {
      Runnable arrive = join.add();
      Runnable release =
          () -> {
            events.log(one.name() + " has been removed.");
            onRelease.accept(one.device());
            arrive.run();
          };
      Futures.after(
          Retirement.mark(one.limited(), one.superblock()), failure -> loop.execute(release));
    }
    join.then(then);
  }

  private void release(Member member, String news, Runnable then) {
    members
        .superblocks()
        .whenRecorded(
            () ->
                member.retire(
                    () -> {
                      if (members.all().remove(member)) {
                        members.superblocks().forget(member.state().devNumber);
                        events.log(member.name() + news);
                        onRelease.accept(member.device());
                      }
                      members.superblocks().record(then);
                    }));
  }

  /** Null for an empty slot, or for a device that was left out. */
  private @Nullable Member find(MemberRef old) throws RaidException {
    BlockDevice device = old.device();
    if (device == null && (old.slot() < 0 || old.slot() >= geometry.slots())) {
      throw refusal(
          "There is no slot %d.".formatted(old.slot()),
          "The slots are 0 to %d.".formatted(geometry.slots() - 1));
    }
    Member primary = device == null ? members.at(old.slot()) : null;
    for (Member member : members.all()) {
      if (device == null
          ? primary == null && member.state().slot == old.slot()
          : member.device().equals(device)) {
        return member;
      }
    }
    if (device != null && leftOut.keySet().stream().noneMatch(one -> one.device().equals(device))) {
      throw refusal(device.name() + " is no member of this array.", "See: weft status");
    }
    return primary;
  }

  private static RaidException refusal(String reason, String advice) {
    return new RaidException(reason + " Nothing was changed. " + advice);
  }
}

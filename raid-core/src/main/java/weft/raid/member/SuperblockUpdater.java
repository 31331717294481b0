package weft.raid.member;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.function.IntSupplier;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.BadBlockLog;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.SuperblockEditor;
import weft.raid.md.format.Support;
import weft.raid.md.layout.Geometry;
import weft.raid.meta.RecordKind;
import weft.raid.meta.RowList;
import weft.raid.meta.Update;
import weft.raid.model.Level;

/**
 * Keeps the superblocks in step with the array.
 *
 * <p>md accepts a member that is one event behind, so the count rises by one at a time, with every
 * member flushed between them. A member is stale once the others are two ahead of it.
 */
public final class SuperblockUpdater {
  private final Loop loop;
  private final Members members;
  private final int[] roles;
  private final List<Runnable> waiters = new ArrayList<>();

  /** Read-only arrays and RAID-0 never write a superblock. */
  private final boolean silent;

  private Superblock latest;

  /** The roles that the latest update gave. */
  private int[] latestRoles;

  /** The update before the latest, as far as it is known. */
  private Superblock previous;

  /** What the next update changes in the array's shape. */
  private UnaryOperator<SuperblockEditor> reshape = UnaryOperator.identity();

  private long events;
  private int stamp;

  /** Whether an update has run. Until then, absent members have missed nothing. */
  private boolean rolesChecked;

  private boolean markingStale;
  private boolean writing;
  private long resyncOffsetBytes;
  private int updatesOwed;
  private boolean running;

  SuperblockUpdater(Loop loop, Members members, Assembly assembly, boolean readOnly) {
    this.loop = loop;
    this.members = members;
    Superblock freshest = assembly.freshest();
    roles =
        Arrays.copyOf(freshest.roles(), Math.max(freshest.roles().length, Superblock.NEW_ROLES));
    Arrays.fill(roles, freshest.roles().length, roles.length, Superblock.ROLE_SPARE);
    latest = freshest;
    latestRoles = roles.clone();
    previous =
        assembly.current().stream()
            .map(Candidate::superblock)
            .min(Comparator.comparingLong(Superblock::events))
            .orElse(freshest);
    events = freshest.events();
    silent = readOnly || freshest.level() == 0;

    LogHeader log = readOnly ? null : assembly.log();
    writing = log != null;
    stamp = log == null ? 0 : log.stamp();
    resyncOffsetBytes = writing ? 0 : offsetOf(assembly.syncedRows());
  }

  /** Whether the superblocks say that writes may be under way, or that parity is out of sync. */
  public boolean dirty() {
    return resyncOffsetBytes != Superblock.IN_SYNC;
  }

  /** Whether they say just what {@link #markIdle} would make them say. */
  public boolean idleAt(long syncedRows) {
    return !writing && resyncOffsetBytes == offsetOf(syncedRows);
  }

  /** Whether the superblocks say, or are about to say, that writes are under way. */
  public boolean writing() {
    return writing;
  }

  /** Whether some member would miss a write, and is not yet durably stale. */
  public boolean exposed() {
    return markingStale || (!silent && !rolesChecked && members.degradedMask() != 0);
  }

  /**
   * Whether members that were absent at the start have missed nothing, and are still counted on.
   */
  boolean unchanged() {
    return !rolesChecked && !running && !dirty();
  }

  /** Calls back once background work may write, which is after any bitmap is marked stale. */
  public void beforeRepair(Runnable then) {
    if (members.all().stream().anyMatch(member -> member.state().bitmap != null)) {
      record(then);
    } else {
      whenRecorded(then);
    }
  }

  /** Calls back once no member is {@link #exposed}. */
  public void whenAbsentAreStale(Runnable then) {
    if (rolesChecked) {
      whenRecorded(then);
    } else {
      record(then);
    }
  }

  /**
   * Calls back once members may be written.
   *
   * @param logStamp 0, or the stamp of a log that Linux must be kept away from
   */
  public void beforeWrite(int logStamp, Runnable then) {
    if (logStamp != 0
        && !rolesChecked
        && members.working().stream().anyMatch(one -> one.superblock().stamp() == 0)) {
      // A stamp of 0 looks like Linux's. Update those superblocks first, or after a cut Linux would
      // seem to have written since the log opened.
      record(() -> beforeWrite(logStamp, then));
      return;
    }
    if (!silent && !writing) {
      stamp = logStamp;
      writing = true;
      resyncOffsetBytes = 0;
      owe(logStamp == 0 ? 2 : 1); // With no log to tell by, a copy from before must look stale.
    }
    whenRecorded(then);
  }

  /** Records that all is written and flushed, and that parity is right below the row. */
  public void markIdle(long syncedRows, Runnable then) {
    writing = false;
    stamp = 0;
    // The array may have gained rows since the caller looked.
    resyncOffsetBytes = members.parity().syncDurable() ? Superblock.IN_SYNC : offsetOf(syncedRows);
    owe(2); // So that a copy from the time of the writes is stale, to md too.
    whenRecorded(then);
  }

  /** Writes every member's {@link MemberState} as it is now, then calls back. */
  public void record(Runnable then) {
    owe(1);
    whenRecorded(then);
  }

  /** As {@link #record}, with a change to the array's shape, or to the position of its reshape. */
  public void recordShape(UnaryOperator<SuperblockEditor> change, Runnable then) {
    reshape = change;
    record(then);
  }

  /** The last two updates. Every member that works has one of them. */
  List<Update> lastUpdates() {
    return List.of(Update.of(previous), Update.of(latest));
  }

  /** As {@link #record}, with a member's bad block list, since one or the other cannot be read. */
  public void rewrite(Member member, Runnable then) {
    member.state().listChanged |= !member.state().listed.isEmpty();
    record(then);
  }

  /** Rewrites the lists that an earlier weft has shifted, before Linux can misread them. */
  void unshiftLists() {
    if (members.working().stream().anyMatch(one -> one.superblock().badBlockShift() != 0)) {
      members.working().forEach(one -> one.state().listChanged |= !one.state().listed.isEmpty());
      record(() -> {});
    }
  }

  /** Calls back once every change so far is on the members. */
  public void whenRecorded(Runnable then) {
    if (running) {
      waiters.add(then);
    } else {
      then.run();
    }
  }

  /** Raises the event count by two, which makes stale the members that have just failed or left. */
  void markAbsentStale() {
    markingStale = !silent;
    owe(2);
  }

  /** Says that nobody is expected back under this number. */
  void forget(int devNumber) {
    if (faulty(devNumber)) {
      roles[devNumber] = Superblock.ROLE_SPARE;
    }
  }

  private boolean faulty(int devNumber) {
    return devNumber < roles.length && roles[devNumber] == Superblock.ROLE_FAULTY;
  }

  /** A number for a spare: its own if that is free, and that of a failed member only at need. */
  int freeNumber(int own, Set<Integer> taken) {
    IntSupplier any =
        () ->
            IntStream.range(0, roles.length)
                .filter(dev -> !taken.contains(dev) && faulty(dev))
                .findFirst()
                .orElseThrow();
    return IntStream.concat(
            IntStream.range(own, roles.length), IntStream.range(members.geometry().slots(), own))
        .filter(
            dev ->
                dev < roles.length && !taken.contains(dev) && roles[dev] == Superblock.ROLE_SPARE)
        .findFirst()
        .orElseGet(any);
  }

  private long offsetOf(long syncedRows) {
    return syncedRows >= members.geometry().rows() ? Superblock.IN_SYNC : syncedRows * BLOCK_BYTES;
  }

  private void owe(int updates) {
    updatesOwed = silent ? 0 : Math.max(updatesOwed, updates);
    if (!running) {
      running = true;
      nextUpdate();
    }
  }

  private void nextUpdate() {
    if (updatesOwed == 0
        && rolesChecked
        && members.sightings().tellOfUpdate(events, this::nextUpdate)) {
      return;
    }
    if (updatesOwed == 0) {
      running = false;
      markingStale = false;
      List<Runnable> settled = List.copyOf(waiters);
      waiters.clear();
      settled.forEach(this::whenRecorded);
      return;
    }
    updateRoles();
    if (markBitmapsStale()) {
      return;
    }
    // A member that is one behind catches up first; a cut in the next update would strand it.
    List<Member> alive = members.all().stream().filter(member -> !member.failed()).toList();
    List<Member> behind =
        alive.stream().filter(member -> member.superblock().events() < events).toList();
    if (behind.isEmpty()) {
      events++;
      updatesOwed--;
      Instant now = latest.nextUpdate(loop.now());
      previous = latest;
      latest =
          reshape
              .apply(latest.edit())
              .events(events)
              .updated(now, stamp)
              .feature(Feature.JOURNAL, stamp != 0)
              .resyncOffsetBytes(resyncOffsetBytes)
              .build();
      reshape = UnaryOperator.identity();
      if (latest.has(Feature.RESHAPE)) {
        latest = latest.edit().keepLinuxAway(!linuxCanGoOn()).build();
      }
    }
    members
        .absences()
        .store(
            () -> {
              latestRoles = behind.isEmpty() ? roles.clone() : latestRoles;
              storeAll(behind.isEmpty() ? alive : behind);
            });
  }

  /**
   * Linux takes a member that is being rebuilt to be whole in all the rows that a reshape has
   * moved.
   */
  private boolean linuxCanGoOn() {
    Geometry recorded = Support.geometry(latest);
    return recorded.linuxCanReshape()
        && members.working().stream()
            .map(Member::state)
            .allMatch(one -> Math.min(one.recordedRows, fenceRow(one)) >= recorded.movedRows());
  }

  private long fenceRow(MemberState state) {
    return state.listChanged && latest.badBlockLogBytes() > 0
        ? BadBlockLog.encode(state.listed, latest).fenceRow()
        : state.fenceRow;
  }

  private void storeAll(List<Member> some) {
    Join join = new Join();
    for (Member member : some) {
      // One that catches up gets the roles of the update that it missed, unless its own is new.
      // Otherwise which members are current could depend on which superblock survives.
      int dev = member.state().devNumber;
      int[] given = latestRoles[dev] == roles[dev] ? latestRoles : roles;
      store(
          member,
          member.superblock().edit().catchUpWith(latest).keepsArea(members.hasLog()).roles(given),
          join.addRequest());
    }
    join.then(this::nextUpdate);
  }

  /**
   * Marks md's bitmaps stale. True if there were any; it then resumes the update itself, once they
   * are flushed.
   */
  private boolean markBitmapsStale() {
    Join join = new Join();
    boolean any = false;
    for (Member member : members.all()) {
      BitmapHeader bitmap = member.state().bitmap;
      member.state().bitmap = null;
      if (bitmap != null) {
        any = true;
        Done done = join.addRequest();
        member.writeMetadata(
            member.superblock().bitmapOffsetBytes(),
            bitmap.stale(0),
            written -> member.flush(done));
      }
    }
    if (any) {
      updatesOwed = Math.max(updatesOwed, 2); // Its own event count may be one ahead.
      join.then(this::nextUpdate);
    }
    return any;
  }

  private void store(Member member, SuperblockEditor next, Done done) {
    MemberState state = member.state();
    next.devNumber(state.devNumber).feature(Feature.REPLACEMENT, state.replacement());
    next.recovery(!state.whole(), state.whole() ? 0 : state.recordedRows * BLOCK_BYTES);
    if (state.addedSlot >= 0 && !latest.has(Feature.RESHAPE)) {
      next.recovery(true, 0); // No reshape will write it, so it needs a rebuild.
    }
    // Only the exact list can say that a member behind a fence is whole.
    if (!state.listChanged
        && state.fenceRow == BadBlockLog.NO_FENCE
        && member.superblock().badBlockShift() == 0) {
      member.storeSuperblock(next.build(), done);
      return;
    }
    state.listChanged = false;
    if (member.superblock().badBlockLogBytes() == 0) {
      long offset = BadBlockLog.newOffsetBytes(member.superblock(), members.bitmap());
      if (offset == 0) {
        members.fault(
            member, "it has blocks that cannot be recovered, and no place for md's bad block list");
        member.flush(done);
        return;
      }
      next.reserveBadBlockLog(offset);
    }
    Superblock reserved = next.build();
    BadBlockLog.Encoded list = BadBlockLog.encode(state.listed, reserved);
    long offset = BadBlockLog.nextOffsetBytes(reserved);
    state.fenceRow = list.fenceRow();
    boolean fenced = list.fenceRow() != BadBlockLog.NO_FENCE;
    boolean whole = !reserved.has(Feature.RECOVERY);
    // A rebuild is recorded short of the fence, so that no cut can make it look finished.
    next.fence(whole || !fenced ? list.fenceRow() : list.fenceRow() - 1);
    Superblock superblock = next.badBlockLog(offset, !state.listed.isEmpty()).build();
    int checksum =
        (whole ? list : new BadBlockLog.Encoded(list.bytes(), BadBlockLog.NO_FENCE)).checksum();
    Superblock before = member.superblock();
    Join safe = new Join();
    if (offset == before.badBlockLogOffsetBytes()
        && !state.listed.isEmpty()
        && misleads(before, list)) {
      member.storeSuperblock(before.edit().fence(state.listed.next(0)).build(), safe.addRequest());
    }
    ByteBuffer exact =
        list.crowded()
            ? new RowList(state.listed, superblock.events(), checksum).encode(RecordKind.BAD_ROWS)
            : null;
    safe.then(
        () -> {
          Join written = new Join();
          member.writeMetadata(offset, list.bytes(), written.addRequest());
          if (exact != null) {
            members.records().store(member, RecordKind.BAD_ROWS, exact, written.addRequest());
          }
          written.then(() -> member.flush(flushed -> member.storeSuperblock(superblock, done)));
        });
  }

  /** Whether a cut that left this superblock with that list would hide bad rows. */
  private static boolean misleads(Superblock own, BadBlockLog.Encoded list) {
    long usedRows =
        own.has(Feature.RECOVERY) ? own.recoveryOffsetBytes() / BLOCK_BYTES : BadBlockLog.NO_FENCE;
    return own.badBlockShift() != 0 || usedRows > list.fenceRow();
  }

  /**
   * Members that were absent at the start keep their roles until the first update, so that a late
   * one can come back.
   */
  private void updateRoles() {
    int[] before = roles.clone();
    Arrays.setAll(
        roles, dev -> roles[dev] < Level.MAX_MEMBERS ? Superblock.ROLE_SPARE : roles[dev]);
    for (Member member : members.all()) {
      MemberState state = member.state();
      int role =
          state.addedSlot >= 0
              ? state.addedSlot
              : state.spare() ? Superblock.ROLE_SPARE : state.slot;
      roles[state.devNumber] = member.failed() ? Superblock.ROLE_FAULTY : role;
    }
    if (!rolesChecked && (members.degradedMask() != 0 || !Arrays.equals(before, roles))) {
      updatesOwed = 3; // An absent member may be one event ahead.
      markingStale = true;
    }
    rolesChecked = true;
  }
}

package weft.raid.member;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.md.assembly.Assembly;
import weft.raid.md.assembly.Candidate;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.RowList;
import weft.raid.md.format.ScrubRecord;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;
import weft.raid.model.ArrayEvent;
import weft.raid.model.OpenOptions;

/** Who holds each slot of a running array, which rows can be trusted, and what a fault does. */
public final class Members implements Member.Watcher {

  /** Bounds the memory that the read errors of one member take. */
  private static final int MAX_FAILING = 16_384;

  private final Loop loop;
  private final Geometry geometry;
  private final Consumer<String> listener;
  private final Consumer<ArrayEvent> onEvent;
  private final boolean readOnly;
  private final boolean logged;
  private final @Nullable BitmapHeader bitmap;
  private final DiscardBuffers sinks = new DiscardBuffers();
  private final @Nullable Member[] primaries;

  /** Failed members and spares too. */
  private final List<Member> all = new ArrayList<>();

  private final SuperblockUpdater superblocks;
  private final long acceptedMask;
  private final List<Runnable> onChange = new ArrayList<>();
  private Runnable onBadBlock = () -> {};
  private Consumer<@Nullable String> onSpace = shortage -> {};
  private List<Member> working = List.of();
  private long degradedMask;
  private long syncedRows;
  private long badBlocks;
  private long lostBlocks;
  private boolean full;
  private boolean anyRemote;
  private boolean anyAway;
  private boolean immediate;
  private boolean admitting;
  private boolean syncDurable;
  private @Nullable String haltReason;

  public Members(Loop loop, Assembly assembly, OpenOptions options) {
    this.loop = loop;
    listener = options.listener();
    onEvent = options.onEvent();
    readOnly = options.readOnly();

    geometry = assembly.geometry();
    logged = assembly.hasLogRoom();
    bitmap = assembly.seated().get(0).bitmap();
    primaries = new Member[geometry.slots()];
    syncedRows = assembly.syncedRows();
    for (Candidate holder : assembly.seated()) {
      MemberState memberState = admit(assembly.device(holder), holder);
      memberState.replacement = !holder.equals(assembly.holder(memberState.slot));
      if (memberState.replacement && (!synced() || assembly.forced())) {
        // A write that was cut short may have missed the copy, and a resync compares only parity.
        memberState.builtRows = synced() ? 0 : Math.min(memberState.builtRows, syncedRows);
        memberState.recordedRows = memberState.builtRows;
      }
    }
    syncDurable = synced();
    superblocks = new SuperblockUpdater(this, assembly, readOnly);
    assembly
        .spares()
        .forEach(
            spare ->
                addSpare(spare.device(), spare.superblock()).memberState().bitmap = spare.bitmap());
    index();
    acceptedMask = degradedMask;
  }

  public SuperblockUpdater superblocks() {
    return superblocks;
  }

  /** Says something in the log, and as an event. */
  public void announce(ArrayEvent.Kind kind, @Nullable Member member, String message) {
    listener.accept(message);
    raise(kind, member, message);
  }

  /** An array that starts short of members has had no fault to announce that. */
  public void announceStart() {
    if (degradedMask != 0) {
      raise(ArrayEvent.Kind.DEGRADED, null, "The array has started degraded. " + lacking());
    }
  }

  private void raise(ArrayEvent.Kind kind, @Nullable Member member, String message) {
    onEvent.accept(new ArrayEvent(kind, member == null ? null : member.name(), message));
  }

  private String lacking() {
    return IntStream.range(0, primaries.length)
        .filter(slot -> (degradedMask >>> slot & 1) != 0)
        .mapToObj(
            slot ->
                "Slot %d is %s."
                    .formatted(slot, primaries[slot] == null ? "empty" : "being rebuilt"))
        .collect(Collectors.joining(" "));
  }

  /** Gives a member the slot that its superblock claims. */
  MemberState admit(BlockDevice device, Candidate holder) {
    MemberState memberState = attach(device, holder.superblock()).memberState();
    memberState.bitmap = holder.bitmap();
    memberState.slot = holder.superblock().role();
    memberState.builtRows =
        holder.whole() ? MemberState.WHOLE : Math.min(holder.builtRows(), geometry.rows());
    memberState.recordedRows = memberState.builtRows;
    memberState.listed.addAll(holder.badRows());
    memberState.failing.addAll(holder.bad().failing());
    memberState.refinement = holder.bad().refinement();
    memberState.refinementVersion = holder.bad().version();
    // An exact list that no longer counts must not come to count again.
    memberState.listChanged = holder.bad().crowded() && memberState.refinement < 0;
    return memberState;
  }

  /** Hears of each block that could be neither read nor recovered. */
  public void onBadBlock(Runnable action) {
    onBadBlock = action;
  }

  /** Whether weft may keep its own lists of rows on the member. */
  boolean keepsLists(Member member) {
    return logged && RowList.hasRoom(member.superblock(), bitmap);
  }

  @Nullable BitmapHeader bitmap() {
    return bitmap;
  }

  /**
   * Adds one who hears, on a later turn, that a member has come or gone or the array has halted.
   */
  public void onChange(Runnable action) {
    onChange.add(action);
  }

  /** Hears each time that a write finds no room, and with null when none is waiting any more. */
  public void onSpace(Consumer<@Nullable String> action) {
    onSpace = action;
  }

  /** The working member that reads of a slot go to. It may be only partly rebuilt. */
  public @Nullable Member at(int slot) {
    return primaries[slot];
  }

  /** The working members that hold a slot, replacements included. */
  public List<Member> working() {
    return working;
  }

  /** Every member, spare or failed. */
  public List<Member> all() {
    return all;
  }

  /** Whether every member that holds a slot is {@link BlockDevice#immediate}. */
  public boolean immediate() {
    return immediate;
  }

  /** Whether any member has been on another machine. */
  public boolean anyRemote() {
    return anyRemote;
  }

  /**
   * Lets members that fall silent from now on rejoin; or, for an array that is stopping, none any
   * more.
   */
  public void admitting(boolean value) {
    admitting = value && !readOnly;
  }

  int slots() {
    return primaries.length;
  }

  boolean admitting() {
    return admitting;
  }

  /** Slots with no working member that is whole. */
  public long degradedMask() {
    return degradedMask;
  }

  /** Slots whose member does not hold this row. */
  public long unwritable(long row) {
    long mask = 0;
    for (long rest = degradedMask; rest != 0; rest &= rest - 1) {
      Member member = primaries[Long.numberOfTrailingZeros(rest)];
      mask |= member == null || row >= member.memberState().builtRows ? Long.lowestOneBit(rest) : 0;
    }
    return mask;
  }

  /** Slots whose member lists this row as bad. */
  public long listed(long row) {
    long mask = 0;
    for (int slot = 0; slot < primaries.length; slot++) {
      Member member = primaries[slot];
      mask |= member != null && member.memberState().listed(row) ? 1L << slot : 0;
    }
    return mask;
  }

  /** Slots whose replacement lists this row as bad. */
  public long listedOnCopies(long row) {
    long mask = 0;
    for (int i = 0; i < working.size(); i++) {
      MemberState memberState = working.get(i).memberState();
      mask |= memberState.replacement && memberState.listed(row) ? 1L << memberState.slot : 0;
    }
    return mask;
  }

  /** Puts a row on the bad block lists of some slots. False if none of them has a member for it. */
  public boolean list(long row, long slots) {
    List<MemberState> holders =
        working.stream()
            .map(Member::memberState)
            .filter(one -> (slots >>> one.slot & 1) != 0 && row < one.builtRows)
            .toList();
    holders.forEach(one -> one.list(row));
    return !holders.isEmpty();
  }

  /**
   * The row's parity that may be believed. Beyond the sync that is none, unless the array was
   * started without data slots, whose contents are then whatever as many parity blocks make them.
   */
  public long trustedParity(long row) {
    long parity = geometry.parityMask(row);
    if (row < syncedRows) {
      return parity;
    }
    long absent = acceptedMask & unwritable(row);
    int absentData = Long.bitCount(absent & ~parity);
    long p = 1L << geometry.paritySlot(row, 0);
    return absentData == 0 ? 0 : absentData == 1 && (absent & p) == 0 ? p : parity;
  }

  /** Slots whose member has given a read error in this row that nothing could make up for. */
  public long failing(long row) {
    long mask = 0;
    for (int slot = 0; slot < primaries.length; slot++) {
      Member member = primaries[slot];
      mask |= member != null && member.memberState().failing.contains(row) ? 1L << slot : 0;
    }
    return mask;
  }

  /** The rows in which some slot is {@link #listed} or {@link #failing}. */
  public RowSet badRows() {
    RowSet rows = new RowSet();
    working.forEach(member -> rows.addAll(member.memberState().badRows()));
    rows.remove(geometry.rows(), Long.MAX_VALUE);
    return rows;
  }

  /** Notes the rows that are failing on each member where they have changed, and calls back. */
  public void storeFailing(Runnable then) {
    Join join = new Join();
    for (Member member : working) {
      MemberState memberState = member.memberState();
      if (memberState.failingChanged && keepsLists(member) && !readOnly && !halted()) {
        memberState.failingChanged = false;
        Done stored = join.addRequest();
        member.tryToStore(
            RowList.READ_ERROR_OFFSET,
            new RowList(memberState.failing, 0, 0).encode(member.superblock()),
            succeeded -> {
              memberState.failingChanged |= !succeeded;
              stored.accept(succeeded);
            });
      }
    }
    join.then(then);
  }

  /** Writes the record to each member that has a place for it, and calls back. */
  public void store(ScrubRecord record, Runnable then) {
    Join join = new Join();
    for (Member member : working) {
      if (keepsLists(member) && !halted()) {
        member.tryToStore(
            ScrubRecord.OFFSET_BYTES, record.encode(member.superblock()), join.addRequest());
      }
    }
    join.then(then);
  }

  /** Changes whenever rows of a member may. It is -1 while some are being written. */
  public long rowVersion() {
    long version = 0;
    for (Member member : all) {
      if (member.rowVersion() < 0) {
        return -1;
      }
      version += member.rowVersion();
    }
    return version;
  }

  /** Parity is in sync below this row. */
  public long syncedRows() {
    return syncedRows;
  }

  public void syncedUpTo(long row) {
    syncedRows = row;
  }

  public boolean synced() {
    return syncedRows == geometry.rows();
  }

  /** Whether a restart too would find the array in sync. Until then it can lose no member. */
  public boolean syncDurable() {
    return syncDurable;
  }

  public void syncIsDurable() {
    syncDurable = true;
  }

  /** Whether some write is waiting for room in the file system behind a member. */
  public boolean full() {
    return full;
  }

  /** Why the array can take no more requests, or null if it can. */
  public @Nullable String haltReason() {
    return haltReason;
  }

  public boolean halted() {
    return haltReason != null;
  }

  /** Calls back when what has been written is durable, or the array has halted. */
  public void flush(Runnable then) {
    Join join = new Join();
    working.forEach(member -> member.flush(join.addRequest()));
    join.then(() -> superblocks.whenSettled(then));
  }

  @Override
  public void fault(Member member, String cause) {
    boolean covered = canLose(member);
    int slot = member.memberState().slot;
    member.markFailed();
    changed();
    if (halted()) {
      return;
    }
    if (!covered) {
      // Not even a superblock is written now, so the array starts again when its members return.
      haltReason =
          ("%s stopped working (%s), and no redundancy covers it. It is not marked as failed: stop"
                  + " weft, bring it back, and serve again.")
              .formatted(member.name(), cause);
      announce(ArrayEvent.Kind.ARRAY_FAILED, member, "The array has failed: " + haltReason);
      return;
    }
    boolean degrades = slot != MemberState.SPARE && (degradedMask >>> slot & 1) != 0;
    announce(
        ArrayEvent.Kind.MEMBER_FAILED,
        member,
        "%s has failed (%s).%s"
            .formatted(
                member.name(),
                cause,
                degrades ? " The array goes on degraded, without slot " + slot + "." : ""));
    if (degrades) {
      raise(ArrayEvent.Kind.DEGRADED, member, "The array is degraded. " + lacking());
    }
    superblocks.markAbsentStale();
    seatSpares();
  }

  /** As a fault, but the member has only stopped answering, and may rejoin. */
  void silence(Member member, String cause) {
    MemberState memberState = member.memberState();
    DirtyRegionMap missed = requireNonNull(memberState.missed);
    anyAway = true;
    missed.fallBehind();
    missed.changed(
        memberState.returned ? geometry.rows() : Math.min(memberState.builtRows, geometry.rows()),
        geometry.rows());
    fault(member, cause);
    member.abandon();
    new Rejoin(loop, this, member, logged).start();
  }

  /**
   * A change to a slot's block always reaches a whole member too, as data or parity. Rebuilding
   * changes nothing.
   */
  @Override
  public void changing(Member writer, long first, long end) {
    if (writer.memberState().whole()) {
      changing(first, end);
    }
  }

  /** Tells the members that are away of rows that they cannot keep. */
  public void changing(long first, long end) {
    for (int i = 0; anyAway && i < all.size(); i++) {
      DirtyRegionMap missed = all.get(i).memberState().missed;
      if (missed != null) {
        missed.changed(first, end);
      }
    }
  }

  /**
   * Puts a new member, on the same device, in the place of a failed one. It is a spare if its slot
   * is taken.
   */
  void takeBack(Member old, Superblock renewed) {
    MemberState before = old.memberState();
    Member member = addSpare(old.device(), renewed);
    MemberState memberState = member.memberState();
    memberState.bitmap = bitmap;
    listener.accept(old.name() + " rejoins.");
    if (before.slot != MemberState.SPARE && primaries[before.slot] == null) {
      DirtyRegionMap missed = requireNonNull(before.missed);
      before.listed.ranges().forEach(missed::changed);
      memberState.missed = missed;
      memberState.returned = true;
    }
    all.remove(old);
    superblocks.forget(before.devNumber);
    if (memberState.returned) {
      seat(member, before.slot);
    }
    seatSpares();
    superblocks.record(() -> {});
  }

  @Override
  public void space(Member member, @Nullable String shortage) {
    boolean was = full;
    full = all.stream().anyMatch(Member::needsRoom);
    if (full && !was) {
      announce(
          ArrayEvent.Kind.NO_SPACE,
          member,
          shortage + ". Writes are refused until there is room; those in the cache are kept.");
    } else if (was && !full) {
      listener.accept("There is room again, and writes go on.");
    }
    if (shortage != null || !full) {
      loop.execute(() -> onSpace.accept(full ? shortage : null));
    }
  }

  /** Hears of a block that gave a read error, and whether the rest of its row made up for it. */
  public void badBlock(int slot, long row, boolean recovered) {
    Member member = primaries[slot];
    if (member == null || member.memberState().failing.contains(row)) {
      if (member != null && recovered) {
        member.memberState().stopsFailing(row, row + 1);
      }
      return;
    }
    if (!recovered && member.memberState().failing.ranges().size() < MAX_FAILING) {
      member.memberState().failing.add(row, row + 1);
      member.memberState().failingChanged = true;
      onBadBlock.run();
    }
    // A dying disk must not fill a mailbox, so there is one event for each sixteenfold loss.
    if (!recovered
        && Long.bitCount(++lostBlocks) == 1
        && Long.numberOfTrailingZeros(lostBlocks) % 4 == 0) {
      raise(
          ArrayEvent.Kind.DATA_LOST,
          member,
          member.name()
              + " cannot read a block, and the others cannot make up for it. weft status lists what is lost.");
    }
    tellOfBadBlock(
        member,
        member.superblock().dataOffsetBytes() + row * BLOCK_BYTES,
        recovered
            ? "was recovered from the others"
            : "cannot be recovered; weft status lists what is lost");
  }

  /** Hears of a block outside the data that gave a read error. */
  public void badMetadata(Member member, long offsetBytes) {
    tellOfBadBlock(member, offsetBytes, "holds none of the volume's data");
  }

  /** A dying disk has thousands, so after the first few only every power of two gets a line. */
  private void tellOfBadBlock(Member member, long offsetBytes, String outcome) {
    if (++badBlocks <= 16 || Long.bitCount(badBlocks) == 1) {
      listener.accept(
          "%s cannot read its block at byte %d, which %s."
              .formatted(member.name(), offsetBytes, outcome));
    }
  }

  /** Whether they have private areas. */
  public boolean hasLog() {
    return logged;
  }

  /** Gives each empty slot to a spare, as far as there are any. */
  public void seatSpares() {
    for (int slot = 0; slot < primaries.length && !readOnly && !halted(); slot++) {
      for (Member spare : all) {
        if (primaries[slot] == null
            && !spare.failed()
            && spare.memberState().slot == MemberState.SPARE) {
          seat(spare, slot);
        }
      }
    }
  }

  @Override
  public boolean canLose(Member member) {
    return canLoseAll(List.of(member));
  }

  /** Whether the others hold all the data. */
  boolean canLoseAll(List<Member> some) {
    long needed =
        some.stream()
            .map(Member::memberState)
            .filter(
                memberState ->
                    memberState.slot != MemberState.SPARE
                        && !memberState.replacement
                        && memberState.whole())
            .count();
    return needed == 0
        || (syncDurable && needed + Long.bitCount(degradedMask) <= geometry.level().parities());
  }

  Member addSpare(BlockDevice device, Superblock superblock) {
    Set<Integer> taken =
        all.stream().map(other -> other.memberState().devNumber).collect(Collectors.toSet());
    Member spare = attach(device, superblock);
    spare.memberState().devNumber = superblocks.freeNumber(superblock.devNumber(), taken);
    return spare;
  }

  /** Starts to build a spare into a slot, beside its holder if it has one. */
  void seat(Member spare, int slot) {
    MemberState memberState = spare.memberState();
    Member holder = primaries[slot];
    memberState.slot = slot;
    memberState.replacement = holder != null;
    memberState.builtRows = 0;
    memberState.recordedRows = 0;
    announce(
        ArrayEvent.Kind.REBUILD_STARTED,
        spare,
        holder == null
            ? "Rebuilding slot %d onto %s.".formatted(slot, spare.name())
            : "Copying %s onto %s.".formatted(holder.name(), spare.name()));
    changed();
    superblocks.record(() -> {});
  }

  void changed() {
    index();
    onChange.forEach(loop::execute);
  }

  private Member attach(BlockDevice device, Superblock superblock) {
    Member member = new Member(loop, device, superblock, sinks, this);
    member.memberState().missed = new DirtyRegionMap(geometry.rows());
    device
        .remote()
        .ifPresent(
            remote -> {
              if (all.stream().noneMatch(known -> known.device().equals(device))) {
                remote.anchor(superblock.offsetBytes());
              }
              anyRemote = true;
            });
    all.add(member);
    return member;
  }

  /** A replacement whose original has gone takes over the slot, as far as it is built. */
  private void index() {
    working =
        all.stream()
            .filter(one -> !one.failed() && one.memberState().slot != MemberState.SPARE)
            .toList();
    immediate = working.stream().allMatch(one -> one.device().immediate());
    Arrays.fill(primaries, null);
    for (Member member : working) {
      if (primaries[member.memberState().slot] == null || !member.memberState().replacement) {
        primaries[member.memberState().slot] = member;
      }
    }
    degradedMask = geometry.allMask();
    for (Member primary : primaries) {
      if (primary != null) {
        primary.memberState().replacement = false;
        degradedMask &= primary.memberState().whole() ? ~(1L << primary.memberState().slot) : -1;
      }
    }
  }
}

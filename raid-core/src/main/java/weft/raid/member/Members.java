package weft.raid.member;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.MemberArea;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.BadBlockLog;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.SuperblockEditor;
import weft.raid.md.layout.Geometry;
import weft.raid.member.MemberState.Role;
import weft.raid.model.ArrayEvent;
import weft.raid.model.Calibration;
import weft.raid.model.OpenOptions;

/** Who holds each slot of a running array, and what becomes of the array when a member fails. */
public final class Members {

  private final ArrayLoop loop;
  private final Geometry geometry;
  private final Events events;

  private final boolean readOnly;
  private final boolean logged;
  private final @Nullable BitmapHeader bitmap;
  private final DiscardBuffers sinks = new DiscardBuffers();
  private final @Nullable Member[] primaries;

  /** Failed members and spares too. */
  private final List<Member> all = new ArrayList<>();

  private final SuperblockUpdater superblocks;
  private final BadBlocks badBlocks;
  private final ParitySync parity;
  private final HostSpace space;
  private final Rejoins rejoins;
  private final Absences absences;
  private final Sightings sightings;
  private final ErrorCounts errors;
  private final RecordStore records;
  private final boolean sawCutShort;

  private final List<Runnable> onChange = new ArrayList<>();

  private List<Member> working = List.of();
  private long degradedMask;

  private boolean anyRemote;

  private boolean seek;

  public Members(ArrayLoop loop, Assembly assembly, OpenOptions options) {
    this.loop = loop;
    events = new Events(options);

    readOnly = options.readOnly();

    geometry = assembly.geometry();
    logged = assembly.hasLogRoom();
    bitmap = assembly.seated().get(0).bitmap();
    primaries = new Member[geometry.slots()];
    records = new RecordStore(this, logged && !readOnly);
    sawCutShort = assembly.election().survey().anyCutShort();
    long syncedRows = assembly.syncedRows();
    long agreedRows = rowsThatCopiesAgreeOn(assembly);
    for (Candidate holder : assembly.seated()) {
      MemberState state = admit(assembly.device(holder), holder);
      state.role = holder.equals(assembly.holder(state.slot)) ? Role.HOLDER : Role.REPLACEMENT;
      if (state.replacement() && agreedRows < geometry.rows()) {
        state.builtRows = Math.min(state.builtRows, agreedRows);
        state.recordedRows = state.builtRows;
      }
    }
    sightings = new Sightings(loop, this, assembly, options.witness());
    errors = new ErrorCounts(loop, this, events, assembly.recorded().errors());
    superblocks = new SuperblockUpdater(loop, this, assembly, readOnly);
    assembly
        .spares()
        .forEach(
            spare ->
                addSpare(spare.device(), spare.superblock(), spare.area()).state().bitmap =
                    spare.bitmap());
    index();
    parity = new ParitySync(geometry, syncedRows);
    badBlocks = new BadBlocks(this, events);
    space = new HostSpace(loop, this, events);
    rejoins = new Rejoins(loop, this, events);
    absences = new Absences(this, assembly);
  }

  /**
   * A write that was cut short may have reached an original and missed its replacement. Only a Redo
   * record makes up for that, since a resync and an Intent's recovery compare only parity.
   */
  private static long rowsThatCopiesAgreeOn(Assembly assembly) {
    long rows = assembly.syncedRows();
    if (rows == assembly.geometry().rows() && assembly.forced()) {
      return 0;
    }
    for (Candidate member : assembly.seated()) {
      LogHeader header = member.header();
      for (long region : header == null ? List.<Long>of() : header.regions()) {
        rows = Math.min(rows, region * LogHeader.REGION_ROWS);
      }
    }
    return rows;
  }

  /** Whether the calibration has found that they have an arm. */
  public boolean seek() {
    return seek;
  }

  public void use(@Nullable Calibration calibration) {
    seek = calibration != null && calibration.profile().seeks();
  }

  public SuperblockUpdater superblocks() {
    return superblocks;
  }

  public BadBlocks badBlocks() {
    return badBlocks;
  }

  public ParitySync parity() {
    return parity;
  }

  public HostSpace space() {
    return space;
  }

  public Rejoins rejoins() {
    return rejoins;
  }

  public Sightings sightings() {
    return sightings;
  }

  public ErrorCounts errors() {
    return errors;
  }

  public RecordStore records() {
    return records;
  }

  public Absences absences() {
    return absences;
  }

  public Geometry geometry() {
    return geometry;
  }

  /** Raises the event for an array that starts degraded, since no fault will. */
  public void announceStart() {
    superblocks.unshiftLists();
    if (sawCutShort && degradedMask != 0) {
      absences.distrust(() -> {});
    }
    if (degradedMask != 0) {
      events.raise(ArrayEvent.Kind.DEGRADED, null, "The array has started degraded. " + lacking());
    }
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
    MemberState state = attach(device, holder.superblock(), holder.area()).state();
    state.bitmap = holder.bitmap();
    state.role = Role.HOLDER;
    state.slot = holder.superblock().role();
    state.builtRows =
        holder.whole() ? MemberState.WHOLE : Math.min(holder.builtRows(), geometry.rows());
    state.recordedRows = state.builtRows;
    state.listed.addAll(holder.badRows());
    state.failing.addAll(holder.bad().failing());

    // If md's list is crowded and no exact list matches it, rewrite it, so that an old exact list
    // cannot match later by chance.
    state.listChanged = holder.bad().crowded() && !holder.bad().exact();
    if (holder.bad().crowded()) {
      state.fenceRow = BadBlockLog.encode(state.listed, holder.superblock()).fenceRow();
    }
    // Entries for rows that a reshape has left would come to mean the rows that it puts there.
    state.listChanged |=
        holder.superblock().shiftBytes() != 0 && holder.superblock().has(Feature.BAD_BLOCKS);
    return state;
  }

  public @Nullable BitmapHeader bitmap() {
    return bitmap;
  }

  /** Adds a listener. It runs on a later turn of the loop, when a member has come or gone. */
  public void onChange(Runnable action) {
    onChange.add(action);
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

  /** Whether any member has been on another machine. */
  public boolean anyRemote() {
    return anyRemote;
  }

  /** Slots with no working member that is whole. */
  public long degradedMask() {
    return degradedMask;
  }

  /** Halts the array for a cause that lies outside its members. */
  public void halt(String reason) {
    halt(null, reason);
  }

  private void halt(@Nullable Member cause, String reason) {
    loop.halt(reason);
    events.announce(ArrayEvent.Kind.ARRAY_FAILED, cause, "The array has failed: " + reason);
  }

  /** Calls back when what has been written is durable. */
  public void flush(Runnable then) {
    Join join = new Join();
    working.forEach(member -> member.flush(join.addRequest()));
    join.then(() -> superblocks.whenRecorded(then));
  }

  /** Drops a member, or halts the array if it cannot do without it. */
  void fault(Member member, String cause) {
    boolean covered = canLose(member);
    int slot = member.state().slot;
    member.markFailed();
    rejoins.left(member);
    changed();
    if (loop.halted()) {
      return;
    }
    if (!covered) {
      // Not even a superblock is written now, so the array starts again when its members return.
      halt(
          member,
          "%s stopped working (%s), and no redundancy covers it. It is not marked as failed: stop weft, bring it back, and serve again."
              .formatted(member.name(), cause));
      return;
    }
    absences.left(member);
    boolean degrades = !member.state().spare() && (degradedMask >>> slot & 1) != 0;
    events.announce(
        ArrayEvent.Kind.MEMBER_FAILED,
        member,
        "%s has failed (%s).%s"
            .formatted(
                member.name(),
                cause,
                degrades ? " The array goes on degraded, without slot " + slot + "." : ""));
    if (degrades) {
      events.raise(ArrayEvent.Kind.DEGRADED, member, "The array is degraded. " + lacking());
    }
    superblocks.markAbsentStale();
    seatSpares();
  }

  /** Whether the members have private areas, where the log lives. */
  public boolean hasLog() {
    return logged;
  }

  /** Gives each empty slot to a spare, as far as there are any. */
  public void seatSpares() {
    for (int slot = 0; slot < primaries.length && !readOnly; slot++) {
      for (Member spare : all) {
        if (primaries[slot] == null
            && !spare.failed()
            && spare.state().spare()
            && spare.state().addedSlot < 0) {
          seat(spare, slot);
        }
      }
    }
  }

  boolean canLose(Member member) {
    return canLoseAll(List.of(member));
  }

  /** Whether the others hold all the data. */
  boolean canLoseAll(List<Member> some) {
    long needed =
        some.stream()
            .map(Member::state)
            .filter(state -> (state.role == Role.HOLDER && state.whole()) || state.addedSlot >= 0)
            .count();
    long lacking =
        Long.bitCount(degradedMask)
            + all.stream().filter(one -> one.failed() && one.state().addedSlot >= 0).count();
    // Until a mirror is in sync, only its first member is read.
    boolean covered =
        parity.syncDurable()
            || (geometry.mirror() && (degradedMask & 1) == 0 && !some.contains(primaries[0]));
    return needed == 0 || (covered && needed + lacking <= geometry.parities());
  }

  /**
   * Records a new shape, in which these spares have the next slots. The array must stop after that.
   */
  public void recordShape(
      UnaryOperator<SuperblockEditor> change, List<Member> added, Runnable then) {
    for (int i = 0; i < added.size(); i++) {
      added.get(i).state().addedSlot = geometry.slots() + i;
    }
    superblocks.recordShape(change, then);
  }

  /** Has the array use more rows of each member. They must be zeros on all that work. */
  public void enlarge(long rows, Runnable then) {
    long before = geometry.rows();
    absences.forgetAll();
    superblocks.recordShape(
        array -> array.usedBytes(rows * Geometry.BLOCK_BYTES),
        () -> {
          geometry.grownTo(rows);
          rejoins.changing(before, rows);
          all.stream()
              .map(Member::state)
              .filter(MemberState::whole)
              .forEach(state -> state.builtRows = MemberState.WHOLE);
          then.run();
        });
  }

  Member addSpare(BlockDevice device, Superblock superblock, MemberArea area) {
    Set<Integer> taken =
        all.stream().map(other -> other.state().devNumber).collect(Collectors.toSet());
    Member spare = attach(device, superblock, area);
    spare.state().devNumber = superblocks.freeNumber(superblock.devNumber(), taken);
    return spare;
  }

  /** Starts to build a spare into a slot, beside its holder if it has one. */
  void seat(Member spare, int slot) {
    MemberState state = spare.state();
    Member holder = primaries[slot];
    state.slot = slot;
    state.role = holder == null ? Role.HOLDER : Role.REPLACEMENT;
    state.builtRows = 0;
    state.recordedRows = 0;
    events.announce(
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
    absences.review();
    onChange.forEach(loop::execute);
  }

  private Member attach(BlockDevice device, Superblock superblock, MemberArea area) {
    Member member = new Member(loop, device, superblock, area, sinks, this);
    member.state().missed = new DirtyRegionMap(geometry);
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
    working = all.stream().filter(one -> !one.failed() && !one.state().spare()).toList();

    Arrays.fill(primaries, null);
    for (Member member : working) {
      if (primaries[member.state().slot] == null || !member.state().replacement()) {
        primaries[member.state().slot] = member;
      }
    }
    degradedMask = geometry.allMask();
    for (Member primary : primaries) {
      if (primary != null) {
        primary.state().role = Role.HOLDER;
        degradedMask &= primary.state().whole() ? ~(1L << primary.state().slot) : -1;
      }
    }
  }
}

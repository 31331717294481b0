package weft.raid.member;

import static java.util.Objects.requireNonNull;
import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.format.BitmapHeader;
import weft.raid.format.Feature;
import weft.raid.format.Superblock;
import weft.raid.layout.Geometry;
import weft.raid.model.OpenOptions;

/** Who holds each slot of a running array, which rows can be trusted, and what a fault does. */
public final class Members implements Member.Watcher {
  private static final int TIMEOUT_TICKS = 8;
  private static final int MAX_FAILING = 1024;

  private final Loop loop;
  private final Geometry geometry;
  private final Consumer<String> listener;
  private final boolean readOnly;
  private final boolean logged;
  private final @Nullable BitmapHeader bitmap;
  private final long tickNanos;
  private final @Nullable Member[] primaries;

  /** Failed members and spares too. */
  private final List<Member> all = new ArrayList<>();

  private final Ledger ledger;
  private final long acceptedMask;
  private final List<Runnable> onChange = new ArrayList<>();
  private Consumer<@Nullable String> onSpace = shortage -> {};
  private List<Member> working = List.of();
  private long degradedMask;
  private long syncedRows;
  private long badBlocks;
  private boolean full;
  private boolean anyRemote;
  private boolean immediate;
  private boolean admitting;
  private boolean syncDurable;
  private @Nullable String haltReason;

  public Members(Loop loop, Assembly assembly, OpenOptions options) {
    this.loop = loop;
    listener = options.listener();
    readOnly = options.readOnly();
    tickNanos = options.memberTimeout().toNanos() / TIMEOUT_TICKS;
    geometry = assembly.geometry();
    logged = assembly.hasLogRoom();
    bitmap = assembly.seated().get(0).bitmap();
    primaries = new Member[geometry.slots()];
    for (Candidate holder : assembly.seated()) {
      Superblock own = holder.superblock();
      Standing standing = attach(assembly.device(holder), own).standing();
      standing.bitmap = holder.bitmap();
      standing.slot = own.role();
      standing.replacement = !holder.equals(assembly.holder(own.role()));
      standing.builtRows =
          own.has(Feature.RECOVERY)
              ? Math.min(holder.builtRows(), geometry.rows())
              : Standing.WHOLE;
      standing.recordedRows = standing.builtRows;
      standing.listed.addAll(holder.badRows());
    }
    syncedRows = assembly.syncedRows();
    syncDurable = synced();
    ledger = new Ledger(this, assembly, readOnly);
    assembly
        .spares()
        .forEach(
            spare ->
                addSpare(spare.device(), spare.superblock()).standing().bitmap = spare.bitmap());
    index();
    acceptedMask = degradedMask;
  }

  public Ledger ledger() {
    return ledger;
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
   * Lets remote members that fail from now on rejoin; or, for an array that is stopping, none any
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
      mask |= member == null || row >= member.standing().builtRows ? Long.lowestOneBit(rest) : 0;
    }
    return mask;
  }

  /** Slots whose member lists this row as bad. */
  public long listed(long row) {
    long mask = 0;
    for (int slot = 0; slot < primaries.length; slot++) {
      Member member = primaries[slot];
      mask |= member != null && member.standing().listed(row) ? 1L << slot : 0;
    }
    return mask;
  }

  /**
   * The row's parity that may be believed. Beyond the sync that is none, unless the array was
   * started without a data slot, whose contents are then whatever the first parity makes them.
   */
  public long trustedParity(long row) {
    long parity = geometry.parityMask(row);
    if (row < syncedRows) {
      return parity;
    }
    return (acceptedMask & ~parity) == 0 ? 0 : 1L << geometry.paritySlot(row, 0);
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
    join.then(() -> ledger.whenSettled(then));
  }

  @Override
  public void fault(Member member, String cause) {
    boolean covered = canLose(member);
    int slot = member.standing().slot;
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
      listener.accept("The array has failed: " + haltReason);
      return;
    }
    boolean degrades = slot != Standing.SPARE && (degradedMask >>> slot & 1) != 0;
    listener.accept(
        "%s has failed (%s).%s"
            .formatted(
                member.name(),
                cause,
                degrades ? " The array goes on degraded, without slot " + slot + "." : ""));
    ledger.shutOut();
    seatSpares();
  }

  @Override
  public void silence(Member member, String cause) {
    Standing standing = member.standing();
    Missed missed = standing.missed;
    if (missed != null) {
      missed.fallBehind();
      missed.changed(
          standing.returned ? geometry.rows() : Math.min(standing.builtRows, geometry.rows()),
          geometry.rows());
    }
    fault(member, cause);
    member.device().remote().ifPresent(new Rejoin(loop, this, member, logged)::start);
  }

  /**
   * A change to a slot's block always reaches a whole member too, as data or parity. Rebuilding
   * changes nothing.
   */
  @Override
  public void changing(Member writer, long first, long end) {
    if (writer.standing().whole()) {
      changing(first, end);
    }
  }

  /** Tells the members that are away of rows that they cannot keep. */
  public void changing(long first, long end) {
    for (int i = 0; anyRemote && i < all.size(); i++) {
      Missed missed = all.get(i).standing().missed;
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
    Standing before = old.standing();
    Member member = addSpare(old.device(), renewed);
    Standing standing = member.standing();
    standing.bitmap = bitmap;
    listener.accept(old.name() + " rejoins.");
    if (before.slot != Standing.SPARE && primaries[before.slot] == null) {
      Missed missed = requireNonNull(before.missed);
      before.listed.ranges().forEach(missed::changed);
      standing.missed = missed;
      standing.returned = true;
    }
    all.remove(old);
    ledger.forget(before.devNumber);
    if (standing.returned) {
      seat(member, before.slot);
    }
    seatSpares();
    ledger.record(() -> {});
  }

  @Override
  public void space(Member member, @Nullable String shortage) {
    boolean was = full;
    full = all.stream().anyMatch(Member::needsRoom);
    if (full != was) {
      listener.accept(
          full
              ? shortage + ". Writes are refused until there is room; those in the cache are kept."
              : "There is room again, and writes go on.");
    }
    if (shortage != null || !full) {
      loop.execute(() -> onSpace.accept(full ? shortage : null));
    }
  }

  /** Hears of a block that gave a read error, and whether the rest of its row made up for it. */
  public void badBlock(int slot, long row, boolean recovered) {
    Member member = primaries[slot];
    if (member == null || member.standing().failing.contains(row)) {
      return;
    }
    if (!recovered && member.standing().failing.ranges().size() < MAX_FAILING) {
      member.standing().failing.add(row, row + 1);
    }
    // A dying disk has thousands, so after the first few only every power of two gets a line.
    if (++badBlocks <= 16 || Long.bitCount(badBlocks) == 1) {
      listener.accept(
          "%s cannot read its block at byte %d, which %s."
              .formatted(
                  member.name(),
                  member.superblock().dataOffsetBytes() + row * BLOCK_BYTES,
                  recovered
                      ? "was recovered from the others"
                      : "cannot be recovered; weft status lists what is lost"));
    }
  }

  /** Gives each empty slot to a spare, as far as there are any. */
  public void seatSpares() {
    for (int slot = 0; slot < primaries.length && !readOnly && !halted(); slot++) {
      for (Member spare : all) {
        if (primaries[slot] == null && !spare.failed() && spare.standing().slot == Standing.SPARE) {
          seat(spare, slot);
        }
      }
    }
  }

  /** Whether the others hold all the data. */
  boolean canLose(Member member) {
    Standing standing = member.standing();
    if (standing.slot == Standing.SPARE || standing.replacement || !standing.whole()) {
      return true;
    }
    return syncDurable && Long.bitCount(degradedMask) < geometry.level().parities();
  }

  Member addSpare(BlockDevice device, Superblock superblock) {
    Set<Integer> taken =
        all.stream().map(other -> other.standing().devNumber).collect(Collectors.toSet());
    Member spare = attach(device, superblock);
    spare.standing().devNumber = ledger.freeNumber(superblock.devNumber(), taken);
    return spare;
  }

  /** Starts to build a spare into a slot, beside its holder if it has one. */
  void seat(Member spare, int slot) {
    Standing standing = spare.standing();
    Member holder = primaries[slot];
    standing.slot = slot;
    standing.replacement = holder != null;
    standing.builtRows = 0;
    standing.recordedRows = 0;
    listener.accept(
        holder == null
            ? "Rebuilding slot %d onto %s.".formatted(slot, spare.name())
            : "Copying %s onto %s.".formatted(holder.name(), spare.name()));
    changed();
    ledger.record(() -> {});
  }

  void changed() {
    index();
    onChange.forEach(loop::execute);
  }

  private Member attach(BlockDevice device, Superblock superblock) {
    Member member = new Member(loop, device, superblock, this);
    device
        .remote()
        .ifPresent(
            remote -> {
              if (all.stream().noneMatch(known -> known.device().equals(device))) {
                remote.anchor(superblock.offsetBytes());
              }
              member.standing().missed = new Missed(geometry.rows());
              anyRemote = true;
            });
    all.add(member);
    return member;
  }

  /** A replacement whose original has gone takes over the slot, as far as it is built. */
  private void index() {
    working =
        all.stream().filter(one -> !one.failed() && one.standing().slot != Standing.SPARE).toList();
    immediate = working.stream().allMatch(one -> one.device().immediate());
    Arrays.fill(primaries, null);
    for (Member member : working) {
      if (primaries[member.standing().slot] == null || !member.standing().replacement) {
        primaries[member.standing().slot] = member;
      }
    }
    degradedMask = geometry.allMask();
    for (Member primary : primaries) {
      if (primary != null) {
        primary.standing().replacement = false;
        degradedMask &= primary.standing().whole() ? ~(1L << primary.standing().slot) : -1;
      }
    }
  }

  /** From now on, fails members that stay silent. */
  public void watch() {
    loop.schedule(tickNanos, this::watch);
    List.copyOf(all).forEach(member -> member.tick(TIMEOUT_TICKS));
  }
}

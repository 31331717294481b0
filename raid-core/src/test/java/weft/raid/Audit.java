package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.IntFunction;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import weft.disk.BlockDevice;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Election;
import weft.raid.assembly.Survey;
import weft.raid.model.ArrayStatus;
import weft.raid.model.OpenOptions;

/**
 * Holds an array to its promises after each restart. It reads the disks behind the engine's back
 * first, so that nothing is healed before it is checked.
 */
final class Audit {
  private static final Pattern WARNING = Pattern.compile("Between offsets (\\d+) and (\\d+),.*");

  /** What the connected disks say of the array, with none of their faults. */
  record Snapshot(SimLoop loop, List<BlockDevice> copies, Assembly assembly, Spread spread) {
    boolean whole(int slot) {
      return assembly.holder(slot) != null && assembly.holder(slot).whole();
    }

    boolean listed(int slot, int row) {
      return assembly.holder(slot) != null
          && assembly.holder(slot).badRows().contains(spread.memberRow(row));
    }

    boolean synced() {
      return assembly.syncedRows() == assembly.geometry().rows();
    }

    long shortSlots() {
      return IntStream.range(0, assembly.geometry().slots()).filter(slot -> !whole(slot)).count();
    }

    Set<Integer> listedRows() {
      Set<Integer> rows = new TreeSet<>();
      for (Candidate member : assembly.seated()) {
        member
            .badRows()
            .ranges()
            .forEach(
                (first, end) ->
                    LongStream.range(first, end).forEach(row -> rows.add(spread.testRow(row))));
      }
      return rows;
    }
  }

  private final Outage outage;
  private final SimulatedArray sim;
  private final Faults faults;

  /** The slots that have been without a whole member at some start since the last check. */
  private final BitSet lostSlots = new BitSet();

  /** Rows that have met more faults at once than the level covers. */
  private final Set<Integer> overwhelmed = new HashSet<>();

  /** Rows that were on a bad block list at some start since the last check. */
  private final Set<Integer> listed = new HashSet<>();

  /** Whether the array ran with less than the default protection. Only then is anything excused. */
  boolean standard;

  /** Whether rows may have been overwritten with no Redo record. */
  boolean unloggedRows = true;

  boolean hasLog = true;

  /** Whether a bad sector may have taken the only copy of a record, since the last check. */
  boolean logStruck;

  /** The rows that such sectors have cost before that. */
  private final Set<Integer> casualties = new HashSet<>();

  /**
   * Whether the recovery that is under way depends on redundancy to get round a bad sector in the
   * log.
   */
  boolean logWeakened;

  Audit(Outage outage) {
    this.outage = outage;
    sim = outage.sim;
    faults = outage.faults;
  }

  Snapshot snapshot() throws IOException {
    SimLoop loop = new SimLoop();
    List<BlockDevice> copies =
        outage.present.stream()
            .filter(disk -> !faults.dead().contains(disk))
            .<BlockDevice>map(disk -> disk.copy(loop, disk.name(), 0))
            .toList();
    Assembly assembly = new Assembly(Election.of(Survey.of(loop, copies), new OpenOptions()));
    sim.grewTo(assembly.geometry().striping());
    return new Snapshot(loop, copies, assembly, sim.spread);
  }

  /** The whole members that the array could start without, by what the disks say now. */
  List<SimulatedDisk> dispensable() throws IOException {
    if (outage.allMembersDead()) {
      return List.of();
    }
    Snapshot now = snapshot();
    return now.shortSlots() < sim.shape.parities() && now.synced()
        ? IntStream.range(0, sim.shape.slots())
            .filter(now::whole)
            .mapToObj(slot -> holder(now, slot))
            .toList()
        : List.of();
  }

  /** Hears that the array is about to start. */
  void starting() throws IOException {
    Snapshot now = snapshot();
    IntStream.range(0, sim.shape.slots()).filter(slot -> !now.whole(slot)).forEach(lostSlots::set);
    listed.addAll(now.listedRows());
    if (!now.synced() || now.shortSlots() > 0) {
      overwhelmed.addAll(now.listedRows());
    }
  }

  /**
   * Hears that a member is being lost, which takes the redundancy from rows that had little left.
   */
  void losing() throws IOException {
    logStruck |= logWeakened;
    overwhelmed.addAll(snapshot().listedRows());
    faults
        .struck()
        .forEach(
            (row, disks) -> {
              if (disks.size() > 1) {
                overwhelmed.add(row);
              }
            });
  }

  void mayBeOverwhelmed(int row) {
    overwhelmed.add(row);
  }

  /** Hears of a row that a rebuild may have put on a bad block list. */
  void mayBeListed(int row) {
    listed.add(row);
  }

  /** Whether a bad sector, in the row or in the log, can have harmed the row. */
  boolean hadFault(int row) {
    return logStruck || casualties.contains(row) || faults.everStruck(row);
  }

  /** Whether real faults can explain an error in the row, with so many slots short of a member. */
  boolean mayFail(int row, long shortSlots) {
    return logStruck
        || overwhelmed.contains(row)
        || listed.contains(row)
        || (faults.struck().containsKey(row)
            && faults.struck().get(row).size() + shortSlots > sim.shape.parities());
  }

  /** After a start: the data, the redundancy, the bad block lists and what is said to be lost. */
  void check(String which) throws IOException {
    Snapshot found = snapshot();
    checkMembers(which, found);
    if (!faults.struck().isEmpty()) {
      checkVolume(which + " with its faults", sim.array, false);
    }
    faults.pass();
    outage.journals.passed();
    BitSet unreadable = checkVolume(which, sim.array, true);
    unreadable.stream()
        .forEach(
            block ->
                assertThat(
                        logStruck
                            || sim.rowsAt(block * 4096L)
                                .anyMatch(
                                    row -> faults.struckForGood(row) || overwhelmed.contains(row)))
                    .as(
                        "%s: the errors have passed, but block %d is lost, after %s",
                        which, block, sim.said)
                    .isTrue());
    if (logStruck) {
      casualties.addAll(snapshot().listedRows());
      overwhelmed.addAll(casualties);
    }
    faults.forgetPassed();
    logStruck = false;
    logWeakened = false;
    lostSlots.clear();
    listed.clear();
    listed.addAll(snapshot().listedRows());
    sim.said.clear();
  }

  /** Reads the volume, and gives the blocks that fail. Each needs a cause, and must be reported. */
  BitSet checkVolume(String which, RaidArray array, boolean settles) throws IOException {
    Snapshot before = snapshot();
    Map<Integer, Long> unavailable = new HashMap<>();
    IntStream.range(0, rows())
        .filter(this::hadFault)
        .forEach(row -> unavailable.put(row, unavailable(before, row)));
    BitSet unreadable = outage.oracle.checkDurable(which, array, this::excused, settles);
    unreadable.stream()
        .forEach(
            block ->
                assertThat(
                        logStruck
                            || sim.rowsAt(block * 4096L)
                                .anyMatch(
                                    row ->
                                        unavailable.getOrDefault(row, 0L)
                                            > (before.synced() ? sim.shape.parities() : 0)))
                    .as(
                        "%s: block %d gives errors that its redundancy covers, after %s",
                        which, block, sim.said)
                    .isTrue());
    assertThat(lost(sim, array.status()).get(0, sim.expected.length / 4096))
        .as("%s: the blocks said to be lost, after %s", which, sim.said)
        .isEqualTo(unreadable);
    return unreadable;
  }

  /** Reads copies of the disks without some of them, as if those had died just now. */
  void checkRedundancy(String which) throws IOException {
    Snapshot now = snapshot();
    List<BlockDevice> left = new ArrayList<>(now.copies);
    now.assembly.leftOut().keySet().forEach(stale -> left.remove(stale.device()));
    for (long spare = sim.shape.parities() - now.shortSlots(); spare > 0 && now.synced(); spare--) {
      Candidate holder = now.assembly.holder(sim.random.nextInt(sim.shape.slots()));
      left.remove(holder == null ? null : holder.device());
    }
    List<BlockDevice> members = new ArrayList<>(outage.journals.copiesButOne());
    left.forEach(copy -> members.add(((SimulatedDisk) copy).copy(sim.loop, copy.name(), 0)));
    RaidArray copy =
        Raid.open(sim.loop, SimulatedArray.small().readOnly(true).force(!now.synced()), members);
    outage.oracle.checkDurable(which + " with fewer members", copy, sector -> false, false).stream()
        .forEach(
            block ->
                assertThat(now.listedRows())
                    .as("%s: listed rows", which)
                    .containsAnyElementsOf(sim.rowsAt(block * 4096L).boxed().toList()));
    copy.stop();
  }

  static BitSet lost(SimulatedArray sim, ArrayStatus status) {
    BitSet blocks = new BitSet();
    for (ArrayStatus.Range range : status.lost()) {
      for (long at = 0; at < range.lengthBytes(); at += 4096) {
        int offset = sim.spread.testOffset(range.offsetBytes() + at);
        assertThat(offset).as("where %s lies", range).isNotNegative();
        blocks.set(offset / 4096);
      }
    }
    return blocks;
  }

  /** Lists have only rows that had a fault, and on a healthy array all other parity is right. */
  void checkMembers(String which, Snapshot found) {
    Set<Integer> bad = found.listedRows();
    assertThat(bad).as("%s: listed rows, after %s", which, sim.said).allMatch(this::hadFault);
    for (int row = 0;
        row < rows()
            && found.shortSlots() == 0
            && found.synced()
            && !found.assembly.geometry().reshaping();
        row++) {
      int at = row;
      int stripe = row * 4096 / sim.shape.chunkBytes();
      IntFunction<byte[]> cell =
          chunk ->
              ((SimulatedDisk) found.assembly.holder(sim.shape.slot(stripe, chunk)).device())
                  .peek(sim.rowOffset(at), 4096);
      for (int chunk = sim.shape.dataSlots();
          chunk < sim.shape.slots() && !bad.contains(row);
          chunk++) {
        if (!Arrays.equals(cell.apply(chunk), sim.parity(cell, stripe, chunk))) {
          throw new AssertionError(
              "%s: the parity of row %d is wrong, after %s".formatted(which, row, sim.said));
        }
      }
    }
  }

  int rows() {
    return sim.expected.length / 4096 / sim.shapes.iterator().next().dataSlots();
  }

  private long unavailable(Snapshot now, int row) {
    // A bad sector in one member's log may hide that member's block of a row that is replayed.
    int hidden = logWeakened && overwhelmed.contains(row) ? 1 : 0;
    return hidden
        + IntStream.range(0, sim.shape.slots())
            .filter(
                slot ->
                    !now.whole(slot)
                        || now.listed(slot, row)
                        || faults.isBad(holder(now, slot), row))
            .count();
  }

  private SimulatedDisk holder(Snapshot now, int slot) {
    String name = now.assembly.holder(slot).name();
    return sim.disks.stream().filter(disk -> disk.name().equals(name)).findFirst().orElseThrow();
  }

  /** The exception of --protect standard, or on an array with no log, md's write hole. */
  private boolean excused(int sector) {
    long offset = (long) sector * Oracle.SECTOR;
    int row = sim.shape.rowAt(offset);
    IntStream sectors =
        IntStream.range(0, 8 * sim.shape.dataSlots())
            .map(i -> sim.shape.offsetOf(row, i / 8) / Oracle.SECTOR + i % 8)
            .filter(other -> other < sim.expected.length / Oracle.SECTOR);
    if (!hasLog) {
      return lostSlots.get(sim.shape.slotAt(offset)) && sectors.anyMatch(outage.oracle::unflushed);
    }
    return standard
        && unloggedRows
        && wasLost(sim.shape.slotAt(offset), row)
        && reported(sim.spread.volumeOffset((int) offset))
        && sectors.allMatch(outage.oracle::unflushed);
  }

  private boolean wasLost(int slot, int row) {
    try {
      Snapshot now = lostSlots.get(slot) ? null : snapshot();
      return now == null
          || !now.whole(slot)
          || listed.contains(row)
          || faults.struck().getOrDefault(row, Set.of()).contains(holder(now, slot));
    } catch (IOException failure) {
      throw new UncheckedIOException(failure);
    }
  }

  private boolean reported(long offset) {
    return sim.said.stream()
        .map(WARNING::matcher)
        .anyMatch(
            range ->
                range.matches()
                    && Long.parseLong(range.group(1)) <= offset
                    && offset < Long.parseLong(range.group(2)));
  }
}

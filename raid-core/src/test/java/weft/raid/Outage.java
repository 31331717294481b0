package weft.raid;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import weft.disk.BlockDevice;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.Protection;

/** Cuts an array's power, takes members away, starts it again, and checks the promises. */
final class Outage {
  private static final Pattern WARNING = Pattern.compile("Between offsets (\\d+) and (\\d+),.*");

  /** Unwinds a start that the power is cut in. */
  private static final class Cut extends Error {
    private static final long serialVersionUID = 1;
  }

  final Bench bench;
  final Oracle oracle;

  /** Disks that are still connected. */
  final List<SimulatedDisk> present;

  private boolean wasHealthy = true;
  private final Set<SimulatedDisk> dead = new HashSet<>();
  private int countdown = -1;

  /** Null if the members are local. */
  Nodes nodes;

  /** Whether a node has been sent away for too long since the last start. */
  private boolean absence;

  private List<SimulatedDisk> connected = List.of();

  Outage(Bench bench) {
    this.bench = bench;
    oracle = new Oracle(bench);
    present = new ArrayList<>(bench.disks);
    present.forEach(this::watch);
  }

  SimulatedDisk plugIn() {
    SimulatedDisk disk = bench.newDisk();
    wasHealthy = true; // It may become so at any moment.
    watch(disk);
    present.add(disk);
    return disk;
  }

  /** The disk gives only errors from now on, and is gone at the next start. */
  void kill(SimulatedDisk disk) {
    dead.add(disk);
  }

  /** Connects a dead disk again, with whatever it held. */
  void revive() {
    for (SimulatedDisk disk : bench.disks) {
      if (!present.contains(disk) && dead.remove(disk)) {
        present.add(disk);
        return;
      }
    }
  }

  void open(OpenOptions options) throws IOException {
    present.removeAll(dead);
    absence = false;
    connected = List.copyOf(present);
    List<BlockDevice> members =
        nodes == null
            ? List.copyOf(present)
            : nodes.connect(present, bench.pick(new Long[] {0L, 1L << 17, 1L << 24}));
    bench.array =
        Raid.open(
            bench.loop,
            options.memberTimeout(Duration.ofSeconds(8)).listener(bench.said::add),
            members);
  }

  /**
   * A node restarts and forgets. If the array can do without it, it may stay away until it has
   * failed.
   */
  void restartNode() throws IOException {
    if (absence || !intact() || present.stream().anyMatch(disk -> nodes.of(disk).away())) {
      return;
    }
    List<SimulatedDisk> spare = dispensable();
    absence = !spare.isEmpty() && bench.array.status().task() == null && bench.random.nextBoolean();
    List<SimulatedDisk> among = absence ? spare : present;
    SimulatedDisk disk = among.get(bench.random.nextInt(among.size()));
    if (connected.contains(disk)) {
      nodes
          .of(disk)
          .restart(
              absence
                  ? bench.random.nextLong(9 * Bench.SECOND, 14 * Bench.SECOND)
                  : bench.random.nextLong(Bench.SECOND));
    }
  }

  boolean absence() {
    return absence;
  }

  interface Work {
    void run() throws IOException;
  }

  /**
   * Cuts the power at the n-th write or flush of a member, or else when the work ends. True if it
   * came first.
   */
  boolean cutDuring(int nth, Work work) throws IOException {
    countdown = nth;
    boolean early = false;
    try {
      work.run();
    } catch (Cut cut) {
      early = true;
    }
    countdown = -1;
    bench.cutPower();
    return early;
  }

  /** The whole members that the array could start without, by what the disks say now. */
  List<SimulatedDisk> dispensable() throws IOException {
    present.removeAll(dead);
    ArrayStatus status = Raid.status(bench.loop, List.copyOf(present));
    List<String> active =
        status.members().stream()
            .filter(one -> one.state() == MemberStatus.State.ACTIVE)
            .map(MemberStatus::path)
            .toList();
    return active.size() > bench.shape.dataSlots()
        ? present.stream().filter(disk -> active.contains(disk.name())).toList()
        : List.of();
  }

  /** Whether no disk has died that the array has yet to notice. */
  boolean intact() {
    return Collections.disjoint(present, dead);
  }

  /** Every sector holds its flushed value or a later one, but for the one exception. */
  void check(String which, Protection before) throws IOException {
    oracle.checkDurable(
        which,
        sector ->
            wasHealthy
                && before == Protection.STANDARD
                && reported(sector)
                && rowWasBeingReplaced(sector));
    ArrayStatus status = bench.array.status();
    wasHealthy = status.state() == ArrayStatus.State.HEALTHY || status.task() != null;
    bench.said.clear();
  }

  private boolean reported(int sector) {
    long offset = (long) sector * Oracle.SECTOR;
    return bench.said.stream()
        .map(WARNING::matcher)
        .anyMatch(
            range ->
                range.matches()
                    && Long.parseLong(range.group(1)) <= offset
                    && offset < Long.parseLong(range.group(2)));
  }

  private boolean rowWasBeingReplaced(int sector) {
    int stripe = bench.shape.stripeBytes() / Oracle.SECTOR;
    int chunk = bench.shape.chunkBytes() / Oracle.SECTOR;
    int first = sector / stripe * stripe + sector % chunk / 8 * 8;
    return IntStream.range(0, 8 * bench.shape.dataSlots())
        .allMatch(i -> oracle.unflushed(first + i / 8 * chunk + i % 8));
  }

  private void watch(SimulatedDisk disk) {
    disk.setFaults(
        request -> {
          if (request.op() != Op.READ && --countdown == 0) {
            // Thrown from a task of its own, which the engine's guard against bugs does not catch.
            bench.loop.execute(
                () -> {
                  throw new Cut();
                });
          }
          return dead.contains(disk) ? Fault.ERROR : Fault.NONE;
        });
  }
}

package weft.raid;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import weft.disk.BlockDevice;
import weft.disk.sim.SimulatedDisk;
import weft.raid.md.format.Superblock;
import weft.raid.model.OpenOptions;

/** Cuts an array's power, takes members away, and starts it again. */
final class Outage {
  static final long TIMEOUT_NANOS = 8 * SimulatedArray.SECOND;

  /** Unwinds whatever the power is cut in. */
  private static final class Cut extends Error {
    private static final long serialVersionUID = 1;
  }

  interface Work {
    void run() throws IOException;
  }

  final SimulatedArray sim;
  final Oracle oracle;
  final Faults faults;
  final Audit audit;
  final JournalDisks journals;

  final Host host;

  /** Disks that are still connected. */
  final List<SimulatedDisk> present;

  /** Null if the members are local. */
  Nodes nodes;

  /** Whether disks that are plugged in hold something already. */
  boolean usedDisks;

  private List<SimulatedDisk> connected = List.of();
  private int countdown = -1;
  private int writesUntilAction = -1;
  private Runnable action;

  Outage(SimulatedArray sim) {
    this.sim = sim;
    oracle = new Oracle(sim);
    faults = new Faults(sim);
    audit = new Audit(this);
    journals = new JournalDisks(this);
    host = new Host(sim.loop);
    present = new ArrayList<>(sim.disks);
    present.forEach(faults::watch);
    faults.onChange =
        () -> {
          if (--writesUntilAction == 0) {
            action.run();
          }
          if (--countdown == 0) {
            sim.loop.execute(this::cut);
          }
        };
  }

  /** Runs something just before the n-th write or flush from now. */
  void atWrite(int nth, Runnable something) {
    writesUntilAction = nth;
    action = something;
  }

  SimulatedDisk plugIn() {
    SimulatedDisk disk = sim.newDisk();
    if (usedDisks) {
      sim.used(disk);
    }
    faults.watch(disk);
    present.add(disk);
    return disk;
  }

  /** The disk gives only errors from now on, and is gone at the next start. */
  void kill(SimulatedDisk disk) {
    if (sim.random.nextBoolean()) {
      faults.vanishes(disk);
    }
    faults.dead().add(disk);
  }

  /** Connects a dead disk again, with whatever it held. False if there is none. */
  boolean revive() {
    for (SimulatedDisk disk : sim.disks) {
      if (faults.dead().remove(disk)) {
        present.remove(disk);
        present.add(disk);
        return true;
      }
    }
    return false;
  }

  void open(OpenOptions options) throws IOException {
    present.removeAll(faults.dead());
    connected = List.copyOf(present);
    List<BlockDevice> members =
        new ArrayList<>(
            nodes == null
                ? present
                : nodes.connect(present, sim.pick(new Long[] {0L, 1L << 17, 1L << 24})));
    members.addAll(journals.alive());
    audit.starting();
    journals.starting();
    sim.array =
        Raid.open(
            sim.loop,
            options
                .memberTimeout(Duration.ofNanos(TIMEOUT_NANOS))
                .listener(sim.said::add)
                .witness(host),
            members);
  }

  /** Whether no disk that is connected and alive has a superblock. */
  boolean allMembersDead() {
    return present.stream()
        .noneMatch(
            disk ->
                !faults.dead().contains(disk)
                    && Superblock.hasMagic(ByteBuffer.wrap(disk.peek(4096, 4096))));
  }

  /** Whether the array reaches the disk through its node. */
  boolean isRemote(SimulatedDisk disk) {
    return nodes != null && connected.contains(disk);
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
    } finally {
      countdown = -1;
    }
    if (sim.array != null) {
      sim.array.verify();
    }
    sim.cutPower();
    faults.wakeAll();
    oracle.inFlight();
    return early;
  }

  /**
   * It throws from a task of its own, which the engine's guard against bugs does not catch. It does
   * so again at every wait, so that no finally block gets to write.
   */
  private void cut() {
    sim.cutPower();
    sim.loop.execute(this::cut);
    throw new Cut();
  }
}

package weft.raid;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.meta.AreaLayout;

/** All that is wrong with the simulated disks: death, silence, bad sectors and a full host. */
final class Faults {
  private record Sector(SimulatedDisk disk, long offset) {}

  private final SimulatedArray sim;
  private final Set<SimulatedDisk> dead = new HashSet<>();
  private final Set<SimulatedDisk> vanishing = new HashSet<>();
  private final Map<SimulatedDisk, Long> silentUntil = new HashMap<>();
  private final Map<SimulatedDisk, Long> slowUntil = new HashMap<>();
  private final List<Sector> passing = new ArrayList<>();

  /** For each row, the disks that have had a bad sector in it since {@link #forgetPassed}. */
  private final Map<Integer, Set<SimulatedDisk>> struck = new HashMap<>();

  private final Set<Integer> everStruck = new HashSet<>();
  private final Set<Integer> lasting = new HashSet<>();
  private long quotaBytes = Long.MAX_VALUE;
  private long slowNanos;
  private int readsUntilGlitch;

  /** Hears of each write, zeroing and flush. */
  Runnable onChange = () -> {};

  Faults(SimulatedArray sim) {
    this.sim = sim;
  }

  void watch(SimulatedDisk disk) {
    disk.setFaults(request -> fault(disk, request));
    disk.setGone(
        () -> dead.contains(disk) && vanishing.contains(disk),
        disk.name().hashCode() % 2 == 0
            ? DeviceException.Kind.GONE
            : DeviceException.Kind.CUT_SHORT);
    disk.setDelays(
        request -> {
          long now = sim.loop.nanoTime();
          return Math.max(
              silentUntil.getOrDefault(disk, 0L) - now,
              slowUntil.getOrDefault(disk, 0L) > now ? slowNanos : 0);
        });
  }

  /** The disks that give only errors. */
  Set<SimulatedDisk> dead() {
    return dead;
  }

  /** Whenever it is dead, it has been unplugged or has shrunk. */
  void vanishes(SimulatedDisk disk) {
    vanishing.add(disk);
  }

  /** The disk answers nothing for a while, and then everything. */
  void silence(SimulatedDisk disk, long nanos) {
    silentUntil.put(disk, sim.loop.nanoTime() + nanos);
  }

  /** For a while, each request to the disk takes this much longer. */
  void slow(SimulatedDisk disk, long eachNanos, long forNanos) {
    slowNanos = eachNanos;
    slowUntil.put(disk, sim.loop.nanoTime() + forNanos);
  }

  void wakeAll() {
    silentUntil.clear();
    slowUntil.clear();
  }

  /** The file system behind the disks has only this much room left. */
  void leaveRoom(long bytes) {
    quotaBytes = allocatedBytes() + bytes;
  }

  void makeRoom() {
    quotaBytes = Long.MAX_VALUE;
  }

  boolean cramped() {
    return quotaBytes != Long.MAX_VALUE;
  }

  /** The n-th read from now fails once, wherever it goes. */
  void glitch(int nth) {
    readsUntilGlitch = nth;
  }

  /** A bad sector among the data. One that does not last goes with {@link #pass}. */
  void strikeRow(SimulatedDisk disk, int row, boolean lasts) {
    long offset = sim.rowOffset(row) + sim.random.nextInt(4096);
    struck.computeIfAbsent(row, first -> new HashSet<>()).add(disk);
    everStruck.add(row);
    if (lasts) {
      lasting.add(row);
      disk.addBadSector(offset);
    } else {
      strike(disk, offset);
    }
  }

  /** A bad sector anywhere, until {@link #pass}. */
  void strike(SimulatedDisk disk, long offset) {
    disk.addBadSector(offset);
    passing.add(new Sector(disk, offset));
  }

  void pass() {
    passing.forEach(sector -> sector.disk.removeBadSector(sector.offset));
    passing.clear();
    readsUntilGlitch = 0;
  }

  void passOn(List<SimulatedDisk> some) {
    passing.stream()
        .filter(sector -> some.contains(sector.disk))
        .forEach(sector -> sector.disk.removeBadSector(sector.offset));
  }

  /** Only the errors below the data pass. */
  void passInMetadata() {
    passing.stream()
        .filter(sector -> sector.offset < sim.shape.dataOffset())
        .forEach(sector -> sector.disk.removeBadSector(sector.offset));
    readsUntilGlitch = 0;
  }

  /** Forgets the bad sectors that are gone. */
  void forgetPassed() {
    struck.forEach((row, disks) -> disks.removeIf(disk -> !isBad(disk, row)));
    struck.values().removeIf(Set::isEmpty);
  }

  boolean isBad(SimulatedDisk disk, int row) {
    return disk.hasBadSector(sim.rowOffset(row), 4096);
  }

  Map<Integer, Set<SimulatedDisk>> struck() {
    return struck;
  }

  /** Whether the row has ever had a bad sector. */
  boolean everStruck(int row) {
    return everStruck.contains(row);
  }

  /** Whether it has had one that was not going to pass. */
  boolean struckForGood(int row) {
    return lasting.contains(row);
  }

  private Fault fault(SimulatedDisk disk, SimulatedDisk.Request request) {
    if (request.op() != Op.READ) {
      onChange.run();
    }
    if (dead.contains(disk) || (request.op() == Op.READ && --readsUntilGlitch == 0)) {
      return Fault.ERROR;
    }
    // Zeroing takes room only in the scratch space, where the log keeps some in reserve.
    boolean grows =
        request.op() == Op.WRITE
            || (request.op() == Op.ZERO && request.offsetBytes() == AreaLayout.FIXED_END_BYTES);
    return grows && cramped() && !fits(disk, request) ? Fault.NO_SPACE : Fault.NONE;
  }

  private boolean fits(SimulatedDisk disk, SimulatedDisk.Request request) {
    long growth =
        disk.extents(request.offsetBytes(), request.lengthBytes()).join().stream()
            .filter(Extent::hole)
            .mapToLong(Extent::lengthBytes)
            .sum();
    return growth == 0 || allocatedBytes() + growth <= quotaBytes;
  }

  private long allocatedBytes() {
    return sim.disks.stream().mapToLong(SimulatedDisk::allocatedBytes).sum();
  }
}

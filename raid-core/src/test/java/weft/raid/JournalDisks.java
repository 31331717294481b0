package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import weft.disk.BlockDevice;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Election;
import weft.raid.assembly.JournalCandidate;
import weft.raid.assembly.Survey;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.JournalState;
import weft.raid.model.JournalStatus;
import weft.raid.model.OpenOptions;

/** The journals of a simulated array: their operator, their bad luck, and what that may excuse. */
final class JournalDisks {
  /** Those that are connected, or would be if they were alive. */
  final List<SimulatedDisk> present = new ArrayList<>();

  private final Outage outage;
  private final SimulatedArray sim;
  private final Faults faults;
  private final SplittableRandom random;

  /** Those that have been given a bad sector, which has not passed. */
  private final Set<SimulatedDisk> struck = new HashSet<>();

  /** Those that have met any fault since the array started. */
  private final Set<SimulatedDisk> troubled = new HashSet<>();

  /** Whether the array has had two since it started, so that blocks may have left its memory. */
  private boolean mirrored;

  JournalDisks(Outage outage) {
    this.outage = outage;
    sim = outage.sim;
    faults = outage.faults;
    random = sim.random;
  }

  List<SimulatedDisk> alive() {
    return present.stream().filter(disk -> !faults.dead().contains(disk)).toList();
  }

  /** Hears that the array is about to start. */
  void starting() throws IOException {
    troubled.clear();

    mirrored = alive().size() > 1;
    List<SimulatedDisk> current = current();
    outage.audit.logStruck |= current != null && !current.isEmpty() && struck.containsAll(current);
  }

  /** Most are so small that they fill up, and go round many times. */
  void add() throws IOException {
    if (sim.array.status().journals().size() < 2) {
      long more = sim.pick(new Long[] {0L, 1L, 3L, 3L, 8L, 62L}) * SimulatedArray.MIB;
      SimulatedDisk disk = sim.newJournal(JournalLabel.minBytes(sim.shape.slots()) + more);
      faults.watch(disk);
      present.add(disk);
      mirrored |= present.size() > 1;
      sim.array.addJournal(disk);
    }
  }

  void remove() throws IOException {
    List<JournalStatus> journals = sim.array.status().journals();
    if (!journals.isEmpty()) {
      JournalStatus journal = journals.get(random.nextInt(journals.size()));
      sim.array.removeJournal(journal.uuid());
      present.removeIf(disk -> disk.name().equals(journal.path()));
    }
  }

  /** Any that is alive, or null. */
  SimulatedDisk any() {
    return alive().isEmpty() ? null : alive().get(random.nextInt(alive().size()));
  }

  /** Hears of a fault in service. False if blocks that have left memory may now be out of reach. */
  boolean covers(SimulatedDisk disk) throws IOException {
    troubled.add(disk);
    List<String> sound =
        alive().stream().filter(one -> !troubled.contains(one)).map(SimulatedDisk::name).toList();
    return !mirrored
        || sim.array.status().journals().stream()
            .anyMatch(
                one -> one.state() == JournalStatus.State.ACTIVE && sound.contains(one.path()));
  }

  /** Mostly where a ring has been written. */
  void strike(SimulatedDisk disk) {
    struck.add(disk);
    int blocks = JournalLabel.ringBlocks(disk.sizeBytes());
    int redo = JournalLabel.redoBlocks(blocks, sim.shape.slots());
    for (int count = 1 + random.nextInt(4); count > 0; count--) {
      int block = (random.nextBoolean() ? redo : 0) + random.nextInt(1 + random.nextInt(255));
      faults.strike(disk, random.nextInt(12) == 0 ? 0 : JournalLabel.MARGIN_BYTES + block * 4096L);
    }
  }

  /** What happens while the power is off. */
  void damage(boolean badSectors) {
    if (random.nextInt(3) == 0) {
      present.forEach(faults.dead()::remove);
    }
    if (random.nextInt(4) == 0 && any() != null) {
      outage.kill(any());
    }
    if (badSectors && random.nextInt(3) == 0 && any() != null) {
      strike(any());
    }
  }

  /** A refusal is right only if no journal that the members count on is whole. Mends them then. */
  void mendAfter(IOException refusal) throws IOException {
    List<SimulatedDisk> current = current();
    assertThat(current).as("the journals that a recovery needs, for %s", refusal).isNotNull();
    assertThat(struck).as("damaged journals, for %s", refusal).containsAll(current);
    assertThat(struck.size() + present.size() - alive().size())
        .as("causes of %s", refusal)
        .isPositive();
    present.forEach(faults.dead()::remove);
    faults.passOn(present);
    struck.clear();
  }

  void passed() {
    struck.clear();
    troubled.clear();
  }

  /** Copies of them, without one if the other is current too. */
  List<BlockDevice> copiesButOne() throws IOException {
    List<SimulatedDisk> left = new ArrayList<>(present);
    List<SimulatedDisk> current = current();
    if (current != null && current.size() > 1) {
      left.remove(current.get(random.nextInt(2)));
    }
    return left.stream().<BlockDevice>map(disk -> disk.copy(sim.loop, disk.name(), 0)).toList();
  }

  /** The living ones that the members count on, or null if a recovery would need none. */
  private List<SimulatedDisk> current() throws IOException {
    if (sim.journals.isEmpty()) {
      return null;
    }
    SimLoop loop = new SimLoop();
    List<BlockDevice> copies = new ArrayList<>();
    for (SimulatedDisk disk : sim.disks) {
      if (outage.present.contains(disk) && !faults.dead().contains(disk)) {
        copies.add(disk.copy(loop, disk.name(), 0));
      }
    }
    alive().forEach(disk -> copies.add(disk.copy(loop, disk.name(), 0)));
    Assembly assembly = new Assembly(Election.of(Survey.of(loop, copies), new OpenOptions()));
    JournalState state = assembly.journalState();
    List<String> names =
        assembly.journals().stream()
            .filter(one -> state.current().contains(one.uuid()))
            .map(JournalCandidate::name)
            .toList();
    return state.life() == 0
        ? null
        : alive().stream().filter(one -> names.contains(one.name())).toList();
  }
}

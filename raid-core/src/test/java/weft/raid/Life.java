package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.sim.SimulatedDisk;
import weft.raid.meta.RecordKind;
import weft.raid.model.ArrayStatus;
import weft.raid.model.GrowOptions;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubOptions;
import weft.raid.model.ScrubResult;

/** One run of an array between two power cuts: its clients, its operator and its bad luck. */
final class Life {
  private static final long SECOND = SimulatedArray.SECOND;

  private final Outage outage;
  private final SimulatedArray sim;
  private final Faults faults;
  private final SplittableRandom random;
  private int parities;
  private final List<Outage.Work> events = new ArrayList<>();

  /** At least as many slots as have been short of a whole member at once. */
  private long shortSlots;

  private boolean synced;
  private boolean hostFull;

  /** Whether the members have been slow in a way that redundancy could not answer. */
  private boolean allSlow;

  /** Whether some member has been made silent or slow. One at a time keeps the waits apart. */
  private boolean stalled;

  private boolean lostOne;
  private boolean struckMetadata;

  /** Whether more has failed than the level tolerates. */
  boolean overrun;

  Life(Outage outage, Rivals rivals, boolean badSectors, boolean journals) throws IOException {
    this.outage = outage;
    sim = outage.sim;
    faults = outage.faults;
    random = sim.random;
    parities = sim.shape.parities();
    Audit.Snapshot start = outage.audit.snapshot();
    shortSlots = start.shortSlots();
    synced = start.synced();
    outage.audit.unloggedRows &=
        shortSlots == 0 || sim.array.status().task() != null || outage.nodes != null;
    outage.oracle.judge = this::judge;
    outage.oracle.trimsMayBeSkipped = random.nextInt(8) == 0;

    // Each life has only some kinds of event, so that those come often.
    List<Outage.Work> kinds =
        new ArrayList<>(
            List.of(this::rest, this::kill, this::calibrate, this::stall, this::spinUp));
    if (parities > 0) {
      kinds.addAll(
          List.of(this::add, this::add, this::replace, this::fail, this::scrub, this::tune));
    }
    if (outage.nodes != null) {
      kinds.addAll(List.of(this::restartNode, this::restartNode, this::loseNode, this::loseNode));
    }
    kinds.stream().filter(kind -> random.nextBoolean()).forEach(events::add);
    events.add(this::rest);
    if (badSectors) {
      events.addAll(List.of(this::strike, this::strike, this::strikeMetadata, faults::pass));
    }
    if (journals) {
      Stream.<Outage.Work>of(
              outage.journals::add,
              outage.journals::add,
              outage.journals::remove,
              this::killJournal,
              this::stallJournal)
          .filter(kind -> random.nextBoolean())
          .forEach(events::add);
      events.addAll(Collections.nCopies(1 + events.size() / 3, this::burst));
    }
    if (journals && badSectors) {
      events.add(this::strikeJournal);
    }
    if (parities > 0) {
      events.addAll(Collections.nCopies(1 + events.size() / 4, this::bringBack));
    }
    if (outage.oracle.stripesMayChange) {
      events.addAll(Collections.nCopies(1 + events.size() / 3, this::grow));
    }
    events.add(rivals::copyOne);
    if (outage.oracle.trimsMayBeSkipped) {
      events.addAll(List.of(this::fillHost, this::fillHost, faults::makeRoom));
    }
  }

  void live(int requests) throws IOException {
    for (int i = 0; i < requests; i++) {
      outage.oracle.awaitFewer(1 + random.nextInt(6));
      outage.oracle.issue();
      if (random.nextInt(requests) < 6) {
        command(events.get(random.nextInt(events.size())));
      }
    }
    outage.oracle.awaitFewer(1);
    if (allSlow && !stalled && !lostOne) {
      assertThat(sim.said)
          .as("members that were slow together")
          .noneMatch(line -> line.contains("in time"));
    }
    if (random.nextInt(4) == 0) {
      command(
          () -> {
            sim.array.stop();
            outage.oracle.flushed();
          });
    }
  }

  /** A command may be refused, or meet a fault. What it then leaves behind is still checked. */
  private void command(Outage.Work work) throws IOException {
    try {
      work.run();
    } catch (RaidException | DeviceException failure) {
      boolean refusal =
          failure.getMessage().contains("Nothing was changed")
              || failure.getMessage().contains("Rebuild it first")
              || failure.getMessage().contains("running already");
      if (!refusal
          && !overrun
          && !hostFull
          && !stalled
          && !lostOne
          && faults.struck().isEmpty()
          && !outage.audit.logStruck
          && !struckMetadata) {
        throw failure;
      }
    }
  }

  private void judge(Oracle.Outcome outcome) {
    DeviceException failure = outcome.failure();
    if (overrun) {
      return;
    }
    long shortOf = synced ? shortSlots : parities;
    if (failure == null) {
      int requests = outcome.request().equals("FUA") ? 2 : 1; // A write, and then a flush.
      assertThat(
              allSlow || hostFull || outcome.tookNanos() < requests * Outage.TIMEOUT_NANOS * 3 / 2)
          .as("%s ends in time", outcome)
          .isTrue();
    } else if (failure.kind() == DeviceException.Kind.NO_SPACE) {
      assertThat(hostFull && !outcome.request().equals("read"))
          .as("%s has a cause", outcome)
          .isTrue();
    } else if (hostFull && failure.getMessage().contains("it does not answer") && !stalled) {
      assertThat(sim.said)
          .as("a node with no room for what it forgot, for %s", outcome)
          .anyMatch(line -> line.matches(".*cannot be brought up to date.*No space.*"));
    } else if (outcome.request().equals("flush")
        || failure.getMessage().contains("only in memory")) {
      long blocks =
          IntStream.range(0, outage.audit.rows())
                  .filter(row -> outage.audit.mayFail(row, shortOf))
                  .count()
              * sim.shape.dataSlots();
      assertThat(blocks)
          .as("blocks that may wait, for %s", outcome)
          .isGreaterThan(outage.audit.hasLog ? 12 : 0);
      faults
          .struck()
          .keySet()
          .forEach(outage.audit::mayBeOverwhelmed); // Such writes may be given up.
    } else {
      assertThat(
              IntStream.rangeClosed(
                      outcome.offset() / 4096, (outcome.offset() + outcome.length() - 1) / 4096)
                  .flatMap(block -> sim.rowsAt(block * 4096L))
                  .anyMatch(row -> outage.audit.mayFail(row, shortOf)))
          .as("%s has a cause", outcome)
          .isTrue();
    }
  }

  private SimulatedDisk anyDisk() {
    return outage.present.get(random.nextInt(outage.present.size()));
  }

  /** Whether to take a member away now. Now and then it is one too many. */
  private boolean takesOne() throws IOException {
    boolean covered = shortSlots < parities && synced;
    if (!covered && random.nextInt(4) != 0) {
      return false;
    }
    overrun |= !covered;
    shortSlots++;
    lostOne = true;
    outage.audit.losing();
    return true;
  }

  private void rest() throws IOException {
    sim.loop.runFor(random.nextLong(8 * SECOND));
    ArrayStatus status = sim.array.status();
    synced |= status.task() == null && status.state() != ArrayStatus.State.FAILED;
    if (status.state() == ArrayStatus.State.HEALTHY
        && !stalled
        && Collections.disjoint(outage.present, faults.dead())) {
      faults.struck().keySet().forEach(outage.audit::mayBeListed);
      shortSlots = 0;
    }
  }

  private void kill() throws IOException {
    SimulatedDisk disk = anyDisk();
    if (takesOne()) {
      outage.kill(disk);
      if (overrun && random.nextBoolean()) {
        sim.loop.schedule(random.nextLong(20 * SECOND), () -> faults.dead().remove(disk));
      }
    }
  }

  private void stall() throws IOException {
    if (!stalled && takesOne()) {
      stalled = true;
      outage.audit.unloggedRows = true;
      if (random.nextInt(4) == 0) {
        faults.slow(anyDisk(), random.nextLong(2 * SECOND, 7 * SECOND), 60 * SECOND);
      } else {
        faults.silence(anyDisk(), sim.pick(new Long[] {3L, 12L, 12L, 30L, 60L, 100_000L}) * SECOND);
      }
    }
  }

  private void spinUp() {
    if (!allSlow && !stalled) {
      allSlow = true;
      outage.present.forEach(
          disk -> faults.silence(disk, random.nextLong(11 * SECOND, 13 * SECOND)));
    }
  }

  /** More scattered writes than a small cache keeps, if it has two journals. */
  private void burst() {
    for (int left = random.nextInt(600); left > 0; left--) {
      outage.oracle.awaitFewer(8);
      outage.oracle.start(random.nextInt(sim.expected.length / 4096) * 4096, 4096, false);
    }
  }

  /** The journal that is to meet a fault, or null. Now and then the other cannot cover for it. */
  private SimulatedDisk troubledJournal() throws IOException {
    SimulatedDisk disk = outage.journals.any();
    if (disk == null || (!outage.journals.covers(disk) && random.nextInt(3) != 0)) {
      return null;
    }
    overrun |= !outage.journals.covers(disk);
    return disk;
  }

  private void killJournal() throws IOException {
    SimulatedDisk disk = troubledJournal();
    if (disk != null) {
      outage.kill(disk);
    }
  }

  private void stallJournal() throws IOException {
    SimulatedDisk disk = stalled ? null : troubledJournal();
    if (disk != null) {
      stalled = true;
      faults.silence(disk, sim.pick(new Long[] {3L, 12L, 30L, 100_000L}) * SECOND);
    }
  }

  private void strikeJournal() throws IOException {
    SimulatedDisk disk = troubledJournal();
    if (disk != null) {
      outage.journals.strike(disk);
    }
  }

  private void restartNode() {
    SimulatedDisk disk = anyDisk();
    if (outage.isRemote(disk) && !stalled && !allSlow && !outage.nodes.of(disk).away()) {
      outage.nodes.of(disk).restart(random.nextLong(SECOND));
      sim.loop.runFor(random.nextInt(3) * 3 * SECOND / 2);
    }
  }

  /** The node stays away until it has failed, and then catches up beside the clients. */
  private void loseNode() throws IOException {
    SimulatedDisk disk = anyDisk();
    if (outage.isRemote(disk) && !stalled && takesOne()) {
      stalled = true;
      outage.nodes.of(disk).restart(random.nextLong(10 * SECOND, 14 * SECOND));
      if (random.nextBoolean()) {
        sim.array.limitBackground(random.nextLong(1 << 20, 1 << 30));
        outage.oracle.work(random.nextInt(20));
        sim.loop.runFor(10 * SECOND);
        for (long end = sim.loop.nanoTime() + 6 * SECOND;
            sim.loop.nanoTime() < end
                && sim.said.stream().noneMatch(line -> line.contains("rejoins")); ) {
          sim.loop.runFor(SECOND / 1000);
        }
      }
    }
  }

  private void add() throws IOException {
    outage.audit.unloggedRows = true; // The array may become healthy at any moment.
    sim.array.add(outage.plugIn(), null);
  }

  /** A member that has failed, or was left out, works again. */
  private void bringBack() throws IOException {
    List<String> working =
        sim.array.status().members().stream()
            .filter(
                one ->
                    one.state() != MemberStatus.State.FAILED
                        && one.state() != MemberStatus.State.STALE)
            .map(MemberStatus::path)
            .toList();
    List<SimulatedDisk> gone =
        sim.disks.stream()
            .filter(disk -> !working.contains(disk.name()) && !outage.isRemote(disk))
            .toList();
    if (!gone.isEmpty() && !overrun && !stalled) {
      SimulatedDisk disk = gone.get(random.nextInt(gone.size()));
      outage.audit.unloggedRows = true;
      faults.dead().remove(disk);
      outage.present.remove(disk);
      outage.present.add(disk);
      if (sim.array.status().members().stream().anyMatch(one -> disk.name().equals(one.path()))) {
        sim.array.remove(MemberRef.of(disk));
      }
      sim.array.add(disk, null);
    }
  }

  /**
   * Any kind that the array can take. One that adds slots happens once, since a block may lie as
   * either shape says.
   */
  private void grow() throws IOException {
    Shape before = sim.shape;
    boolean fill = sim.shapes.size() > 1 || random.nextInt(4) == 0;
    Level higher = before.level() == Level.RAID1 ? Level.RAID5 : Level.RAID6;
    GrowOptions options =
        new GrowOptions(
            !fill && random.nextInt(3) < (before.level() == Level.RAID1 ? 2 : 1) ? higher : null,
            fill);
    int count = fill ? 0 : random.nextInt(4) == 0 ? 2 : 1;
    sim.array.planGrowth(options, count);
    List<BlockDevice> added =
        Stream.<BlockDevice>generate(() -> sim.soil(outage.plugIn())).limit(count).toList();
    outage.audit.unloggedRows = true;
    try {
      sim.array.grow(options, added);
    } finally {
      outage.audit.snapshot();
      shortSlots += sim.shape.parities() - parities;
      parities = sim.shape.parities();
    }
    if (random.nextBoolean()) {
      tune();
    }
  }

  private void replace() throws IOException {
    outage.audit.unloggedRows = true;
    sim.array.add(outage.plugIn(), MemberRef.inSlot(random.nextInt(sim.shape.slots())));
  }

  private void fail() throws IOException {
    if (takesOne()) {
      sim.array.fail(MemberRef.inSlot(random.nextInt(sim.shape.slots())));
    }
  }

  private void scrub() throws IOException {
    ScrubResult last = sim.array.status().scrub();
    if (last != null && last.running() && random.nextBoolean()) {
      sim.array.cancelScrub();
      return;
    }
    sim.array.scrub(
        sim.pick(
            new ScrubOptions[] {
              ScrubOptions.NO_REPAIR, ScrubOptions.DEFAULT, sim.scrubOptions(true)
            }));
  }

  private void tune() throws IOException {
    sim.array.limitBackground(sim.pick(new Long[] {0L, 50_000L, 1_000_000L, Long.MAX_VALUE}));
  }

  private void calibrate() throws IOException {
    if (sim.shape.slots() < 5 && random.nextInt(8) == 0) {
      sim.array.calibrate();
    }
  }

  private void strike() {
    int row = random.nextInt(outage.audit.rows());
    boolean lasts = random.nextInt(3) == 0;
    for (int count = 1 + random.nextInt(3); count > 0; count--) {
      faults.strikeRow(
          anyDisk(), random.nextBoolean() ? row : random.nextInt(outage.audit.rows()), lasts);
    }
  }

  /**
   * In the superblock, the root, the log's header, the scratch space or a record; or a read fails
   * just once.
   */
  private void strikeMetadata() {
    struckMetadata = true;
    // A node whose superblock cannot be read is not known again when it restarts.
    faults.glitch(1 + random.nextInt(50));
    faults.strike(
        anyDisk(),
        sim.pick(
            new Integer[] {
              outage.nodes == null ? 4096 : 0,
              SimulatedArray.MIB + 8192,
              SimulatedArray.MIB + 12288,
              SimulatedArray.MIB + 20480,
              Forgery.places(sim.pick(RecordKind.values())).get(random.nextInt(2)).intValue()
            }));
  }

  private void fillHost() {
    hostFull = true;
    outage.audit.unloggedRows = true;
    faults.leaveRoom(random.nextInt(4) * random.nextInt(60) * 4096L);
  }
}

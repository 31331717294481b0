package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.SplittableRandom;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import java.util.zip.CRC32C;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.assembly.Candidate;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaLayout;
import weft.raid.meta.Region;
import weft.raid.meta.Span;
import weft.raid.meta.SuperblockCopy;
import weft.raid.model.Layout;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;
import weft.raid.model.Protection;
import weft.raid.model.RaidException;

/**
 * Seeded runs of everything at once: three lives of an array, each ended by a power cut, among
 * members that die, stall, fill up and have bad sectors. Half also have journals, which come, go
 * and fail. A fifth are mirrors. Two in five may grow, and the others mostly work in many places of
 * large sparse members. Most start on disks that are full of noise.
 */
class SimulationTest {
  private static final int MIB = SimulatedArray.MIB;

  private static final Pattern OUT_OF_DATE =
      Pattern.compile(
          "old copy|was taken out of|has run on without|another use|not the disk or file");

  private SplittableRandom random;
  private SimulatedArray sim;
  private Outage outage;
  private Audit audit;
  private Faults faults;
  private Rivals rivals;
  private boolean badSectors;
  private boolean journals;

  private long firstSizeBytes;

  /** Whether more has failed than the level tolerates, so that a start may need the dead back. */
  private boolean overrun;

  static LongStream seeds() {
    long first = Long.getLong("weft.seed", 0);
    return LongStream.range(first, first + Long.getLong("weft.runs", 150));
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void noPromiseIsBroken(long seed) {
    try {
      setUp(seed);
      run();

    } catch (IOException | RuntimeException | AssertionError failure) {
      throw new AssertionError(
          "Replay with -Dweft.seed=%d -Dweft.runs=1: %s".formatted(seed, failure), failure);
    }
  }

  @ParameterizedTest
  @ValueSource(longs = {1, 4, 13, 46, 47, 85})
  void aSeedReplaysToTheByte(long seed) throws IOException {
    assertThat(new SimulationTest().outcome(seed)).isEqualTo(outcome(seed));
  }

  /** What the run has said last, how long it took, and all that its disks hold. */
  private List<Object> outcome(long seed) throws IOException {
    setUp(seed);
    run();
    CRC32C contents = new CRC32C();
    for (SimulatedDisk disk : Stream.concat(sim.disks.stream(), sim.journals.stream()).toList()) {
      SimulatedDisk sound = disk.copy(sim.loop, disk.name(), 0);
      long at = 0;
      for (Extent extent : sound.extents(0, disk.sizeBytes()).join()) {
        contents.update(extent.hole() ? new byte[1] : sound.peek(at, (int) extent.lengthBytes()));
        at += extent.lengthBytes();
      }
    }
    return List.of(sim.said, sim.loop.nanoTime(), sim.writes(), contents.getValue());
  }

  private Shape shape() {
    Level level =
        random.nextInt(12) == 0 ? Level.RAID0 : random.nextBoolean() ? Level.RAID5 : Level.RAID6;
    int slots =
        random.nextInt(30) != 0
            ? level.minMembers() + random.nextInt(3)
            : random.nextBoolean() ? 11 : 32;
    int chunk =
        4096
            << (random.nextInt(30) == 0
                ? random.nextInt(6, 11)
                : new int[] {0, 1, 2, 4}[random.nextInt(4)]);
    // The largest members have rings of full size.
    long bytes =
        slots > 4 || random.nextInt(10) != 0
            ? 16 * MIB
            : random.nextInt(10) != 0 ? 256 * MIB : 4096L * MIB;
    return new Shape(
        level,
        slots,
        Math.min(chunk, Integer.highestOneBit(8 * MIB / (slots - level.parities()))),
        level == Level.RAID5 ? Layout.values()[random.nextInt(4)] : Layout.LEFT_SYMMETRIC,
        random.nextInt(5) == 0 ? 4096 : 512,
        bytes);
  }

  private void setUp(long seed) {
    random = new SplittableRandom(seed).split();
    journals = seed % 8 >= 4;
    Shape shape = shape();
    if (seed / 8 % 5 == 1) {
      shape =
          new Shape(
              Level.RAID1,
              2 + shape.slots() % 3 / 2,
              Shape.MIRROR.chunkBytes(),
              Layout.LEFT_SYMMETRIC,
              shape.sectorBytes(),
              shape.memberBytes());
    }
    int span = new int[] {1, 60_000, 60_000, 400_000, 400_000, 400_000, 5 * MIB}[random.nextInt(7)];
    // Blocks leave memory only if there are more of them than a quarter of the cache holds.
    span = journals && random.nextBoolean() ? random.nextInt(3 * MIB / 2, 3 * MIB) : span;
    sim = new SimulatedArray(shape, seed, span, seed % 4 < 2);
    boolean hasLog = shape.parities() > 0 && random.nextInt(7) != 0;
    boolean grows =
        seed / 40 % 2 == 1 && hasLog && shape.memberBytes() == SimulatedArray.MEMBER_BYTES;
    if (grows) {
      sim.useOnly(sim.expected.length / shape.dataSlots() + random.nextInt(3) * shape.chunkBytes());
    } else if (random.nextInt(8) != 0) {
      sim.spreadOver(sim.pick(new Long[] {16L << 30, 4L << 40}));
    }
    outage = new Outage(sim);
    audit = outage.audit;
    faults = outage.faults;
    rivals = new Rivals(outage);
    badSectors = random.nextInt(3) != 0;
    outage.nodes = random.nextInt(4) == 0 ? new Nodes(sim) : null;
    audit.hasLog = hasLog;
    journals &= hasLog;
    outage.oracle.stripesMayChange = grows;
    outage.usedDisks = random.nextInt(5) != 0;
    if (outage.usedDisks) {
      outage.oracle.preload();
    }
    if (!audit.hasLog) {
      sim.erasePrivateAreas();
    }
    if (sim.shape.parities() > 0 && random.nextInt(8) == 0) {
      needFirstSync();
    }
  }

  private void needFirstSync() {
    Shape shape = sim.shape;
    for (int stripe = 0; stripe < sim.expected.length / shape.stripeBytes(); stripe++) {
      for (int chunk = shape.dataSlots(); chunk < shape.slots(); chunk++) {
        sim.disks
            .get(shape.slot(stripe, chunk))
            .poke(sim.memberOffset(stripe), sim.noise(shape.chunkBytes()));
      }
    }
    sim.disks.forEach(disk -> Forgery.editSuperblock(disk, block -> block.putLong(208, 0)));
  }

  /**
   * A partition table lands on some members, and they get their superblocks back from the copies.
   */
  private void wipeAndRestore() throws IOException {
    for (SimulatedDisk disk : outage.present) {
      ByteBuffer own = ByteBuffer.wrap(disk.peek(Superblock.OFFSET_BYTES, Superblock.BYTES));
      // A cut may leave the copy a round apart, which is as if the member had been away for that
      // one.
      boolean current =
          SuperblockCopy.decode(ByteBuffer.wrap(disk.peek(SuperblockCopy.OFFSET_BYTES, 4096)))
              .filter(copy -> copy.encode().equals(own))
              .isPresent();
      if (current && random.nextBoolean()) {
        disk.poke(0, new byte[20 << 10]);
        try {
          Rescue.restore(sim.loop, disk, List.of());
        } catch (RaidException | DeviceException faulty) {
          disk.poke(Superblock.OFFSET_BYTES, own.array());
        }
      }
    }
  }

  private void run() throws IOException {
    OpenOptions options = sim.randomOptions();
    outage.open(options);
    firstSizeBytes = sim.array.sizeBytes();
    sim.loop.runFor(
        SimulatedArray.SECOND / 1000); // Nodes can reconnect only once they have been recognised.
    for (int count = journals ? Math.min(2, random.nextInt(5)) : 0; count > 0; count--) {
      outage.journals.add();
    }
    for (int number = 0; number < 3; number++) {
      String which = "life " + number;
      audit.standard = options.protection() == Protection.STANDARD;
      audit.unloggedRows = audit.standard;
      rivals.copyAtSomeWrite();
      Life life = new Life(outage, rivals, badSectors, journals);
      int requests = random.nextInt(4) == 0 ? 400 : 40;
      outage.cutDuring(
          1 + random.nextInt(requests * (journals ? 24 : 12)), () -> life.live(requests));
      overrun = life.overrun;
      faults.passInMetadata();
      if (!overrun && audit.hasLog && !audit.standard) {
        rivals.offerCopies(which);
      }
      damage();
      while (random.nextInt(3) == 0) {
        outage.cutDuring(1 + random.nextInt(120), () -> start(sim.randomOptions()));
        faults.passInMetadata();
        damage();
      }
      if (random.nextInt(5) == 0) {
        lookReadOnly(which);
      }
      if (random.nextInt(6) == 0) {
        wipeAndRestore();
      }
      options = sim.randomOptions();
      start(options);
      faults.makeRoom();
      faults.passInMetadata();
      sim.loop.runFor(SimulatedArray.SECOND / 4);
      audit.check(which);
      if (random.nextInt(4) == 0) {
        audit.checkRedundancy(which);
      }
      if (random.nextInt(4) == 0) {
        rivals.runHalvesApart(which);
      }
    }
    end();
  }

  /** What happens while the power is off. */
  private void damage() throws IOException {
    if (journals) {
      outage.journals.damage(badSectors);
    }
    if (random.nextInt(3) == 0) {
      outage.revive();
    }
    while (random.nextInt(3) == 0 && !audit.dispensable().isEmpty()) {
      List<SimulatedDisk> victims = audit.dispensable();
      audit.losing();
      outage.kill(victims.get(random.nextInt(victims.size())));
    }
    outage.present.removeAll(faults.dead());
    if (!badSectors || outage.present.isEmpty()) {
      return;
    }
    for (int count = random.nextInt(3); count > 0; count--) {
      faults.strikeRow(anyDisk(), random.nextInt(audit.rows()), random.nextInt(3) == 0);
    }
    switch (overrun ? 0 : random.nextInt(6)) {
      case 0 -> faults.glitch(1 + random.nextInt(60));
      case 1 -> faults.strike(anyDisk(), MIB + (random.nextBoolean() ? 8192 : 12288));
      case 2, 3 -> strikeLog(anyDisk());
      default -> {}
    }
  }

  private SimulatedDisk anyDisk() {
    return outage.present.get(random.nextInt(outage.present.size()));
  }

  /** Mostly where a ring has been written. */
  private void strikeLog(SimulatedDisk disk) throws IOException {
    Audit.Snapshot now = audit.snapshot();
    Superblock own = now.assembly().freshest();
    Span ring =
        random.nextBoolean()
            ? AreaLayout.standard(own, null).span(Region.REDO_RING)
            : AreaLayout.standard(own, null).span(Region.DATA_RING);
    boolean covered = now.shortSlots() < sim.shape.parities() && now.synced();
    for (int count = 1 + random.nextInt(3); count > 0; count--) {
      long offset =
          ring.firstBytes()
              + 4096L * random.nextInt(1 + random.nextInt(Math.min(ring.blocks() - 1, 96)));
      boolean written =
          !disk.extents(offset, 4096).join().get(0).hole()
              && !Arrays.equals(disk.peek(offset, 4096), SimulatedArray.LITTER);
      if (covered || !written) {
        audit.logWeakened |= written;
        faults.strike(disk, offset);
      } else {
        // Only one: if both heads of the very last record are lost, nothing tells it from unused
        // space.
        faults.strike(disk, offset);
        audit.logStruck = true;
        return;
      }
    }
    // A row whose Redo record is unreadable on one member depends on all the others.
    faults.struck().keySet().forEach(audit::mayBeOverwhelmed);
  }

  /** Starts the array. A refusal needs a cause, and must give way when that is mended. */
  private void start(OpenOptions options) throws IOException {
    boolean headerRetried = false;
    while (true) {
      try {
        if (outage.allMembersDead() && outage.revive()) {
          continue;
        }
        Audit.Snapshot now = audit.snapshot();

        // With no log, a crash and a lost member need force, as under md.
        boolean force =
            !audit.hasLog
                && !now.synced()
                && now.shortSlots() > 0
                && now.shortSlots() <= sim.shape.parities()
                && !overrun;
        outage.open(options.force(force || options.discardLog()));
        assertThat(sim.said).as("false alarms").noneMatch(OUT_OF_DATE.asPredicate());
        return;
      } catch (RaidException refusal) {
        sim.loop.discardTasks();
        if (OUT_OF_DATE.matcher(refusal.getMessage()).find()) {
          assertThat(isSuperseded() && outage.revive())
              .as("a newer member, for %s", refusal)
              .isTrue();
        } else if (faults.cramped() && refusal.getMessage().contains("No space")) {
          sim.cutPower();
          faults.makeRoom();
        } else if (refusal.getMessage().contains("Name the journals")) {
          outage.journals.mendAfter(refusal);
        } else if (refusal.getMessage().contains("two histories")
            && sim.shapes.iterator().next().level() == Level.RAID1) {
          keepNewerHistory();
        } else if (refusal.getMessage().contains("its log cannot be found")
            && audit.snapshot().assembly().current().stream().filter(Candidate::whole).count() == 1
            && !headerRetried) {
          faults.passInMetadata(); // The last whole member of a mirror has the only header.
          headerRetried = true;
        } else if (audit.logStruck && refusal.getMessage().contains("partly unreadable")) {
          faults.passInMetadata();
        } else if (audit.logStruck
            && (refusal.getMessage().contains("missing a record")
                || (sim.shape.dataSlots() == 1
                    && refusal.getMessage().startsWith("The log is incomplete")))
            && !options.discardLog()) {
          // An earlier recovery could not read a torn record, and began to replay its batch.
          // A mirror's last member has no other beside it to show whose record is missing.
          start(options.discardLog(true));
          return;
        } else if (overrun
            && !audit.hasLog
            && refusal.getMessage().contains("not stopped cleanly")
            && !options.force()) {
          overrun = outage.revive();
        } else if (!overrun || !outage.revive()) {
          throw refusal;
        }
      }
    }
  }

  /** Whether a member that is dead now has run on without those that are here. */
  private boolean isSuperseded() throws IOException {
    long events = audit.snapshot().assembly().freshest().events();
    SimLoop loop = new SimLoop();
    for (SimulatedDisk disk : faults.dead()) {
      if (Raid.examine(loop, disk.copy(loop, disk.name(), 0))
          .filter(report -> report.events() > events)
          .isPresent()) {
        return true;
      }
    }
    return false;
  }

  /** What the refusal advises. */
  private void keepNewerHistory() throws IOException {
    audit.losing();
    audit
        .snapshot()
        .assembly()
        .leftOut()
        .keySet()
        .forEach(other -> outage.present.removeIf(disk -> disk.name().equals(other.name())));
  }

  /** What the volume has gained reads as zeros. */
  private void checkNewSpace() throws IOException {
    for (long at = firstSizeBytes; at < sim.array.sizeBytes(); at += MIB) {
      long from = at;
      int length = (int) Math.min(MIB, sim.array.sizeBytes() - at);
      try {
        assertThat(Arrays.mismatch(sim.read(at, length), new byte[length]))
            .as("new space from %d, after %s", at, sim.said)
            .isEqualTo(-1);
      } catch (DeviceException unreadable) {
        assertThat(
                IntStream.range(0, length / 4096)
                    .flatMap(block -> sim.rowsAt(from + block * 4096L))
                    .anyMatch(audit::hadFault))
            .as("a cause of %s", unreadable)
            .isTrue();
      }
    }
  }

  private void lookReadOnly(String which) throws IOException {
    long writes = sim.writes();
    start(sim.randomOptions().readOnly(true));
    audit.checkVolume(which + ", read-only", sim.array, false);
    sim.array.stop();
    sim.loop.discardTasks();
    assertThat(sim.writes()).as("writes of a read-only array").isEqualTo(writes);
  }

  /** Left in peace, the array finishes its jobs, and a restart knows as much as it does. */
  private void end() throws IOException {
    sim.awaitJobs();
    audit.checkMembers("in the end", audit.snapshot());
    BitSet unreadable = audit.checkVolume("in the end", sim.array, false);
    checkNewSpace();
    for (long offset : sim.spread.neighbours().toArray()) {
      assertThat(sim.read(offset, 4096)).as("the unwritten block at %d", offset).containsOnly(0);
    }
    // After a growth the last rows reach beyond what the oracle knows.
    long lostInNewSpace =
        Audit.lost(sim, sim.array.status()).stream()
            .filter(block -> block >= sim.expected.length / 4096)
            .count();
    try {
      sim.array.stop();
    } catch (IOException waiting) {
      assertThat(unreadable.cardinality() + faults.struck().size() + lostInNewSpace)
          .as("causes of %s", waiting)
          .isPositive();
    }
    sim.array.verify();
    audit.checkRedundancy("in the end");
    // With no private area there is no place to note read errors.
    if (!unreadable.isEmpty() && audit.hasLog) {
      sim.loop.discardTasks();
      start(SimulatedArray.small());
      sim.loop.runFor(SimulatedArray.SECOND);
      BitSet said = Audit.lost(sim, sim.array.status()).get(0, sim.expected.length / 4096);
      BitSet found = audit.checkVolume("after a restart", sim.array, false);
      assertThat(said.stream())
          .as("lost after a restart, before any read")
          .allMatch(found::get)
          .containsAll(unreadable.stream().filter(found::get).boxed().toList());
    }
  }
}

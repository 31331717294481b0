package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.LongStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.Protection;

/** Seeded runs of everything at once, each with several power cuts. A seed replays exactly. */
class PowerCutTest {
  static LongStream seeds() {
    long first = Long.getLong("weft.seed", 0);
    return LongStream.range(first, first + Long.getLong("weft.cuts", 150));
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void noPromiseIsBroken(long seed) {
    try {
      run(seed);
    } catch (IOException | RuntimeException | AssertionError failure) {
      throw new AssertionError(
          "Replay with -Dweft.seed=%d -Dweft.cuts=1: %s".formatted(seed, failure), failure);
    }
  }

  private static void run(long seed) throws IOException {
    SplittableRandom random = new SplittableRandom(seed);
    Level level = random.nextBoolean() ? Level.RAID5 : Level.RAID6;
    Shape shape =
        new Shape(
            level,
            level.minMembers() + random.nextInt(3),
            4096 << new int[] {0, 1, 2, 4}[random.nextInt(4)]);
    Bench bench =
        new Bench(shape, seed, new int[] {1, 60_000, 400_000, 400_000, 5 << 20}[random.nextInt(5)]);
    Outage outage = new Outage(bench);
    outage.nodes = seed % 3 == 2 ? new Nodes(bench) : null;
    OpenOptions options = bench.randomOptions();
    outage.open(options);
    for (int life = 0; life < 3; life++) {
      int requests = random.nextInt(4) == 0 ? 400 : 40;
      outage.cutDuring(1 + random.nextInt(requests * 8), () -> live(outage, requests));
      loseSome(outage);
      while (random.nextInt(3) == 0) {
        outage.cutDuring(1 + random.nextInt(120), () -> outage.open(bench.randomOptions()));
        loseSome(outage);
      }
      Protection before = options.protection();
      options = bench.randomOptions();
      outage.open(options);
      outage.check("life " + life, before);
    }
    bench.awaitJobs();
    if (bench.array.status().state() == ArrayStatus.State.HEALTHY) {
      assertThat(bench.scrub(false).mismatchedBlocks()).as("mismatches").isZero();
    }
  }

  private static void live(Outage outage, int requests) throws IOException {
    Bench bench = outage.bench;
    for (int i = 0; i < requests; i++) {
      outage.oracle.awaitFewer(1 + bench.random.nextInt(6));
      outage.oracle.issue();
      int dice = bench.random.nextInt(2 * requests);
      if (dice < 3 && !outage.absence()) {
        meddle(outage, dice);
      } else if (dice == 3 || (dice < 12 && outage.absence())) {
        bench.loop.runFor(bench.random.nextLong(8 * Bench.SECOND));
      } else if (dice < 12 && outage.nodes != null) {
        outage.restartNode();
      }
    }
    outage.oracle.awaitFewer(1);
    assertThat(outage.oracle.errors()).as("errors, after %s", bench.said).isEmpty();
    if (bench.random.nextInt(4) == 0) {
      bench.array.stop();
      outage.oracle.flushed();
    }
  }

  /** Kills a member, adds one or replaces one. */
  private static void meddle(Outage outage, int what) throws IOException {
    Bench bench = outage.bench;
    ArrayStatus status = bench.array.status();
    MemberStatus member = status.members().get(bench.random.nextInt(bench.shape.slots()));
    if (what == 0) {
      List<SimulatedDisk> victims = outage.dispensable();
      if (!victims.isEmpty() && status.task() == null) {
        outage.kill(victims.get(bench.random.nextInt(victims.size())));
      }
    } else if (what == 1 || status.task() != null || member.state() != MemberStatus.State.ACTIVE) {
      bench.array.add(outage.plugIn(), null);
    } else if (status.state() == ArrayStatus.State.HEALTHY && outage.intact()) {
      bench.array.add(outage.plugIn(), MemberRef.inSlot(member.slot()));
    }
  }

  private static void loseSome(Outage outage) throws IOException {
    if (outage.bench.random.nextInt(3) == 0) {
      outage.revive();
    }
    while (outage.bench.random.nextInt(3) == 0 && !outage.dispensable().isEmpty()) {
      List<SimulatedDisk> victims = outage.dispensable();
      outage.kill(victims.get(outage.bench.random.nextInt(victims.size())));
    }
  }
}

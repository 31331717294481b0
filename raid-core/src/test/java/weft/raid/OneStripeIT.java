package weft.raid;

import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import weft.raid.model.Level;

/**
 * Every sequence of up to three operations on one stripe, cut at every member write, with each
 * member lost.
 */
class OneStripeIT {
  enum Operation {
    SECTOR,
    BLOCK,
    STRIPE,
    FUA,
    ZERO,
    FLUSH,
    DESTAGE
  }

  static Stream<Arguments> firstOperations() {
    return Stream.of(Level.RAID5, Level.RAID6)
        .flatMap(level -> Stream.of(Operation.values()).map(first -> Arguments.of(level, first)));
  }

  /** A shorter sequence is a longer one that is cut before its end. */
  @ParameterizedTest
  @MethodSource("firstOperations")
  void keepsThePromises(Level level, Operation first) throws IOException {
    for (Operation second : Operation.values()) {
      for (Operation third : Operation.values()) {
        int nth = 1;
        while (cutAt(
            nth, new Shape(level, level.minMembers(), 4096), List.of(first, second, third))) {
          nth++;
        }
      }
    }
  }

  private static boolean cutAt(int nth, Shape shape, List<Operation> operations)
      throws IOException {
    boolean early = false;
    for (int lost = -1; lost < shape.slots(); lost++) {
      SimulatedArray sim = new SimulatedArray(shape, nth * 31L + lost, 1);
      Outage outage = new Outage(sim);
      // Only what overwrites whole rows differs between the two.
      outage.audit.standard = operations.contains(Operation.STRIPE) && lost % 2 == nth % 2;
      outage.open(outage.audit.standard ? SimulatedArray.standard() : SimulatedArray.small());
      outage.oracle.write(0, shape.stripeBytes(), false);
      sim.loop.await(sim.array.writeOut());
      outage.oracle.flushed();
      early |= outage.cutDuring(nth, () -> perform(outage, operations));
      if (lost >= 0) {
        outage.kill(sim.disks.get(lost));
      }
      outage.open(SimulatedArray.small());
      outage.audit.check(operations + " cut at " + nth + " without " + lost);
    }
    return early;
  }

  private static void perform(Outage outage, List<Operation> operations) throws IOException {
    Oracle oracle = outage.oracle;
    for (Operation operation : operations) {
      switch (operation) {
        case SECTOR -> oracle.start(512, 512, false);
        case BLOCK -> oracle.start(4096, 4096, false);
        case STRIPE -> oracle.start(0, 8192, false);
        case FUA -> oracle.start(0, 4096, true);
        case ZERO -> oracle.zero(0, 8192);
        case FLUSH -> oracle.flush();
        case DESTAGE -> outage.sim.loop.await(outage.sim.array.writeOut());
      }
      oracle.awaitFewer(1);
    }
    outage.sim.loop.runFor(SimulatedArray.SECOND / 100);
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.Supplier;
import java.util.stream.Stream;
import weft.disk.BlockDevice;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.GrowOptions;
import weft.raid.model.Layout;
import weft.raid.model.Level;

/** Every kind of growth, each on a small array that is full of noise. */
enum Growths {
  RAID5_BY_ONE(new Shape(Level.RAID5, 3, 16 << 10), null, 1),
  RAID5_BY_THREE(
      new Shape(Level.RAID5, 3, 8 << 10, Layout.RIGHT_ASYMMETRIC, 512, SimulatedArray.MEMBER_BYTES),
      null,
      3),
  /** Its chunk takes two backups. */
  LARGE_CHUNKS(new Shape(Level.RAID5, 3, 256 << 10), null, 1),
  RAID6_BY_ONE(new Shape(Level.RAID6, 4, 16 << 10), null, 1),
  MIRROR_TO_RAID5(Shape.MIRROR, Level.RAID5, 1),
  MIRROR_BY_ONE(Shape.MIRROR, null, 1),
  RAID5_TO_RAID6(new Shape(Level.RAID5, 4, 16 << 10), Level.RAID6, 1),
  FILL(new Shape(Level.RAID5, 3, 16 << 10), null, 0);

  private static final int STRIPES = 7;

  @SuppressWarnings("ImmutableEnumChecker") // A record of values.
  private final Shape shape;

  private final Level level;
  private final int added;

  Growths(Shape shape, Level level, int added) {
    this.shape = shape;
    this.level = level;
    this.added = added;
  }

  /** Stopped, and with no stripe beyond those that it has written. */
  SimulatedArray array() throws IOException {
    SimulatedArray sim = new SimulatedArray(shape, 1, STRIPES * shape.stripeBytes() - 1);
    sim.useOnly((long) STRIPES * shape.chunkBytes());
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.array.stop();
    return sim;
  }

  void start(SimulatedArray sim, Supplier<SimulatedDisk> disks) throws IOException {
    sim.array.grow(
        new GrowOptions(level, added == 0),
        Stream.<BlockDevice>generate(() -> sim.soil(disks.get())).limit(added).toList());
  }

  /** The old bytes, and zeros behind them. */
  static void check(SimulatedArray sim, RaidArray array, String which) throws IOException {
    byte[] found =
        new byte[(int) Math.min(array.sizeBytes(), sim.expected.length + SimulatedArray.MIB)];
    sim.loop.await(array.read(0, ByteBuffer.wrap(found)));
    assertThat(Arrays.mismatch(found, Arrays.copyOf(sim.expected, found.length)))
        .as("%s: the first wrong byte, after %s", which, sim.said)
        .isEqualTo(-1);
  }
}

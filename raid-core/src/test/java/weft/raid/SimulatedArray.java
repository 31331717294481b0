package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.md.layout.Striping;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.CreateOptions;
import weft.raid.model.DestageOrder;
import weft.raid.model.Layout;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.PrefetchMode;
import weft.raid.model.Protection;
import weft.raid.model.ScrubOptions;
import weft.raid.model.ScrubResult;

/** The real engine on simulated disks, with a copy of what its volume should hold. */
final class SimulatedArray {
  static final int MIB = 1 << 20;
  static final long SECOND = 1_000_000_000;
  static final long MEMBER_BYTES = 16 * MIB;
  static final long DATA_OFFSET = 2 * MIB;

  /**
   * Calibrating takes longer than most tests, so each set of members is created once and copied.
   */
  private static final Map<Blank, List<SimulatedDisk>> BLANKS = new HashMap<>();

  private record Blank(Shape shape, boolean seeks) {}

  /** What the used disks hold outside their data. */
  static final byte[] LITTER = litter();

  final SimLoop loop;

  /** As the members last said. */
  Shape shape;

  /** All that it has had. During a growth a block may lie as any of them says. */
  final Set<Shape> shapes = new LinkedHashSet<>();

  final SplittableRandom random;
  final List<SimulatedDisk> disks = new ArrayList<>();
  final List<SimulatedDisk> journals = new ArrayList<>();
  final List<String> said = new ArrayList<>();
  final List<ArrayEvent> events = new ArrayList<>();

  /** The bytes that the test uses, which lie as {@link #spread} says. */
  final byte[] expected;

  Spread spread;
  private long diskBytes;

  RaidArray array;
  private final boolean seeks;

  SimulatedArray(Shape shape, long seed, int spanBytes) {
    this(shape, seed, spanBytes, false);
  }

  /** With {@code seeks} the members bear a hard disk's calibration, though they answer at once. */
  SimulatedArray(Shape shape, long seed, int spanBytes, boolean seeks) {
    this.shape = shape;
    shapes.add(shape);
    this.seeks = seeks;
    random = new SplittableRandom(seed);
    loop = new SimLoop(seed, Instant.parse("2026-01-01T00:00:00Z"));
    spread = Spread.none(shape);
    diskBytes = shape.memberBytes();
    int stripes = Math.min(spanBytes / shape.stripeBytes() + 1, 12 * MIB / shape.chunkBytes());
    expected = new byte[stripes * shape.stripeBytes()];
    Shape plain =
        new Shape(
            shape.level(),
            shape.slots(),
            4096,
            Layout.LEFT_SYMMETRIC,
            shape.sectorBytes(),
            shape.memberBytes());
    for (SimulatedDisk blank :
        BLANKS.computeIfAbsent(new Blank(plain, seeks), SimulatedArray::blanks)) {
      disks.add(blank.copy(loop, blank.name(), random.nextLong()));
    }
    int sectors = shape.chunkBytes() / 512;
    for (SimulatedDisk disk : disks) {
      Forgery.editSuperblock(
          disk,
          block -> {
            if (shape.level() != Level.RAID1) {
              block.putInt(88, sectors).putLong(80, block.getLong(80) / sectors * sectors);
            }
            if (shape.level() == Level.RAID5) {
              block.putInt(76, shape.layout().ordinal());
            }
          });
    }
  }

  private static byte[] litter() {
    byte[] block = new byte[4096];
    new SplittableRandom(0).nextBytes(block);
    return block;
  }

  private static List<SimulatedDisk> blanks(Blank blank) {
    SimLoop loop = new SimLoop(blank.toString().hashCode(), Instant.parse("2025-01-01T00:00:00Z"));
    List<SimulatedDisk> disks = newDisks(loop, blank.shape, DiskModel.INSTANT);
    List<SimulatedDisk> measured =
        blank.seeks ? newDisks(loop, blank.shape, DiskModel.HDD_NAS) : disks;
    create(loop, blank.shape, measured);
    for (int slot = 0; slot < disks.size() && blank.seeks; slot++) {
      copyHead(measured.get(slot), disks.get(slot));
    }
    return disks;
  }

  private static void copyHead(SimulatedDisk from, SimulatedDisk to) {
    for (int at = 0; at < MIB + 20480; at += 4096) {
      byte[] block = from.peek(at, 4096);
      if (!Arrays.equals(block, new byte[4096])) {
        to.poke(at, block);
      }
    }
  }

  /**
   * Before the first start: makes the members this large, and spreads the test's stripes over them.
   */
  void spreadOver(long bytes) {
    diskBytes = bytes;
    long sectors = (bytes - shape.dataOffset()) / shape.chunkBytes() * shape.chunkBytes() / 512;
    for (SimulatedDisk small : List.copyOf(disks)) {
      SimulatedDisk large =
          new SimulatedDisk(
              loop, small.name(), bytes, shape.sectorBytes(), DiskModel.INSTANT, random.nextLong());
      copyHead(small, large);
      Forgery.editSuperblock(
          large,
          block ->
              block.putLong(80, shape.level() == Level.RAID0 ? 0 : sectors).putLong(136, sectors));
      disks.set(disks.indexOf(small), large);
    }
    spread =
        Spread.over(
            shape,
            expected.length / shape.stripeBytes(),
            sectors * 512 / shape.chunkBytes(),
            random);
  }

  /**
   * Before the first start: puts these bytes on the members, with their parity, and litter where
   * the log will be.
   */
  void preload(byte[] volume) {
    for (int stripe = 0; stripe < volume.length / shape.stripeBytes(); stripe++) {
      for (int chunk = 0; chunk < shape.slots(); chunk++) {
        disks
            .get(shape.slot(stripe, chunk))
            .poke(memberOffset(stripe), chunk(volume, stripe, chunk));
      }
    }
    for (SimulatedDisk disk :
        shape.dataOffset() == DATA_OFFSET ? disks : List.<SimulatedDisk>of()) {
      for (long at = MIB + 20480; at < DATA_OFFSET; at += 4096) {
        disk.poke(at, LITTER);
      }
    }
  }

  /** A disk that has held something else in every row that the test uses. */
  SimulatedDisk used(SimulatedDisk disk) {
    int rows = expected.length / 4096 / shapes.iterator().next().dataSlots();
    for (int row = 0; row < rows; row++) {
      disk.poke(rowOffset(row), LITTER);
    }
    return disk;
  }

  /** A loop for copies of the disks, at the same time of day. */
  SimLoop otherLoop() {
    return new SimLoop(loop.nanoTime(), loop.now());
  }

  private static List<SimulatedDisk> newDisks(SimLoop loop, Shape shape, DiskModel model) {
    return IntStream.range(0, shape.slots())
        .mapToObj(
            slot ->
                new SimulatedDisk(
                    loop, "d" + slot, shape.memberBytes(), shape.sectorBytes(), model, slot))
        .toList();
  }

  static List<SimulatedDisk> newDisks(SimLoop loop, int count, long bytes, DiskModel model) {
    return IntStream.range(0, count)
        .mapToObj(slot -> new SimulatedDisk(loop, "d" + slot, bytes, 512, model, slot))
        .toList();
  }

  static ArrayStatus create(SimLoop loop, Shape shape, List<SimulatedDisk> disks) {
    CreateOptions options =
        new CreateOptions(
            shape.level(), shape.chunkBytes(), "test", false, shape.layout(), null, null);
    try {
      return Raid.create(loop, options, new ArrayList<>(disks));
    } catch (IOException failure) {
      throw new UncheckedIOException(failure);
    }
  }

  static OpenOptions small() {
    return new OpenOptions().cacheBytes(4 * MIB).maxStride(8, 8);
  }

  /** Whole rows get Intents in place of Redo records. */
  static OpenOptions standard() {
    return small().protection(Protection.STANDARD);
  }

  /** Ten dirty blocks start a destage, which no checkpoint follows. */
  static OpenOptions eager() {
    return small().marks(0, 1);
  }

  OpenOptions randomOptions() {
    int low = random.nextInt(90);
    OpenOptions options = new OpenOptions().cacheBytes(random.nextInt(4) == 0 ? 32 * MIB : 4 * MIB);
    int readStride = 1 << random.nextInt(8);
    int writeStride = 1 << random.nextInt(8);
    return (seeks && readStride < 16 ? options : options.maxStride(readStride, writeStride))
        .marks(low, random.nextInt(low + 1, 101))
        .protection(random.nextInt(3) == 0 ? Protection.STANDARD : Protection.FULL)
        .destageOrder(pick(DestageOrder.values()))
        .prefetch(pick(PrefetchMode.values()));
  }

  <T> T pick(T[] choices) {
    return choices[random.nextInt(choices.length)];
  }

  List<BlockDevice> without(int... slots) {
    List<BlockDevice> devices = new ArrayList<>(disks);
    Arrays.stream(slots).forEach(slot -> devices.remove(disks.get(slot)));
    devices.addAll(journals);
    return devices;
  }

  RaidArray open(OpenOptions options, int... missing) throws IOException {
    array = Raid.open(loop, options.listener(said::add).onEvent(events::add), without(missing));
    return array;
  }

  ArrayStatus stoppedStatus(int... missing) throws IOException {
    return Raid.status(loop, without(missing));
  }

  SimulatedDisk newDisk() {
    disks.add(
        new SimulatedDisk(
            loop,
            "d" + disks.size(),
            diskBytes,
            shape.sectorBytes(),
            DiskModel.INSTANT,
            random.nextLong()));
    return disks.get(disks.size() - 1);
  }

  SimulatedDisk newJournal(long bytes) {
    journals.add(
        new SimulatedDisk(
            loop,
            "j" + journals.size(),
            bytes,
            shape.sectorBytes(),
            DiskModel.INSTANT,
            random.nextLong()));
    return journals.get(journals.size() - 1);
  }

  void awaitJobs() throws IOException {
    for (int tries = 0; array.status().task() != null; tries++) {
      if (tries > 300 && growthWaits()) {
        break;
      }
      assertThat(tries).as("tenths of a second, after %s", said).isLessThan(10_000);
      loop.runFor(SECOND / 10);
    }
    loop.runFor(SECOND / 10);
  }

  private boolean growthWaits() throws IOException {
    ArrayStatus now = array.status();
    return now.task().kind() == ArrayStatus.Task.Kind.GROW
        && (!now.lost().isEmpty() || now.activity().deferredBytes() > 0);
  }

  void grewTo(Striping striping) {
    if (striping.slots() != shape.slots()) {
      shape = shape.grownTo(striping);
      shapes.add(shape);
    }
  }

  /** The rows in which a byte of the volume may lie. */
  IntStream rowsAt(long offset) {
    return shapes.stream().mapToInt(one -> one.rowAt(offset));
  }

  /** Has the array use only so much of each member, with noise behind it. */
  void useOnly(long bytes) {
    for (SimulatedDisk disk : disks) {
      Forgery.editSuperblock(disk, block -> block.putLong(80, bytes / 512));
      disk.poke(shape.dataOffset() + bytes, noise(8192));
    }
  }

  /** A new disk that is not blank where an array's data starts and ends. */
  SimulatedDisk soil(SimulatedDisk disk) {
    for (long at : new long[] {shape.dataOffset(), shape.memberBytes() - 3 * MIB}) {
      disk.poke(at, noise(8192));
    }
    return disk;
  }

  /** With {@code repair} it trusts the data, or a mirror's first member. */
  ScrubOptions scrubOptions(boolean repair) {
    ScrubOptions trusting =
        shape.level() == Level.RAID1
            ? ScrubOptions.trusting(MemberRef.inSlot(0))
            : ScrubOptions.TRUST_DATA;
    return repair ? trusting : ScrubOptions.NO_REPAIR;
  }

  ScrubResult scrub(boolean repair) throws IOException {
    return scrub(scrubOptions(repair));
  }

  ScrubResult scrub(ScrubOptions options) throws IOException {
    array.scrub(options);
    awaitJobs();
    return array.status().scrub();
  }

  byte[] noise(int length) {
    byte[] bytes = new byte[length];
    random.nextBytes(bytes);
    return bytes;
  }

  void write(int offset, int length) throws IOException {
    byte[] bytes = noise(length);
    loop.await(array.write(offset, ByteBuffer.wrap(bytes)));
    System.arraycopy(bytes, 0, expected, offset, length);
  }

  void fill() throws IOException {
    write(0, expected.length);
    flush();
  }

  /** Writes the first chunk of three stripes at once. Under {@link #eager} that makes one batch. */
  void destageChunks(int firstStripe) {
    for (int stripe = firstStripe; stripe < firstStripe + 3; stripe++) {
      // Backwards, or the destage would wait for a stream to complete the stripe.
      for (int at = shape.chunkBytes() - 4096; at >= 0; at -= 4096) {
        byte[] bytes = noise(4096);
        System.arraycopy(bytes, 0, expected, stripe * shape.stripeBytes() + at, bytes.length);
        array.write((long) stripe * shape.stripeBytes() + at, ByteBuffer.wrap(bytes));
      }
    }
    loop.runFor(SECOND / 10);
  }

  void zeroStripe(int stripe) throws IOException {
    loop.await(array.zero((long) stripe * shape.stripeBytes(), shape.stripeBytes(), true));
    Arrays.fill(
        expected, stripe * shape.stripeBytes(), (stripe + 1) * shape.stripeBytes(), (byte) 0);
  }

  void flush() throws IOException {
    loop.await(array.flush());
  }

  byte[] read(long offset, int length) throws IOException {
    byte[] bytes = new byte[length];
    loop.await(array.read(offset, ByteBuffer.wrap(bytes)));
    return bytes;
  }

  /** Leaves the members as mdadm would have made them, with no log and no calibration. */
  void erasePrivateAreas() {
    disks.forEach(disk -> disk.poke(MIB + 8192, new byte[8192]));
  }

  void cutPower() {
    loop.discardTasks();
    disks.forEach(SimulatedDisk::cutPower);
    journals.forEach(SimulatedDisk::cutPower);
  }

  void checkVolume() throws IOException {
    assertThat(Arrays.mismatch(read(0, expected.length), expected))
        .as("the first wrong byte, after %s", said)
        .isEqualTo(-1);
  }

  /** The blocks that give errors. All the others must be right. */
  List<Integer> unreadableBlocks() throws IOException {
    List<Integer> blocks = new ArrayList<>();
    for (int at = 0; at < expected.length; at += 4096) {
      try {
        assertThat(Arrays.mismatch(read(at, 4096), Arrays.copyOfRange(expected, at, at + 4096)))
            .as("the first wrong byte from %d, after %s", at, said)
            .isEqualTo(-1);
      } catch (DeviceException failure) {
        blocks.add(at / 4096);
      }
    }
    return blocks;
  }

  /** A stopped array that holds noise. */
  static SimulatedArray filled(Shape shape, int spanBytes) throws IOException {
    SimulatedArray sim = new SimulatedArray(shape, 1, spanBytes);
    sim.open(small());
    sim.fill();
    sim.array.stop();
    return sim;
  }

  long rowOffset(int row) {
    return shape.dataOffset() + spread.memberRow(row) * 4096;
  }

  List<MemberStatus.State> states() throws IOException {
    return array.status().members().stream().map(MemberStatus::state).toList();
  }

  /** Every member holds the expected data, or its parity. */
  void checkMembers(int... skipped) {
    for (int stripe = 0; stripe < expected.length / shape.stripeBytes(); stripe++) {
      for (int chunk = 0; chunk < shape.slots(); chunk++) {
        int slot = shape.slot(stripe, chunk);
        if (Arrays.stream(skipped).noneMatch(skip -> skip == slot)) {
          byte[] found = disks.get(slot).peek(memberOffset(stripe), shape.chunkBytes());
          assertThat(Arrays.mismatch(found, chunk(expected, stripe, chunk)))
              .as("the first wrong byte of chunk %d of stripe %d", chunk, stripe)
              .isEqualTo(-1);
        }
      }
    }
  }

  long memberOffset(int stripe) {
    return rowOffset(stripe * (shape.chunkBytes() / 4096));
  }

  long writes() {
    return Stream.concat(disks.stream(), journals.stream()).mapToLong(SimulatedDisk::writes).sum();
  }

  long reads() {
    return disks.stream().mapToLong(SimulatedDisk::reads).sum();
  }

  private byte[] chunk(byte[] volume, int stripe, int chunk) {
    IntFunction<byte[]> data =
        nth -> {
          int start = stripe * shape.stripeBytes() + nth * shape.chunkBytes();
          return Arrays.copyOfRange(volume, start, start + shape.chunkBytes());
        };
    return chunk < shape.dataSlots() ? data.apply(chunk) : parity(data, stripe, chunk);
  }

  /** P or Q of some data, as the chunk's number in its stripe says. */
  byte[] parity(IntFunction<byte[]> chunks, int stripe, int chunk) {
    IntFunction<byte[]> data = nth -> chunks.apply(shape.weighed(stripe)[nth]);
    boolean isQ = chunk != shape.dataSlots();
    byte[] parity = data.apply(shape.dataSlots() - 1).clone();
    for (int nth = shape.dataSlots() - 2; nth >= 0; nth--) {
      byte[] next = data.apply(nth);
      for (int i = 0; isQ && i < parity.length; i++) {
        parity[i] = (byte) ((parity[i] << 1) ^ ((parity[i] >> 7) & 0x1d));
      }
      for (int i = 0; i < parity.length; i++) {
        parity[i] ^= next[i];
      }
    }
    return parity;
  }
}

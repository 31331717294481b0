package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import weft.disk.BlockDevice;
import weft.raid.md.format.Superblock;
import weft.raid.rescue.map.AddressMap;
import weft.raid.rescue.map.Shape;

/** Reshapes as Linux does them, cut off some way beyond their recorded position. */
class CutReshapeTest {
  private static final int CHUNK = 8192;
  private static final int USED = 96 * CHUNK;

  /** {@code shift} is in chunks. */
  enum Kind {
    TO_SIX(shape(6, 18, 4), shape(6, 2, 4), -8),
    TO_SIX_WITH_LITTLE_ROOM(shape(6, 18, 5), shape(6, 2, 5), -2),
    TO_SIX_IN_PLACE(shape(6, 18, 4), shape(6, 2, 4), 0),
    TO_SIX_AND_MORE(shape(6, 18, 4), shape(6, 2, 5), -3),
    TO_FIVE_BACKWARDS(shape(6, 2, 5), shape(6, 18, 5), 8),
    GROWTH(shape(5, 2, 3), shape(5, 2, 4), -3),
    GROWTH_IN_PLACE(shape(5, 2, 3), shape(5, 2, 4), 0),
    SHRINKING(shape(5, 2, 5), shape(5, 2, 4), 4),
    LAYOUT(shape(5, 2, 4), shape(5, 1, 4), -8),
    LAYOUT_IN_PLACE(shape(5, 2, 4), shape(5, 1, 4), 0),
    SMALLER_CHUNK(shape(5, 2, 3), new Shape(5, 2, 3, CHUNK / 2, USED), -8),
    LARGER_CHUNK_BACKWARDS(shape(6, 2, 4), new Shape(6, 2, 4, 2 * CHUNK, USED), 8);

    final Shape before;
    final Shape after;
    final int shiftBytes;

    Kind(Shape before, Shape after, int shift) {
      this.before = before;
      this.after = after;
      shiftBytes = shift * CHUNK;
    }

    private static Shape shape(int level, int layout, int slots) {
      return new Shape(level, layout, slots, CHUNK, USED);
    }
  }

  enum Data {
    NOISE,
    WITH_EMPTY_STRETCHES,
    SPARSE,
    REPEATING
  }

  private MdImages md;
  private byte[] volume;

  static LongStream seeds() {
    long first = Long.getLong("weft.seed", 0);
    return LongStream.range(first, first + Long.getLong("weft.runs", 300) / 2);
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void whatIsServedIsRightAndTheRestIsListed(long seed) throws IOException {
    Kind kind = Kind.values()[(int) (seed % Kind.values().length)];
    start(seed, kind, Data.values()[(int) (seed / Kind.values().length % Data.values().length)]);
    boolean degraded = md.random.nextInt(3) == 0;
    int recorded = md.random.nextInt(3) == 0 ? 0 : md.random.nextInt(steps(kind));
    int done =
        Math.min(steps(kind), recorded + (md.random.nextInt(4) == 0 ? 0 : md.random.nextInt(40)));
    boolean torn = md.random.nextBoolean();
    String story =
        "%s from step %d to %d, torn %s"
            .formatted(kind, recorded, cut(kind, recorded, done, torn), torn);
    List<BlockDevice> members = new ArrayList<>(md.disks);
    if (degraded) {
      members.remove(md.random.nextInt(members.size()));
    }

    Rescue rescue = md.open(members, false);

    assertThatCode(
            () ->
                assertThat(md.unreadable(rescue, volume, 4096))
                    .isEqualTo(rescue.status().doubtful()))
        .as("%s, seed %d", story, seed)
        .doesNotThrowAnyException();
  }

  @ParameterizedTest
  @EnumSource(value = Kind.class, mode = EnumSource.Mode.MATCH_NONE, names = ".*IN_PLACE")
  void ordinaryDataLeavesNoDoubt(Kind kind) throws IOException {
    for (int[] steps : new int[][] {{0, 0}, {0, 1}, {1, 14}, {20, 20}, {20, 21}, {20, 44}}) {
      start(1, kind, Data.NOISE);
      int done = cut(kind, steps[0], steps[1], false);

      Rescue rescue = md.open(List.copyOf(md.disks), false);

      assertThat(md.unreadable(rescue, volume, 4096))
          .as("%s from %d to %d", kind, steps[0], done)
          .isEmpty();
      assertThat(rescue.status().warnings()).anyMatch(line -> line.contains("Do not assemble"));
    }
  }

  @ParameterizedTest
  @EnumSource(value = Kind.class, mode = EnumSource.Mode.MATCH_ALL, names = ".*IN_PLACE")
  void whatMayHaveBeenWrittenOverItselfIsServedOnlyByForce(Kind kind) throws IOException {
    start(1, kind, Data.NOISE);
    cut(kind, 1, 1, false);

    assertThat(md.unreadable(md.open(List.copyOf(md.disks), false), volume, 4096)).isNotEmpty();
    assertThat(md.unreadable(md.open(List.copyOf(md.disks), true), volume, 4096)).isEmpty();
  }

  private void start(long seed, Kind kind, Data data) {
    md = new MdImages(seed, Math.max(kind.before.slots(), kind.after.slots()), USED);
    AddressMap old = kind.before.map();
    volume = new byte[(int) Math.min(old.sizeBytes(), kind.after.map().sizeBytes())];
    md.random.nextBytes(volume);
    int period = CHUNK << md.random.nextInt(3);
    for (int at = 0, length; at < volume.length; at += length) {
      length =
          Math.min(volume.length - at, 4096 * md.random.nextInt(1, data == Data.SPARSE ? 8 : 120));
      if (data == Data.REPEATING) {
        IntStream.range(at, at + length).forEach(index -> volume[index] = volume[index % period]);
      } else if (data != Data.NOISE && md.random.nextInt(data == Data.SPARSE ? 8 : 2) > 0) {
        Arrays.fill(volume, at, at + length, (byte) 0);
      }
    }
    boolean lacksQ = kind.before.layout() == 18;
    for (MdImages.Write write :
        MdImages.writes(old, volume, 0, old.sizeBytes(), MdImages.DATA_OFFSET)) {
      if (!lacksQ || write.slot() < kind.before.slots() - 1) {
        md.apply(write);
      }
    }
  }

  private static int depth(Kind kind) {
    return (int) Math.max(kind.before.chunkBytes(), kind.after.chunkBytes());
  }

  private static int steps(Kind kind) {
    return USED / depth(kind);
  }

  /**
   * Moves up to so many steps. With {@code torn}, each member goes on for some of its own. Gives
   * how many all have.
   */
  private int cut(Kind kind, int recorded, int wanted, boolean torn) {
    AddressMap next = kind.after.map();
    boolean backwards = kind.shiftBytes > 0;
    long bytes = (long) depth(kind) * next.width();
    long position = (backwards ? steps(kind) - recorded : recorded) * bytes;
    int width = kind.before.map().width();
    int furthest = torn ? md.random.nextInt(1, md.random.nextBoolean() ? 2 : 12) : 0;
    int[] leads = md.disks.stream().mapToInt(disk -> md.random.nextInt(furthest + 1)).toArray();
    int done = 0;
    for (; done < Math.min(steps(kind), wanted + furthest); done++) {
      long first = (backwards ? steps(kind) - 1 - done : done) * bytes;
      long front = backwards ? first : first + bytes;
      // Once its reads lead its writes, Linux records a new position before it overwrites the last.
      boolean guarded = Math.abs(front / width - front / next.width()) > 2L * depth(kind);
      boolean harms =
          backwards
              ? front / next.width() + kind.shiftBytes
                  < (position / width + CHUNK - 1) / CHUNK * CHUNK
              : front / next.width() + kind.shiftBytes > position / width / CHUNK * CHUNK;
      if (done >= recorded && guarded && harms) {
        break;
      }
      int past = done - wanted;
      MdImages.writes(next, volume, first, first + bytes, MdImages.DATA_OFFSET + kind.shiftBytes)
          .stream()
          .filter(
              write ->
                  past < 0
                      || (past < leads[write.slot()]
                          && (past + 1 < leads[write.slot()] || md.random.nextInt(4) > 0)))
          .forEach(md::apply);
    }
    Shape old = kind.before;
    md.label(
        new Shape(old.level(), old.layout(), kind.after.slots(), old.chunkBytes(), USED),
        (slot, own) ->
            own.reshape(
                    new Superblock.Reshape(
                        old.level(),
                        kind.after.layout(),
                        kind.after.chunkBytes(),
                        kind.after.slots() - old.slots(),
                        position / 512,
                        backwards),
                    kind.shiftBytes)
                .recovery(old.layout() == 18 && slot == old.slots() - 1, position / next.width()));
    return Math.min(done, wanted);
  }
}

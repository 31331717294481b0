package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import weft.disk.BlockDevice;
import weft.disk.ByteRanges;
import weft.disk.image.PartialImage;
import weft.disk.sim.SimulatedDisk;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.model.ArrayStatus;
import weft.raid.rescue.map.AddressMap;
import weft.raid.rescue.map.Shape;

/**
 * Arrays of every level with redundancy, on members that are lost, short, partly unread and partly
 * bad.
 */
class RescueTest {
  private static final int CHUNK = 4096;
  private static final int USED = 96 * CHUNK;
  private static final int START = MdImages.DATA_OFFSET;

  private MdImages md;
  private AddressMap map;
  private byte[] volume;

  static LongStream seeds() {
    return LongStream.range(0, Long.getLong("weft.runs", 150) / 5);
  }

  private void make(long seed, int level, int layout, int slots) {
    Shape shape = new Shape(level, layout, slots, level == 1 ? 0 : CHUNK, USED);
    md = new MdImages(seed, slots, USED);
    map = shape.map();
    volume = new byte[(int) map.sizeBytes()];
    md.random.nextBytes(volume);
    MdImages.writes(map, volume, 0, volume.length, START).forEach(md::apply);
    md.label(shape, (slot, own) -> {});
  }

  @ParameterizedTest
  @MethodSource("seeds")
  void justWhatRedundancyCannotGiveIsLostAndListed(long seed) throws IOException {
    int[][] kinds = {
      {1, 0},
      {4, 0},
      {5, 1},
      {5, 2},
      {6, 0},
      {6, 2},
      {6, 10},
      {6, 18},
      {10, 0x102},
      {10, 0x201},
      {10, 0x10201},
      {10, 0x103}
    };
    int[] kind = kinds[(int) (seed % kinds.length)];
    make(seed, kind[0], kind[1], 4 + (int) (seed / kinds.length % 3));
    boolean known = md.random.nextBoolean();
    int absent = md.random.nextInt(2 * md.disks.size());
    List<BitSet> lacks = new ArrayList<>();
    List<BlockDevice> members = new ArrayList<>();
    for (int slot = 0; slot < md.disks.size(); slot++) {
      BitSet sectors = new BitSet();
      for (int holes = md.random.nextInt(4); holes > 0; holes--) {
        int first = md.random.nextInt(USED / 512 / md.random.nextInt(1, 8));
        sectors.set(first, first + md.random.nextInt(1, md.random.nextInt(6) == 0 ? 500 : 30));
      }
      lacks.add(sectors);
      if (slot == absent) {
        sectors.set(0, USED);
      } else {
        members.add(damaged(md.disks.get(slot), sectors, known));
      }
    }

    Rescue rescue = md.open(members, false);

    List<ArrayStatus.Range> errors = md.unreadable(rescue, volume, 512);
    assertThat(
            errors.stream()
                .flatMapToLong(
                    range ->
                        LongStream.range(
                            range.offsetBytes() / 512,
                            (range.offsetBytes() + range.lengthBytes()) / 512))
                .toArray())
        .isEqualTo(
            LongStream.range(0, volume.length / 512)
                .filter(sector -> isLost(map.at(sector * 512), lacks))
                .toArray());
    assertThat(rescue.status().lost()).isEqualTo(known ? errors : List.of());
  }

  /** Either as ddrescue leaves it, with zeros and a map, or as the failing disk itself. */
  private static BlockDevice damaged(SimulatedDisk disk, BitSet sectors, boolean known) {
    ByteRanges.Builder unread = new ByteRanges.Builder();
    sectors.stream()
        .mapToLong(sector -> START + sector * 512L)
        .forEach(
            at -> {
              disk.poke(at, new byte[512]);
              if (known) {
                unread.add(at, at + 512);
              } else {
                disk.addBadSector(at);
              }
            });
    return PartialImage.lacking(disk, unread.build());
  }

  private static boolean isLost(AddressMap.Piece piece, List<BitSet> lacks) {
    int sector = (int) (piece.copies().get(0).offsetBytes() / 512);
    return piece.copies().stream()
            .allMatch(copy -> lacks.get(copy.slot()).get((int) (copy.offsetBytes() / 512)))
        && (piece.row() == null
            || lacks.stream().filter(member -> member.get(sector)).count()
                > piece.row().parities());
  }

  @Test
  void theParityOfADirtyArrayIsTrustedOnlyByForce() throws IOException {
    make(1, 5, 4, 3);
    md.label(new Shape(5, 4, 3, CHUNK, USED), (slot, own) -> own.resyncOffsetBytes(CHUNK));
    List<BlockDevice> members = new ArrayList<>(md.disks);
    members.set(1, PartialImage.lacking(members.get(1), ByteRanges.of(START, START + 2 * CHUNK)));

    assertThat(md.unreadable(md.open(members, false), volume, 512))
        .containsExactly(new ArrayStatus.Range(2 * CHUNK, CHUNK));
    assertThat(md.unreadable(md.open(members, true), volume, 512)).isEmpty();
    members.remove(1);
    assertThatThrownBy(() -> md.open(members, false)).hasMessageContainingAll("slot 1", "--force");
  }

  @Test
  void aStaleMemberIsUsedOnlyAtNeedAndByForce() throws IOException {
    make(1, 10, 0x102, 4);
    md.label(new Shape(10, 0x102, 4, CHUNK, USED), (slot, own) -> own.events(slot == 0 ? 5 : 9));
    List<BlockDevice> members = List.of(md.disks.get(0), md.disks.get(2), md.disks.get(3));

    assertThatThrownBy(() -> md.open(members, false))
        .hasMessageContainingAll("Too few", "--force accepts");
    assertThat(md.unreadable(md.open(members, true), volume, 512)).isEmpty();
    assertThatThrownBy(() -> md.open(members.subList(1, 3), true))
        .hasMessageContaining("slot 0 and slot 1");
    md.disks.get(0).poke(START, new byte[USED]);
    assertThat(md.unreadable(md.open(List.copyOf(md.disks), true), volume, 512)).isEmpty();
  }

  @Test
  void aStaleMemberGivesOnlyWhatNoCurrentOneCan() throws IOException {
    make(1, 10, 0x102, 4);
    md.label(
        new Shape(10, 0x102, 4, CHUNK, USED),
        (slot, own) -> own.events(new int[] {6, 9, 3, 9}[slot]));
    md.disks.get(0).poke(START + CHUNK, new byte[USED - CHUNK]);
    BlockDevice holed = PartialImage.lacking(md.disks.get(1), ByteRanges.of(START, START + CHUNK));

    for (List<BlockDevice> others :
        List.of(List.<BlockDevice>of(md.disks.get(2)), List.<BlockDevice>of(md.disks.get(3)))) {
      List<BlockDevice> members =
          Stream.concat(Stream.of(md.disks.get(0), holed), others.stream()).toList();
      assertThat(md.unreadable(md.open(members, true), volume, 512)).isEmpty();
    }
  }

  @Test
  void theStartsOfHugeMembersAreListedAsOneLoss() throws IOException {
    make(1, 6, 2, 4);
    md.label(new Shape(6, 2, 4, CHUNK, 1L << 50), (slot, own) -> {});
    List<BlockDevice> members = new ArrayList<>();
    for (SimulatedDisk disk : md.disks) {
      members.add(Rescue.member(md.loop, disk, false));
    }

    long there = 2L * (USED + START);
    assertThat(md.open(members, false).status().lost())
        .containsExactly(new ArrayStatus.Range(there, (1L << 51) - there));
  }

  @Test
  void halvesOfAMirrorThatRanApartAreNotMixed() throws IOException {
    make(1, 1, 0, 4);
    md.label(
        new Shape(1, 0, 4, 0, USED),
        (slot, own) ->
            own.events(5 + 3 * slot)
                .roles(
                    IntStream.range(0, 4)
                        .map(dev -> dev == slot ? dev : Superblock.ROLE_SPARE)
                        .toArray()));

    assertThatThrownBy(() -> md.open(List.copyOf(md.disks), true))
        .hasMessageContaining("two histories");
    assertThat(md.unreadable(md.open(List.of(md.disks.get(1)), false), volume, 512)).isEmpty();
  }

  @Test
  void mdsJournalIsPassedOverOnlyByForce() throws IOException {
    make(1, 5, 2, 3);
    md.label(
        new Shape(5, 2, 3, CHUNK, USED),
        (slot, own) ->
            own.feature(Feature.JOURNAL, true).roles(new int[] {0, 1, 2, Superblock.ROLE_JOURNAL}));

    assertThatThrownBy(() -> md.open(List.copyOf(md.disks), false))
        .hasMessageContainingAll("journal", "--force");
    assertThat(md.unreadable(md.open(List.copyOf(md.disks), true), volume, 512)).isEmpty();
  }
}

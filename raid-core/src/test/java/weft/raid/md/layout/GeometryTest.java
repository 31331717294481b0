package weft.raid.md.layout;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.LongStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.raid.model.Layout;
import weft.raid.model.Level;

class GeometryTest {
  /** What each of five slots holds in a stripe, as Linux places it. */
  @ParameterizedTest
  @CsvSource({
    "RAID0, 1, 5 6 7 8 9",
    "RAID5, 0, 0 1 2 3 P",
    "RAID5, 1, 5 6 7 P 4",
    "RAID5, 2, 10 11 P 8 9",
    "RAID5, 4, P 16 17 18 19",
    "RAID5, 5, 20 21 22 23 P",
    "RAID6, 0, Q 0 1 2 P",
    "RAID6, 2, 7 8 P Q 6",
    "RAID6, 4, P Q 12 13 14"
  })
  void chunksLieWhereMdPutsThem(Level level, int stripe, String chunks) {
    check(new Geometry(level, 5, 8, 800), stripe, chunks);
  }

  @ParameterizedTest
  @CsvSource({
    "LEFT_ASYMMETRIC, 8 9 P 10 11",
    "RIGHT_ASYMMETRIC, 8 9 P 10 11",
    "RIGHT_SYMMETRIC, 10 11 P 8 9"
  })
  void soDoThoseOfTheOtherLayouts(Layout layout, String chunks) {
    check(new Geometry(Level.RAID5, layout, 5, 8, 800), 2, chunks);
    assertThat(new Geometry(Level.RAID5, layout, 5, 8, 800).paritySlot(8, 0))
        .isEqualTo(layout.left() ? 3 : 1);
  }

  @ParameterizedTest
  @CsvSource({"false, 4 3 4 3", "true, 3 4 3 4"})
  void unequalMembersHaveTwoLayouts(boolean alternate, String slots) {
    Zones zones = new Zones(new long[] {1, 1, 1, 3, 3}, alternate);
    assertThat(
            LongStream.range(5, zones.chunks()).mapToObj(chunk -> "" + zones.place(chunk).slot()))
        .containsExactly(slots.split(" "));
  }

  private static void check(Geometry geometry, int stripe, String chunks) {
    Level level = geometry.level();
    long row = stripe * 8L + 3;
    String[] slots = new String[5];
    for (int which = 0; which < level.parities(); which++) {
      slots[geometry.paritySlot(row, which)] = which == 0 ? "P" : "Q";
    }
    for (int index = 0; index < geometry.dataSlots(); index++) {
      long block = geometry.blockAt(row, index);
      assertThat(geometry.rowOf(block)).isEqualTo(row);
      assertThat(geometry.dataIndex(row, geometry.slotOf(block))).isEqualTo(index);
      slots[geometry.slotOf(block)] = "" + block / 8;
    }
    assertThat(String.join(" ", slots)).isEqualTo(chunks);
  }
}

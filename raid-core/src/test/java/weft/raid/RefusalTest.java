package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.HexFormat;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.RaidException;

/**
 * Arrays that weft cannot serve safely are refused by name, from superblocks changed as Linux
 * would.
 */
class RefusalTest {
  private final SimulatedArray sim = new SimulatedArray(Shape.RAID5, 1, 1 << 20);

  private void set(int at, int value) {
    sim.disks.forEach(disk -> Forgery.editSuperblock(disk, block -> block.putInt(at, value)));
  }

  private void bitmap(int version) {
    set(8, 1);
    set(96, 8);
    byte[] header =
        ByteBuffer.allocate(56)
            .order(ByteOrder.LITTLE_ENDIAN)
            .putInt(0x6d746962)
            .putInt(version)
            .array();
    sim.disks.forEach(disk -> disk.poke(8192, header));
  }

  private void refused(boolean readOnly, String words) {
    assertThatThrownBy(
            () -> sim.open(SimulatedArray.small().readOnly(readOnly).force(true).discardLog(true)))
        .isInstanceOf(RaidException.class)
        .hasMessageContaining(words);
    assertThat(sim.writes()).isZero();
  }

  @ParameterizedTest
  @CsvSource({
    "8, 4, reshape",
    "8, 256, cluster",
    "8, 8192, newer",
    "240, 1, newer",
    "72, 10, level 10",
    "76, 4, layout 4",
    "88, 3, chunk",
    "92, 99, 99 members",
    "80, 999999, size",
    "224, 8192, block size",
    "128, 999999, shorter"
  })
  void evenForReading(int at, int value, String words) {
    set(at, value);
    refused(true, words);
  }

  @Test
  void mdsOwnJournalIsToldFromWeftsLog() {
    set(8, 0x200);
    set(264, 0xfffffffd);
    refused(true, "md's journal");
  }

  @ParameterizedTest
  @CsvSource({"5, cluster", "7, unknown version"})
  void someBitmaps(int version, String words) {
    bitmap(version);
    refused(true, words);
  }

  @ParameterizedTest
  @ValueSource(strings = {"partial parity log", "lockless bitmap"})
  void onlyForWriting(String words) throws IOException {
    if (words.contains("bitmap")) {
      bitmap(6);
    } else {
      set(8, 0x400);
    }
    refused(false, words);
    sim.open(SimulatedArray.small().readOnly(true));
    sim.checkVolume();
  }

  @ParameterizedTest
  @CsvSource({"1024, 496e74656c20526169642049534d20436667205369672e20, IMSM", "512, de11de11, DDF"})
  void otherMakes(int fromEnd, String signature, String words) {
    for (SimulatedDisk disk : sim.disks) {
      disk.poke(4096, new byte[4096]);
      disk.poke(disk.sizeBytes() - fromEnd, HexFormat.of().parseHex(signature));
    }
    refused(true, words);
  }

  @Test
  void fieldsThatWeftDoesNotUseAreKeptAndTheBitmapIsMarkedStale() throws IOException {
    bitmap(4);
    set(224, 4096);
    set(164, 77);
    sim.open(SimulatedArray.small());
    assertThat(sim.array.blockBytes()).isEqualTo(4096);
    sim.fill();
    sim.array.add(sim.newDisk(), null);
    sim.array.stop();
    for (SimulatedDisk disk : sim.disks) {
      assertThat(
              new byte[] {
                disk.peek(4096 + 225, 1)[0], disk.peek(4096 + 8, 1)[0], disk.peek(8192 + 48, 1)[0]
              })
          .containsExactly(16, 1, 2);
    }
    assertThat(sim.disks.get(0).peek(4096 + 164, 1)).containsExactly(77);
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.zip.CRC32;
import weft.disk.BlockDevice;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.md.format.Superblock;
import weft.raid.model.RaidException;

/**
 * Looks for members on a disk whose superblock or partition table has been forged, and starts what
 * it finds.
 */
public final class MetadataFuzzer {
  private static final int SIZE = 1 << 20;
  private static final int START = 64 << 10;

  private MetadataFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    if (input.length == 0) {
      return;
    }
    SimLoop loop = new SimLoop();
    SimulatedDisk disk = new SimulatedDisk(loop, "disk", SIZE, 512, DiskModel.INSTANT, 1);
    switch (input[0] & 3) {
      case 0 -> disk.poke(4096, superblock(input, SIZE));
      case 1 -> disk.poke(SIZE - 65536, old(input));
      case 2 -> disk.poke(0, mbr(input));
      default -> disk.poke(512, gpt(input));
    }
    if ((input[0] & 2) != 0) {
      disk.poke(START + 4096, superblock(new byte[0], SIZE / 2));
    }
    List<String> said = new ArrayList<>();
    for (BlockDevice member : Raid.members(loop, disk)) {
      try {
        Raid.examine(loop, member);
        try (RaidArray array =
            Raid.open(
                loop,
                SimulatedArray.small().readOnly(true).force(true).listener(said::add),
                List.of(member))) {
          loop.await(
              array
                  .read(array.sizeBytes() - 1, ByteBuffer.allocate(1))
                  .exceptionally(lost -> null));
        }
      } catch (RaidException refusal) {
        said.add(refusal.getMessage());
      }
    }
    assertThat(said).noneMatch(line -> line.contains("bug in weft") || line.contains("outside"));
    assertThat(disk.writes()).isZero();
  }

  private static byte[] superblock(byte[] input, int memberBytes) {
    byte[] bytes = new byte[4096];
    Superblock.blank(new UUID(1, 2), "forged", Instant.EPOCH)
        .shape(5, 2, 2, 4096, 65536)
        .member(0, new UUID(3, 4), 4096, 65536, memberBytes - 65536)
        .roles(new int[] {0, 1})
        .resyncOffsetBytes(Superblock.IN_SYNC)
        .build()
        .encode()
        .get(bytes);
    Forgery.mdChecksum(Forgery.damage(bytes, input, 1));
    return bytes;
  }

  private static byte[] old(byte[] input) {
    ByteBuffer bytes =
        little(4096)
            .putInt(0, 0xa92b4efc)
            .putInt(8, 90)
            .putInt(28, 5)
            .putInt(32, 512)
            .putInt(40, 2);
    Forgery.damage(bytes.putInt(132, 1).putInt(260, 4096).putInt(528, 6).array(), input, 1)
        .putInt(152, 0);
    long sum =
        IntStream.range(0, 1024)
            .mapToLong(word -> Integer.toUnsignedLong(bytes.getInt(4 * word)))
            .sum();
    return bytes.putInt(152, (int) (sum + (sum >>> 32))).array();
  }

  private static byte[] mbr(byte[] input) {
    ByteBuffer bytes =
        little(1024)
            .put(450, (byte) 5)
            .putInt(454, 1)
            .putInt(458, SIZE / 512)
            .putChar(510, (char) 0xaa55);
    bytes
        .put(962, (byte) 0xfd)
        .putInt(966, START / 512 - 1)
        .putInt(970, SIZE / 1024)
        .putChar(1022, (char) 0xaa55);
    return Forgery.damage(bytes.array(), input, 1).array();
  }

  private static byte[] gpt(byte[] input) {
    ByteBuffer bytes =
        little(1024)
            .putLong(0, 0x5452415020494645L)
            .putInt(12, 92)
            .putLong(72, 2)
            .putInt(80, 4)
            .putInt(84, 128);
    Forgery.damage(
        bytes.putLong(512, 1).putLong(544, START / 512).putLong(552, SIZE / 512 - 99).array(),
        input,
        1);
    bytes.putInt(88, crc(bytes, 512, 512)).putInt(16, 0);
    return bytes.putInt(16, crc(bytes, 0, 92)).array();
  }

  private static int crc(ByteBuffer bytes, int from, int length) {
    CRC32 crc = new CRC32();
    crc.update(bytes.slice(from, length));
    return (int) crc.getValue();
  }

  private static ByteBuffer little(int length) {
    return ByteBuffer.allocate(length).order(ByteOrder.LITTLE_ENDIAN);
  }
}

package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.zip.GZIPInputStream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.disk.BlockDevice;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.raid.model.OpenOptions;

/**
 * Arrays that the releases wrote, with 16 KiB chunks. Each server got 1 MiB of ones at 0, a flush,
 * 8 KiB of twos at 4608, 4 KiB of threes at 2 MiB and another flush, and was then stopped or
 * killed.
 */
class ReleasedArraysTest {
  @TempDir Path folder;

  @ParameterizedTest
  @CsvSource({
    "release-1/raid5-clean, 012, false",
    "release-1/raid5-clean, 02, false",
    "release-1/raid5-crashed, 012, true",
    "release-1/raid5-crashed, 12, true",
    "release-1/raid5-crashed, 01, true",
    "release-1/raid6-crashed, 0123, true",
    "release-1/raid6-crashed, 03, true",
    "release-2/raid1-crashed, 01, true",
    "release-2/raid1-crashed, 1, true",
    "release-2/raid5-journal, 012j, true",
    "release-2/raid5-journal, 02j, true"
  })
  void opensWhole(String name, String slots, boolean crashed) throws IOException {
    List<BlockDevice> members = new ArrayList<>();
    List<String> said = new ArrayList<>();
    try (ThreadLoop loop = new ThreadLoop()) {
      for (char slot : slots.toCharArray()) {
        try (InputStream packed =
            new GZIPInputStream(getClass().getResourceAsStream(name + "-" + slot + ".gz"))) {
          Files.copy(packed, folder.resolve("" + slot));
        }
        members.add(FileDevice.open(folder.resolve("" + slot), Access.READ_WRITE));
      }
      try (RaidArray array =
          Raid.open(loop, new OpenOptions().cacheBytes(8 << 20).listener(said::add), members)) {
        byte[] expected = new byte[3 << 20];
        Arrays.fill(expected, 0, 1 << 20, (byte) 1);
        Arrays.fill(expected, 4608, 4608 + 8192, (byte) 2);
        Arrays.fill(expected, 2 << 20, (2 << 20) + 4096, (byte) 3);
        ByteBuffer found = ByteBuffer.allocate(expected.length);
        array.read(0, found).join();
        assertThat(Arrays.mismatch(found.array(), expected))
            .as("the first wrong byte")
            .isEqualTo(-1);
      }
    } finally {
      members.forEach(BlockDevice::close);
    }
    assertThat(
            said.stream()
                .anyMatch(
                    line -> line.matches("Recovered from the log.* [1-9]\\d* flushed blocks.*")))
        .isEqualTo(crashed);
  }
}

package weft.disk.file;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Folders laid out as sysfs is. The SCSI cases are what Linux 6.1 shows for scsi_debug. */
class UnmappingTest {
  private static final String MODE = "device/scsi_disk/0:0:0:0/zeroing_mode=";
  private static final String UNMAP = "queue/write_zeroes_unmap_max_bytes=";

  @TempDir Path folder;

  private Path disk(String name, long zeroes, long discard, String others) throws IOException {
    String files = "queue/write_zeroes_max_bytes=%d queue/discard_max_bytes=%d %s";
    for (String file : files.formatted(zeroes, discard, others).split(" ")) {
      Path path = folder.resolve(name).resolve(file.split("=", 2)[0]);
      Files.createDirectories(path.getParent());
      Files.writeString(path, file.split("=", 2)[1] + "\n");
    }
    return folder.resolve(name);
  }

  @ParameterizedTest(name = "{0}")
  @CsvSource({
    "SAS disk, 33553920, 0, " + MODE + "writesame, false",
    "SCSI with only UNMAP, 33553920, 4294966784, " + MODE + "writesame, false",
    "thin SCSI, 33553920, 33553920, " + MODE + "writesame_16_unmap, true",
    "SATA SSD, 0, 2147450880, " + MODE + "write, false",
    "NVMe that unmaps, 131072, 4096, nsid=1 " + UNMAP + "131072, true",
    "NVMe that does not, 131072, 4096, nsid=1 " + UNMAP + "0, false",
    "NVMe under an older Linux, 131072, 4096, nsid=1, true",
    "loop device, 4096, 4096, " + UNMAP + "0, true",
    "virtual disk with no discard, 4096, 0, '', false",
    "NBD, 4096, 4096, uevent=DEVNAME=nbd0, false"
  })
  void aDiskAndItsPartitions(String what, long zeroes, long discard, String others, boolean fast)
      throws IOException {
    Path disk = disk("disk", zeroes, discard, "part/partition=1 " + others);
    Path partition = Files.createSymbolicLink(folder.resolve("8:1"), disk.resolve("part"));
    assertThat(Unmapping.zeroesByUnmapping(disk)).isEqualTo(fast);
    assertThat(Unmapping.zeroesByUnmapping(partition)).isEqualTo(fast);
  }

  @Test
  void aMappedDeviceIsAsSlowAsAnyBelowIt() throws IOException {
    Path mapped = disk("dm-0", 4096, 4096, "");
    Path below = Files.createDirectory(mapped.resolve("slaves"));
    Files.createSymbolicLink(below.resolve("a"), disk("a", 1, 1, MODE + "writesame_10_unmap"));
    assertThat(Unmapping.zeroesByUnmapping(mapped)).isTrue();
    Files.createSymbolicLink(below.resolve("b"), disk("b", 1, 1, MODE + "writesame"));
    assertThat(Unmapping.zeroesByUnmapping(mapped)).isFalse();
    assertThat(Unmapping.zeroesByUnmapping(folder.resolve("hidden"))).isFalse();
  }
}

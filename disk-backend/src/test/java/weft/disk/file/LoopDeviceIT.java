package weft.disk.file;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static weft.disk.file.Commands.run;
import static weft.disk.file.FileDeviceTest.assertRefused;

import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.BlockDevice;
import weft.disk.BlockDeviceContract;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;

@ParameterizedClass(name = "sectors of {0} bytes")
@ValueSource(ints = {512, 4096})
class LoopDeviceIT extends BlockDeviceContract {
  @Parameter int sectorBytes;
  @TempDir Path folder;
  private Path backing;
  private Path loop;

  @Override
  protected BlockDevice create() throws Exception {
    backing = folder.resolve("backing");
    FileDevice.createSparse(backing, SIZE);
    loop = Path.of(run("losetup", "--find", "--show", "--sector-size", sectorBytes, backing));
    return FileDevice.open(loop, Access.READ_WRITE);
  }

  @AfterEach
  @Override
  protected void closeDevice() throws Exception {
    try {
      super.closeDevice();
    } finally {
      run("losetup", "--detach", loop);
    }
  }

  @Test
  void knowsWhatItIsThroughAnyNode() throws Exception {
    assertThat(device.sectorBytes()).isEqualTo(sectorBytes);
    assertThat(((FileDevice) device).isBlockDevice()).isTrue();
    assertThat(((FileDevice) device).rotational())
        .isEqualTo(run("lsblk", "-ndo", "ROTA", loop).equals("1"));
    assertRefused(loop, Access.READ_WRITE, Kind.BUSY, "in use");
    Path node = folder.resolve("node");
    run("cp", "-a", loop, node);
    assertThat(FileDevice.identity(loop))
        .isEqualTo(FileDevice.identity(node))
        .isEqualTo(FileDevice.identity(backing));
  }

  @Test
  void udevCanLockItWhileOtherWritersCannot() throws Exception {
    String tryLock = "flock --nonblock $0 $1 true && echo free || echo taken";
    assertThat(run("sh", "-c", tryLock, "--shared", loop)).isEqualTo("free");
    assertThat(run("sh", "-c", tryLock, "--exclusive", loop)).isEqualTo("taken");
    assertRefused(loop, Access.READ_ONLY, Kind.BUSY, "in use");
    device.close();
    device = FileDevice.open(loop, Access.READ_ONLY);
    assertRefused(loop, Access.READ_WRITE, Kind.BUSY, "in use");
  }

  @Test
  void oneThatHasLostItsSizeIsGoneAndNotFull() throws Exception {
    run("truncate", "-s", 0, backing);
    run("losetup", "--set-capacity", loop);
    assertFails(device.write(0, Buffers.aligned(4096)), Kind.GONE);
  }

  @Test
  void theDeviceAndItsFileExcludeEachOther() throws Exception {
    assertRefused(backing, Access.READ_WRITE, Kind.BUSY, "lies behind");
    device.close();
    device = FileDevice.open(backing, Access.READ_WRITE);
    assertRefused(loop, Access.READ_WRITE, Kind.BUSY, "locked its file");
  }

  @Test
  void aMountedDeviceIsBusyAndItsFilesHaveSmallSectors() throws Exception {
    device.close();
    Path mount = Files.createDirectory(folder.resolve("mount"));
    run("mkfs.ext4", "-q", "-b", 4096, loop);
    run("mount", loop, mount);
    try {
      assertRefused(loop, Access.READ_WRITE, Kind.BUSY, "mounted");
      assertRefused(loop, Access.READ_ONLY, Kind.BUSY, "mounted");
      device = FileDevice.open(loop, Access.INSPECT);
      assertThat(read(0, 4096)).containsSequence(0x53, 0xef);

      FileDevice.createSparse(mount.resolve("file"), 2 * SIZE);
      try (FileDevice file = FileDevice.open(mount.resolve("file"), Access.READ_WRITE)) {
        assertThat(file.sectorBytes()).isEqualTo(512);
        assertThat(file.fallbackNotice()).isEmpty();
        assertThatThrownBy(() -> await(file.write(0, Buffers.aligned(2 * SIZE))))
            .hasMessageContaining("No space left on device")
            .matches(failure -> DeviceException.kindOf(failure) == Kind.NO_SPACE);
      }
    } finally {
      run("umount", mount);
    }
  }

  @Test
  void aWriteProtectedDeviceOpensOnlyForReading() throws Exception {
    device.close();
    run("blockdev", "--setro", loop);
    try {
      assertRefused(loop, Access.READ_WRITE, Kind.READ_ONLY, "for writing");
      device = FileDevice.open(loop, Access.READ_ONLY);
      assertThat(read(0, 4096)).containsOnly(0);
    } finally {
      run("blockdev", "--setrw", loop);
    }
  }
}

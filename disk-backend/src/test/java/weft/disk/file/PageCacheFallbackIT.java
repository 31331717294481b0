package weft.disk.file;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import weft.disk.BlockDevice;
import weft.disk.BlockDeviceContract;

/** ramfs has no direct I/O, no fallocate and no search for holes, so every fallback runs. */
class PageCacheFallbackIT extends BlockDeviceContract {
  @TempDir Path folder;

  @Override
  protected BlockDevice create() throws Exception {
    Commands.run("mount", "-t", "ramfs", "ramfs", folder);
    FileDevice.createSparse(folder.resolve("member"), SIZE);
    return FileDevice.open(folder.resolve("member"), Access.READ_WRITE);
  }

  @AfterEach
  @Override
  protected void closeDevice() throws Exception {
    try {
      super.closeDevice();
    } finally {
      Commands.run("umount", folder);
    }
  }

  @Test
  void announcesTheFallback() {
    assertThat(((FileDevice) device).fallbackNotice().orElseThrow())
        .contains(device.name(), "no direct I/O");
  }
}

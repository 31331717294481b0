package weft.disk.file;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.disk.file.Commands.run;

import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.BlockDevice;
import weft.disk.BlockDeviceContract;
import weft.disk.Buffers;
import weft.disk.Extent;
import weft.disk.Futures;

/** Files on a disk with sectors of 4 KiB. ext2 cannot zero a range, so there zeros are written. */
@ParameterizedClass(name = "{0}")
@ValueSource(strings = {"ext4", "ext2"})
class LargeSectorFileIT extends BlockDeviceContract {
  @Parameter String fileSystem;
  @TempDir Path folder;
  private Path mount;
  private Path path;

  @Override
  protected BlockDevice create() throws Exception {
    Path backing = folder.resolve("backing");
    FileDevice.createSparse(backing, 4 * SIZE);
    mount = Files.createDirectory(folder.resolve("mount"));
    String loop = run("losetup", "--find", "--show", "--sector-size", 4096, backing);
    try {
      run("mkfs." + fileSystem, "-q", "-b", 4096, loop);
      run("mount", loop, mount);
    } finally {
      run("losetup", "--detach", loop); // It goes once it is unmounted.
    }
    return open("member", SIZE);
  }

  private BlockDevice open(String name, long bytes) throws Exception {
    path = mount.resolve(name);
    FileDevice.createSparse(path, bytes);
    return FileDevice.open(path, Access.READ_WRITE);
  }

  @AfterEach
  @Override
  protected void closeDevice() throws Exception {
    try {
      super.closeDevice();
    } finally {
      run("umount", mount);
    }
  }

  @Test
  void neighbouringSectorsChangeAtOnceUpToAnOddEnd() throws Exception {
    int size = 8 * 4096 + 3 * 512;
    device.close();
    device = open("odd", size + 100);
    assertThat(device.sectorBytes()).isEqualTo(512);
    assertThat(device.sizeBytes()).isEqualTo(size);
    byte[] model = noise(0, size + 100);
    Files.write(path, model);
    Random random = new Random(1);
    for (int round = 1; round <= 100; round++) {
      List<CompletableFuture<Void>> changes = new ArrayList<>();
      for (int at = 0; at < size; ) {
        int length = Math.min(size - at, 512 * (1 + random.nextInt(round % 4 == 0 ? 20 : 3)));
        boolean zeros = random.nextInt(4) == 0;
        byte[] bytes = zeros ? new byte[length] : noise(random.nextLong(), length);
        changes.add(
            zeros
                ? device.zero(at, length, random.nextBoolean())
                : device.write(at, ByteBuffer.wrap(bytes)));
        System.arraycopy(bytes, 0, model, at, length);
        at += length;
      }
      await(Futures.all(changes));
      int from = 512 * random.nextInt(size / 512);
      assertThat(read(from, size - from)).isEqualTo(Arrays.copyOfRange(model, from, size));
      assertThat(read(0, size)).isEqualTo(Arrays.copyOf(model, size));
    }
    await(device.flush());
    assertThat(Files.readAllBytes(path)).isEqualTo(model);
  }

  @Test
  void extentsStartAndEndAtAnySector() throws Exception {
    device.close();
    device = open("odd", 3 * 4096 + 512);
    await(device.write(4096 + 512, ByteBuffer.wrap(noise(1, 512))));
    assertThat(await(device.extents(512, 3 * 4096)))
        .containsExactly(
            new Extent(4096 - 512, true), new Extent(4096, false), new Extent(4096 + 512, true));
  }

  @Test
  void transfersStayOutOfThePageCache() throws Exception {
    for (int offset : new int[] {0, (2 << 20) + 512}) {
      await(device.write(offset, Buffers.aligned(1 << 20)));
      await(device.read(offset, Buffers.aligned(1 << 20)));
    }
    assertThat(run("fincore", "--noheadings", "--output", "PAGES", path)).isEqualTo("0");
  }
}

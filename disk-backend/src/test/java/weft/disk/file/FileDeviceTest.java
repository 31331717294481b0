package weft.disk.file;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.io.RandomAccessFile;
import java.net.URI;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import weft.disk.BlockDevice;
import weft.disk.BlockDeviceContract;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;
import weft.disk.Extent;
import weft.disk.linux.Libc;
import weft.disk.linux.Posix;

class FileDeviceTest extends BlockDeviceContract {
  @TempDir Path folder;
  private Path path;

  @Override
  protected BlockDevice create() throws IOException {
    path = folder.resolve("member");
    FileDevice.createSparse(path, SIZE + 100);
    return FileDevice.open(path, Access.READ_WRITE);
  }

  static void assertRefused(Path path, Access access, Kind kind, String cause) {
    assertThatThrownBy(() -> FileDevice.open(path, access))
        .hasMessageContainingAll(path.toString(), cause)
        .isInstanceOfSatisfying(DeviceException.class, e -> assertThat(e.kind()).isEqualTo(kind));
  }

  @Test
  void writesReachTheFileAndOnlyInspectionPassesTheLock() throws IOException {
    byte[] bytes = noise(1, 4096);
    await(device.write(0, ByteBuffer.wrap(bytes)));
    assertThat(Files.readAllBytes(path)).startsWith(bytes);
    assertRefused(path, Access.READ_WRITE, Kind.BUSY, "locked");
    assertRefused(path, Access.READ_ONLY, Kind.BUSY, "locked");
    try (FileDevice inspected = FileDevice.open(path, Access.INSPECT)) {
      ByteBuffer seen = ByteBuffer.allocate(4096);
      await(inspected.read(0, seen));
      assertThat(seen.array()).isEqualTo(bytes);
      assertThat(inspected.isBlockDevice()).isFalse();
    }
    assertRefused(path, Access.READ_WRITE, Kind.BUSY, "locked");
  }

  @Test
  void aReaderOfAProtectedFileWritesNothingAndKeepsWritersOut() throws IOException {
    device.close();
    assertFails(device.flush(), Kind.CLOSED);
    assertThat(path.toFile().setWritable(false)).isTrue();
    device = FileDevice.open(path, Access.READ_ONLY);
    assertFails(device.write(0, ByteBuffer.allocate(4096)), Kind.READ_ONLY);
    assertFails(device.zero(0, 4096, true), Kind.READ_ONLY);
    assertFails(device.trim(0, 4096), Kind.READ_ONLY);
    assertThat(path.toFile().setWritable(true)).isTrue();
    assertRefused(path, Access.READ_WRITE, Kind.BUSY, "locked");
  }

  @Test
  void saysWhyAPathCannotBeOpened() {
    assertRefused(folder.resolve("absent"), Access.INSPECT, Kind.NOT_FOUND, "No such file");
    assertRefused(path.resolve("below"), Access.READ_WRITE, Kind.NOT_FOUND, "Not a directory");
    assertRefused(folder, Access.INSPECT, Kind.INVALID, "neither a file nor a block device");
  }

  @Test
  void createsNothingOverAFileAndLeavesNothingWhenItFails() throws IOException {
    assertThatThrownBy(() -> FileDevice.createSparse(path, 4096))
        .hasMessageContaining("File exists");
    assertThat(Files.size(path)).isEqualTo(SIZE + 100);
    Path other = folder.resolve("other");
    assertThatThrownBy(() -> FileDevice.createSparse(other, -1))
        .isInstanceOf(DeviceException.class);
    assertThat(other).doesNotExist();
  }

  @Test
  void opensPathsOfAnyBytesInAnyLocale() throws IOException {
    Path odd = Path.of(URI.create(folder.toUri() + "d%C3%ADsk%20%E7%A3%81%25%FF"));
    FileDevice.createSparse(odd, 8192);
    assertThat(Files.size(odd)).isEqualTo(8192);
    try (FileDevice opened = FileDevice.open(odd, Access.READ_WRITE)) {
      assertThat(opened.sizeBytes()).isEqualTo(8192);
    }
  }

  @Test
  void identitySeesThroughLinks() throws IOException {
    Path alias = Files.createSymbolicLink(folder.resolve("alias"), folder);
    assertThat(FileDevice.identity(path))
        .isEqualTo(FileDevice.identity(alias.resolve("member")))
        .isEqualTo(FileDevice.identity(Files.createLink(folder.resolve("hard"), path)))
        .isNotEqualTo(FileDevice.identity(Files.createFile(folder.resolve("other"))));
    assertThat(FileDevice.identity(folder.resolve("new")))
        .isEqualTo(FileDevice.identity(alias.resolve("new")))
        .isNotEqualTo(FileDevice.identity(alias.resolve("newer")));
  }

  @Test
  void findsAndPunchesHoles() throws IOException {
    int mebibyte = 1 << 20;
    await(device.write(mebibyte, ByteBuffer.wrap(noise(1, mebibyte))));
    assertThat(await(device.extents(0, SIZE)))
        .containsExactly(
            new Extent(mebibyte, true),
            new Extent(mebibyte, false),
            new Extent(SIZE - 2 * mebibyte, true));
    await(device.zero(0, SIZE, true));
    assertThat(await(device.extents(0, SIZE))).containsExactly(new Extent(SIZE, true));
  }

  @Test
  void aFileThatShrankIsGoneForGoodAndIsNeverLengthened() throws IOException {
    await(device.checkPresent(8192));
    try (RandomAccessFile file = new RandomAccessFile(path.toFile(), "rw")) {
      file.setLength(8192);
      await(device.checkPresent(8192));
      await(device.write(4096, Buffers.aligned(4096)));
      file.setLength(4096);
      assertFails(device.write(8192, Buffers.aligned(4096)), Kind.CUT_SHORT);
      assertThat(file.length()).isEqualTo(4096);
      file.setLength(SIZE);
    }
    assertFails(device.read(0, Buffers.aligned(4096)), Kind.CUT_SHORT);
    assertFails(device.extents(4096, 4096), Kind.CUT_SHORT);
    assertFails(device.flush(), Kind.CUT_SHORT);
    assertFails(device.checkPresent(0), Kind.CUT_SHORT);
  }

  @Test
  void aRenamedFileCanBeFlushedButNotADeletedOne() throws IOException {
    Path renamed = Files.move(path, path.resolveSibling("renamed"));
    await(device.flush());
    Files.delete(renamed);
    await(device.read(0, Buffers.aligned(4096)));
    assertFails(device.flush(), Kind.GONE);
  }

  @Test
  void knowsItsUserAndEachProcessorsDirectFlag() throws IOException {
    assertThat(Posix.uid()).isEqualTo(Files.getAttribute(path, "unix:uid"));
    assertThat(Libc.directFlag("amd64")).isEqualTo(040000);
    assertThat(Libc.directFlag("aarch64")).isEqualTo(0200000);
    assertThatThrownBy(() -> Libc.directFlag("x86")).hasMessageContaining("x86");
  }
}

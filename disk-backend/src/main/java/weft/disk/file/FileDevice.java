package weft.disk.file;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.linux.KernelFiles;
import weft.disk.linux.Libc;
import weft.disk.support.Requests;

/**
 * A local file or block device, with direct I/O where there is any, and up to 32 requests in
 * flight.
 *
 * <p>A file has sectors of 512 bytes on every file system, so that an image means the same wherever
 * it lies. A block device has its own logical sectors.
 *
 * <p>Once a flush has failed, every later one fails too, because what it lost is unknown.
 */
public final class FileDevice implements BlockDevice {
  private final Descriptor descriptor;
  private final boolean readOnly;
  private final Workers workers;
  private final Presence presence;

  private FileDevice(Descriptor descriptor, boolean readOnly) {
    this.descriptor = descriptor;
    this.readOnly = readOnly;
    presence = new Presence(descriptor);
    workers = new Workers(descriptor.name, descriptor::close);
  }

  /**
   * Opens an existing file or block device. Bytes after its last whole sector are out of reach.
   *
   * @throws DeviceException of kind BUSY if it is locked, mounted or claimed by the kernel
   */
  public static FileDevice open(Path path, Access access) throws IOException {
    return new FileDevice(new Opener(path, access).open(), access != Access.READ_WRITE);
  }

  /** Durably makes a new file of holes that only its owner can use. Fails if the path exists. */
  public static void createSparse(Path path, long bytes) throws IOException {
    int fd = Libc.open(path, Libc.O_RDWR | Libc.O_CREAT | Libc.O_EXCL);
    if (fd < 0) {
      throw Libc.failure(path.toString(), "create it", fd);
    }
    long result = Libc.call(() -> Libc.calls().ftruncate(fd, bytes));
    if (result >= 0) {
      result = syncAndClose(fd);
    } else {
      Libc.calls().close(fd);
    }
    if (result >= 0) {
      int folder = Libc.open(path.toAbsolutePath().resolveSibling("."), Libc.O_RDONLY);
      result = folder < 0 ? folder : syncAndClose(folder);
    }
    if (result < 0) {
      Files.deleteIfExists(path);
      throw Libc.failure(path.toString(), "create it with " + bytes + " bytes", result);
    }
  }

  private static long syncAndClose(int fd) {
    long result = Libc.call(() -> Libc.calls().fsync(fd));
    Libc.calls().close(fd);
    return result == -Libc.EINVAL ? 0 : result; // Some file systems cannot sync a folder.
  }

  /**
   * A text that is equal for two paths to the same file or device, through any link, device node or
   * loop device. For a path that leads nowhere yet, it stands for the file that would be made.
   */
  public static String identity(Path path) {
    Optional<Node> node = Node.at(path);
    if (node.isPresent()) {
      return node.get().identity();
    }
    Path folder = path.toAbsolutePath().getParent();
    return (folder == null ? "" : identity(folder)) + "/" + path.getFileName();
  }

  /** What to tell the user if this device has no direct I/O. */
  public Optional<String> fallbackNotice() {
    return descriptor.direct
        ? Optional.empty()
        : Optional.of(
            name()
                + ": its file system has no direct I/O, so it goes through the page cache. That is as safe, but may be slower.");
  }

  /** Whether Linux calls this device, or the one that this file lies on, a rotating disk. */
  @Override
  public boolean rotational() {
    return KernelFiles.queueAttribute(descriptor.node.device(), "rotational").equals("1");
  }

  public boolean isBlockDevice() {
    return descriptor.node.isBlockDevice();
  }

  @Override
  public String name() {
    return descriptor.name;
  }

  @Override
  public long sizeBytes() {
    return descriptor.sizeBytes;
  }

  @Override
  public CompletableFuture<Void> refreshSize() {
    return perform(false, 0, 0, descriptor::refreshSize);
  }

  @Override
  public CompletableFuture<Void> checkPresent(long neededBytes) {
    presence.need(neededBytes);
    return perform(false, 0, 0, presence::check);
  }

  @Override
  public int sectorBytes() {
    return descriptor.sectorBytes;
  }

  @Override
  public boolean readOnly() {
    return readOnly;
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    return perform(
        false,
        offsetBytes,
        Buffers.remaining(targets),
        () -> descriptor.read(offsetBytes, targets));
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return perform(
        true,
        offsetBytes,
        Buffers.remaining(sources),
        () -> descriptor.write(offsetBytes, sources));
  }

  @Override
  public CompletableFuture<Void> flush() {
    return readOnly
        ? Futures.done()
        : perform(
            false,
            0,
            0,
            () -> {
              descriptor.flush();
              presence.checkNamed();
            });
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    return perform(
        true, offsetBytes, lengthBytes, () -> descriptor.zero(offsetBytes, lengthBytes, mayPunch));
  }

  @Override
  public boolean zeroesFast() {
    return !readOnly && descriptor.punches();
  }

  @Override
  public boolean zeroingUntried() {
    return !readOnly && descriptor.punchUntried();
  }

  @Override
  public CompletableFuture<Void> tryFastZero(long offsetBytes, long lengthBytes) {
    return trim(offsetBytes, lengthBytes);
  }

  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    return perform(true, offsetBytes, lengthBytes, () -> descriptor.trim(offsetBytes, lengthBytes));
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    List<Extent> found = new ArrayList<>();
    Action seek = () -> found.addAll(descriptor.extents(offsetBytes, lengthBytes));
    return perform(false, offsetBytes, lengthBytes, seek).thenApply(none -> found);
  }

  /**
   * Fails the requests that have not begun. It waits half a second at most for the others; the
   * descriptor and its lock stay until the last of them returns.
   */
  @Override
  public void close() {
    workers.close();
  }

  private CompletableFuture<Void> perform(
      boolean writes, long offsetBytes, long lengthBytes, Action action) {
    DeviceException refusal = Requests.refusal(this, writes, offsetBytes, lengthBytes);
    return refusal == null
        ? workers.submit(() -> presence.guard(writes ? offsetBytes + lengthBytes : 0, action))
        : CompletableFuture.failedFuture(refusal);
  }
}

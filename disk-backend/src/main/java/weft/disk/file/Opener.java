package weft.disk.file;

import java.lang.ref.Reference;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;
import weft.disk.linux.KernelFiles;
import weft.disk.linux.Libc;
import weft.disk.linux.Statx;

/** Opens and locks a path, and finds out what direct I/O it allows. */
final class Opener {
  private static final int LOCK_SH = 1;
  private static final int LOCK_EX = 2;
  private static final int LOCK_NB = 4;
  private static final int BLKROGET = 0x125e;
  private static final int BLKSSZGET = 0x1268;

  private static final int SMALL_SECTOR = 512;
  private static final int LARGE_SECTOR = 4096;
  private static final int NO_DIRECT_IO = Integer.MAX_VALUE;

  private final Path path;
  private final String name;
  private final Access access;

  Opener(Path path, Access access) {
    this.path = path;
    this.name = path.toString();
    this.access = access;
  }

  Descriptor open() throws DeviceException {
    // Opening a pipe would wait for ever.
    if (Node.at(path).filter(node -> !node.isFile() && !node.isBlockDevice()).isPresent()) {
      throw new DeviceException(Kind.INVALID, name + " is neither a file nor a block device");
    }
    // Without O_CREAT, O_EXCL claims a block device and means nothing to a file.
    int flags = mode() | (access == Access.INSPECT ? 0 : Libc.O_EXCL);
    int fd = Libc.open(path, flags | Libc.directFlag(System.getProperty("os.arch")));
    Optional<Descriptor> direct = fd == -Libc.EINVAL ? Optional.empty() : adopt(fd, true);
    return direct.isPresent() ? direct.get() : adopt(Libc.open(path, flags), false).orElseThrow();
  }

  /**
   * Checks and locks a descriptor, or closes it. Empty if direct I/O turns out not to work after
   * all.
   */
  private Optional<Descriptor> adopt(int fd, boolean direct) throws DeviceException {
    if (fd < 0) {
      throw refusal(fd);
    }
    boolean adopted = false;
    try {
      Node node = Node.at(path).orElseThrow(() -> refusal(-Libc.ENOENT));
      int unitBytes =
          node.isBlockDevice() ? ask(fd, BLKSSZGET) : direct ? fileSector(fd, node) : SMALL_SECTOR;
      if (unitBytes > LARGE_SECTOR) {
        if (node.isBlockDevice()) {
          throw new DeviceException(
              Kind.INVALID,
              name + " has sectors of " + unitBytes + " bytes; the most is " + LARGE_SECTOR);
        }
        return Optional.empty();
      }
      if (access == Access.READ_WRITE && node.isBlockDevice() && ask(fd, BLKROGET) != 0) {
        throw refusal(-Libc.EROFS);
      }
      if (access != Access.INSPECT) {
        lock(fd, node);
      }
      if (access == Access.READ_WRITE && node.isFile()) {
        refuseLoopInUse(node);
      }
      Optional<Path> backing = node.backingFile();
      if (access == Access.READ_WRITE && backing.isPresent()) {
        refuseLockedFile(backing.get());
      }
      Descriptor descriptor = describe(fd, node, unitBytes, direct);
      adopted = true;
      return Optional.of(descriptor);
    } finally {
      if (!adopted) {
        Libc.calls().close(fd);
      }
    }
  }

  /** {@code unitBytes} is the least that the kernel transfers. */
  private Descriptor describe(int fd, Node node, int unitBytes, boolean direct)
      throws DeviceException {
    long length = Libc.call(() -> Libc.calls().lseek(fd, 0, Descriptor.SEEK_END));
    if (length < 0) {
      throw Libc.failure(name, "find its size", length);
    }
    int sectorBytes = node.isFile() ? SMALL_SECTOR : unitBytes;
    // tmpfs takes buffers of any alignment.
    boolean aligned = direct && !(node.isFile() && HostFileSystem.isMemory(fd));
    int alignment = aligned ? unitBytes : 1;
    Transfers transfers = new Transfers(name, fd, alignment);
    if (unitBytes > sectorBytes) {
      int cached = Libc.open(path, mode() | Libc.O_DSYNC);
      if (cached < 0) {
        throw refusal(cached);
      }
      transfers = new PaddedTransfers(name, fd, alignment, cached, length);
    }
    return new Descriptor(name, fd, node, length, sectorBytes, direct, transfers);
  }

  private int mode() {
    return access == Access.READ_WRITE ? Libc.O_RDWR : Libc.O_RDONLY;
  }

  private DeviceException refusal(int negatedErrno) {
    String action = access == Access.READ_WRITE ? "open it for writing" : "open it";
    return switch (-negatedErrno) {
      case Libc.EBUSY ->
          Libc.failure(Kind.BUSY, name, "open it, as it is mounted or in use", negatedErrno);
      case Libc.ENXIO, Libc.ENODEV -> Libc.failure(Kind.NOT_FOUND, name, action, negatedErrno);
      case Libc.EACCES, Libc.EPERM ->
          Libc.failure(
              access == Access.READ_WRITE && Files.isReadable(path) ? Kind.READ_ONLY : Kind.IO,
              name,
              action,
              negatedErrno);
      default -> Libc.failure(name, action, negatedErrno);
    };
  }

  /** The kernel takes no lock on the file behind a loop device that it has mounted or assembled. */
  private void refuseLoopInUse(Node file) throws DeviceException {
    for (Path loop : file.loopDevices()) {
      int fd = Libc.open(loop, Libc.O_RDONLY | Libc.O_EXCL);
      if (fd < 0) {
        throw new DeviceException(
            Kind.BUSY, name + " lies behind " + loop + ", which is or may be mounted or in use");
      }
      Libc.calls().close(fd);
    }
  }

  /** Claiming a loop device does not show whether another server has its file open. */
  private void refuseLockedFile(Path file) throws DeviceException {
    int fd = Libc.open(file, Libc.O_RDONLY);
    if (fd >= 0) {
      long result = flock(fd, LOCK_SH);
      Libc.calls().close(fd);
      if (result == -Libc.EWOULDBLOCK) {
        throw new DeviceException(
            Kind.BUSY, name + " is in use: another process has locked its file, " + file);
      }
    }
  }

  /**
   * A block device gets only a shared lock, since O_EXCL has claimed it already. An exclusive one
   * would stop udev from handling the disk's events. A shared one still keeps off partitioning
   * tools.
   */
  private void lock(int fd, Node node) throws DeviceException {
    int kind = node.isBlockDevice() ? LOCK_SH : LOCK_EX;
    long result = flock(fd, kind);
    // udev locks a disk for a moment to reread its partitions, each time that a writer closes it.
    for (int tries = 0;
        result == -Libc.EWOULDBLOCK && node.isBlockDevice() && tries < 100;
        tries++) {
      LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(20));
      result = flock(fd, kind);
    }
    if (result == -Libc.EBADF) { // NFS gives a reader only a shared lock.
      result = flock(fd, LOCK_SH);
    }
    if (result == -Libc.EWOULDBLOCK) {
      throw new DeviceException(Kind.BUSY, name + " is in use: another process has locked it");
    }
    if (result < 0) {
      throw Libc.failure(name, "lock it", result);
    }
  }

  private static long flock(int fd, int operation) {
    return Libc.call(() -> Libc.calls().flock(fd, operation | LOCK_NB));
  }

  private int ask(int fd, int request) throws DeviceException {
    int[] answer = new int[1];
    long result = Libc.call(() -> Libc.calls().ioctl(fd, request, answer));
    if (result < 0) {
      throw Libc.failure(name, "query it", result);
    }
    return answer[0];
  }

  /** A trial read is not enough by itself: ext4 checks no alignment when it reads a hole. */
  private static int fileSector(int fd, Node node) {
    int declared = Statx.directAlignment(fd).orElseGet(() -> underlyingSector(node));
    if (declared == 0) {
      return NO_DIRECT_IO;
    }
    if (declared <= SMALL_SECTOR && readsAt(fd, SMALL_SECTOR)) {
      return SMALL_SECTOR;
    }
    return declared <= LARGE_SECTOR && readsAt(fd, LARGE_SECTOR) ? LARGE_SECTOR : NO_DIRECT_IO;
  }

  private static int underlyingSector(Node node) {
    String bytes = KernelFiles.queueAttribute(node.device(), "logical_block_size");
    return bytes.isEmpty() ? SMALL_SECTOR : Integer.parseInt(bytes);
  }

  private static boolean readsAt(int fd, int sectorBytes) {
    ByteBuffer buffer = Buffers.aligned(2 * sectorBytes).position(sectorBytes);
    long[] vector = {Transfer.address(buffer), sectorBytes};
    try {
      return Libc.call(() -> Libc.calls().preadv(fd, vector, 1, sectorBytes)) != -Libc.EINVAL;
    } finally {
      Reference.reachabilityFence(buffer);
    }
  }
}

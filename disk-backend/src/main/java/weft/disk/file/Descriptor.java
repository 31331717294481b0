package weft.disk.file;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;
import weft.disk.Extent;
import weft.disk.linux.KernelFiles;
import weft.disk.linux.Libc;
import weft.disk.linux.Statx;

/** An open file or block device, and the blocking calls on it. Many threads may call at once. */
final class Descriptor {
  static final int SEEK_END = 2;
  private static final int SEEK_DATA = 3;
  private static final int SEEK_HOLE = 4;

  // Both keep the size. Both guarantee zeros, on a block device too: there they are BLKZEROOUT.
  private static final int PUNCH_HOLE = 0x03;
  private static final int ZERO_RANGE = 0x11;

  /** Each costs a system call, and the caller asks again for the rest. */
  private static final int MOST_EXTENTS = 64;

  private enum Punch {
    UNTRIED,
    DONE,
    REFUSED
  }

  final String name;
  final Node node;
  final int sectorBytes;
  volatile long sizeBytes;
  final boolean direct;

  private final Transfers transfers;
  private final int fd;
  private final boolean knowsHoles;
  private final AtomicLong syncsBegun = new AtomicLong();
  private @Nullable DeviceException syncFailure;
  private volatile Punch punch = Punch.UNTRIED;

  Descriptor(
      String name,
      int fd,
      Node node,
      long lengthBytes,
      int sectorBytes,
      boolean direct,
      Transfers transfers) {
    this.name = name;
    this.fd = fd;
    this.node = node;
    this.sectorBytes = sectorBytes;
    this.direct = direct;
    this.transfers = transfers;

    knowsHoles = node.isFile() && HostFileSystem.knowsHoles(fd);
    sizeBytes = lengthBytes - lengthBytes % sectorBytes;
  }

  boolean isDeleted() {
    return node.isFile() && Statx.isDeleted(fd);
  }

  /** What the kernel says now, or less than 0 if it cannot. */
  long lengthNow() {
    return seek(0, SEEK_END);
  }

  /** The size never falls: requests to a file that was cut short should fail as they would have. */
  synchronized void refreshSize() throws DeviceException {
    long length = lengthNow();
    if (length > sizeBytes) {
      transfers.lengthened(length);
      sizeBytes = length - length % sectorBytes;
    }
  }

  void read(long offsetBytes, ByteBuffer[] targets) throws DeviceException {
    transfers.read(offsetBytes, targets);
  }

  void write(long offsetBytes, ByteBuffer[] sources) throws DeviceException {
    transfers.write(offsetBytes, sources);
  }

  /** Flushes that wait together share one fdatasync. */
  void flush() throws DeviceException {
    long begunBefore = syncsBegun.get();
    synchronized (this) {
      // Linux reports a lost write once and then forgets it, so a later success would be a lie.
      if (syncFailure == null && syncsBegun.compareAndSet(begunBefore, begunBefore + 1)) {
        long result = Libc.call(() -> Libc.calls().fdatasync(fd));
        syncFailure = result < 0 ? Libc.failure(Kind.IO, name, "flush", result) : null;
      }
      if (syncFailure != null) {
        throw syncFailure;
      }
    }
  }

  void zero(long offsetBytes, long lengthBytes, boolean mayPunch) throws DeviceException {
    transfers.change(
        offsetBytes,
        lengthBytes,
        () -> {
          if (!(mayPunch && punch(offsetBytes, lengthBytes))
              && !fallocate(ZERO_RANGE, offsetBytes, lengthBytes)) {
            transfers.writeZeros(offsetBytes, lengthBytes);
          }
        });
  }

  /** A file is asked by punching beyond its end, which changes none of its bytes. */
  boolean punches() {
    if (!node.isFile()) {
      return punch != Punch.REFUSED
          && Unmapping.zeroesByUnmapping(KernelFiles.folder(node.device()));
    }
    return Libc.calls().fallocate(fd, PUNCH_HOLE, seek(0, SEEK_END), sectorBytes) == 0;
  }

  /** A loop device offers to unmap even if the file behind it cannot have holes. */
  boolean punchUntried() {
    return !node.isFile() && punch == Punch.UNTRIED && punches();
  }

  /** Never a plain discard, after which a device may return anything. */
  void trim(long offsetBytes, long lengthBytes) throws DeviceException {
    transfers.change(offsetBytes, lengthBytes, () -> punch(offsetBytes, lengthBytes));
  }

  private boolean punch(long offsetBytes, long lengthBytes) throws DeviceException {
    boolean done = fallocate(PUNCH_HOLE, offsetBytes, lengthBytes);
    if (lengthBytes > 0) { // Linux refuses an empty range anywhere.
      punch = done ? Punch.DONE : Punch.REFUSED;
    }
    return done;
  }

  /** Returns false if there is no such operation here. */
  private boolean fallocate(int mode, long offsetBytes, long lengthBytes) throws DeviceException {
    long result = Libc.call(() -> Libc.calls().fallocate(fd, mode, offsetBytes, lengthBytes));
    return switch ((int) -result) {
      case 0 -> true;
      case Libc.EOPNOTSUPP, Libc.ENOSYS, Libc.ENODEV, Libc.EINVAL -> false;
      default -> throw Libc.failure(name, "zero at byte " + offsetBytes, result);
    };
  }

  List<Extent> extents(long offsetBytes, long lengthBytes) {
    List<Extent> extents = new ArrayList<>();
    long end = offsetBytes + lengthBytes;
    for (long at = offsetBytes; at < end && extents.size() < MOST_EXTENTS; ) {
      long holeEnd = knowsHoles ? nextData(at) / sectorBytes * sectorBytes : at;
      long stop = holeEnd > at ? holeEnd : knowsHoles ? seek(at, SEEK_HOLE) : end;
      // If the answer is an error, or a write has overtaken it, "data" is always true enough.
      long next =
          stop > at && stop < end ? (stop + sectorBytes - 1) / sectorBytes * sectorBytes : end;
      extents.add(new Extent(next - at, holeEnd > at));
      at = next;
    }
    return extents;
  }

  private long nextData(long offsetBytes) {
    long data = seek(offsetBytes, SEEK_DATA);
    return data == -Libc.ENXIO ? seek(0, SEEK_END) : data;
  }

  private long seek(long offsetBytes, int whence) {
    return Libc.call(() -> Libc.calls().lseek(fd, offsetBytes, whence));
  }

  /** Also drops the lock. No call may be in progress or follow. */
  void close() {
    transfers.close();
  }
}

package weft.disk.file;

import java.nio.ByteBuffer;
import weft.disk.DeviceException;
import weft.disk.linux.Libc;

/**
 * Blocking reads and writes of an open file or device, as they are. Many threads may call at once.
 */
class Transfers {
  private final String name;
  private final int fd;
  private final int alignment;

  /** Buffers that lack the alignment that the kernel needs are copied. */
  Transfers(String name, int fd, int alignment) {
    this.name = name;
    this.fd = fd;
    this.alignment = alignment;
  }

  void read(long offsetBytes, ByteBuffer... targets) throws DeviceException {
    Transfer.Call preadv =
        (vectors, count, at) -> Libc.call(() -> Libc.calls().preadv(fd, vectors, count, at));
    new Transfer(name, false, offsetBytes, preadv).buffers(targets, alignment);
  }

  void write(long offsetBytes, ByteBuffer... sources) throws DeviceException {
    new Transfer(name, true, offsetBytes, this::pwritev).buffers(sources, alignment);
  }

  /** Only for an action of {@link #change}, within its range. */
  void writeZeros(long offsetBytes, long lengthBytes) throws DeviceException {
    new Transfer(name, true, offsetBytes, this::pwritev).zeros(lengthBytes);
  }

  /** Runs a call that changes a range in some other way, such as by punching a hole. */
  void change(long offsetBytes, long lengthBytes, Action action) throws DeviceException {
    action.run();
  }

  /** Hears that the file has become longer. */
  void lengthened(long fileBytes) throws DeviceException {}

  void close() {
    Libc.calls().close(fd);
  }

  private long pwritev(long[] vectors, int count, long offsetBytes) {
    return Libc.call(() -> Libc.calls().pwritev(fd, vectors, count, offsetBytes));
  }
}

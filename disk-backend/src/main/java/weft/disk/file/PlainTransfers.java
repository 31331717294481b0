package weft.disk.file;

import java.nio.ByteBuffer;
import weft.disk.DeviceException;
import weft.disk.linux.Libc;

/**
 * Passes each request to the kernel as it is.
 *
 * @param alignment what the kernel needs of buffers; others are copied
 */
record PlainTransfers(String name, int fd, int alignment) implements Transfers {
  @Override
  public void read(long offsetBytes, ByteBuffer... targets) throws DeviceException {
    Transfer.Call preadv =
        (vectors, count, at) -> Libc.call(() -> Libc.calls().preadv(fd, vectors, count, at));
    new Transfer(name, false, offsetBytes, preadv).buffers(targets, alignment);
  }

  @Override
  public void write(long offsetBytes, ByteBuffer... sources) throws DeviceException {
    writer(offsetBytes).buffers(sources, alignment);
  }

  @Override
  public void writeZeros(long offsetBytes, long lengthBytes) throws DeviceException {
    writer(offsetBytes).zeros(lengthBytes);
  }

  @Override
  public void change(long offsetBytes, long lengthBytes, Action action) throws DeviceException {
    action.run();
  }

  @Override
  public void close() {
    Libc.calls().close(fd);
  }

  private Transfer writer(long offsetBytes) {
    return new Transfer(
        name,
        true,
        offsetBytes,
        (vectors, count, at) -> Libc.call(() -> Libc.calls().pwritev(fd, vectors, count, at)));
  }
}

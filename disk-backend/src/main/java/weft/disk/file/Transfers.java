package weft.disk.file;

import java.nio.ByteBuffer;
import weft.disk.DeviceException;

/** Blocking reads and writes of an open file or device. Many threads may call at once. */
interface Transfers {
  void read(long offsetBytes, ByteBuffer... targets) throws DeviceException;

  void write(long offsetBytes, ByteBuffer... sources) throws DeviceException;

  /** Only for an action of {@link #change}, within its range. */
  void writeZeros(long offsetBytes, long lengthBytes) throws DeviceException;

  /** Runs a call that changes a range in some other way. */
  void change(long offsetBytes, long lengthBytes, Action action) throws DeviceException;

  void close();

  /** Hears that the file has become longer. */
  default void lengthened(long fileBytes) throws DeviceException {}
}

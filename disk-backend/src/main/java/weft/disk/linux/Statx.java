package weft.disk.linux;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;
import java.util.OptionalInt;

/** What only statx tells of a file. Each answer depends on the kernel and the file system. */
public final class Statx {
  private static final int AT_FDCWD = -100;
  private static final int AT_EMPTY_PATH = 0x1000;
  private static final int NLINK = 0x4;
  private static final int BTIME = 0x800;
  private static final int DIOALIGN = 0x2000;

  private final ByteBuffer fields = ByteBuffer.allocate(256).order(ByteOrder.nativeOrder());

  private Statx(int fd, byte[] path, int flags, int wanted) {
    try {
      if (Libc.calls().statx(fd, path, flags, wanted, fields.array()) < 0) {
        fields.putInt(0, 0);
      }
    } catch (UnsatisfiedLinkError oldLibrary) {
      fields.putInt(0, 0);
    }
  }

  private boolean has(int field) {
    return (fields.getInt(0) & field) != 0;
  }

  /** Whether an open file has no name left. */
  public static boolean isDeleted(int fd) {
    Statx file = new Statx(fd, new byte[1], AT_EMPTY_PATH, NLINK);
    return file.has(NLINK) && file.fields.getInt(16) == 0;
  }

  /** What direct I/O needs, in memory and in the file. It is 0 if there is no direct I/O. */
  public static OptionalInt directAlignment(int fd) {
    Statx file = new Statx(fd, new byte[1], AT_EMPTY_PATH, DIOALIGN);
    return file.has(DIOALIGN)
        ? OptionalInt.of(Math.max(file.fields.getInt(152), file.fields.getInt(156)))
        : OptionalInt.empty();
  }

  /** When a file was made, in nanoseconds since 1970, or 0 if that is unknown. */
  public static long birthNanos(Path path) {
    Statx file = new Statx(AT_FDCWD, Libc.bytesOf(path), 0, BTIME);
    return file.has(BTIME) ? file.fields.getLong(80) * 1_000_000_000 + file.fields.getInt(88) : 0;
  }
}

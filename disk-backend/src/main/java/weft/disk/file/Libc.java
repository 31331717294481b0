package weft.disk.file;

import java.io.ByteArrayOutputStream;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.function.LongSupplier;
import jnr.ffi.LastError;
import jnr.ffi.LibraryLoader;
import jnr.ffi.annotations.In;
import jnr.ffi.annotations.Out;
import jnr.posix.POSIX;
import jnr.posix.POSIXFactory;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;

/**
 * The C library of 64-bit Linux, and its numbers.
 *
 * <p>jnr-posix takes a third of a second longer to bind than the few calls of {@link Calls}. So it
 * is bound on first use, and merely inspecting a device never uses it.
 */
final class Libc {
  static final int O_RDONLY = 0;
  static final int O_RDWR = 2;
  static final int O_CREAT = 0x40;
  static final int O_EXCL = 0x80;
  static final int O_DSYNC = 0x1000;
  static final int O_CLOEXEC = 0x8_0000;

  static final int EPERM = 1;
  static final int ENOENT = 2;
  static final int EINTR = 4;
  static final int ENXIO = 6;
  static final int EBADF = 9;
  static final int EWOULDBLOCK = 11;
  static final int EACCES = 13;
  static final int EBUSY = 16;
  static final int ENODEV = 19;
  static final int ENOTDIR = 20;
  static final int EINVAL = 22;
  static final int ENOSPC = 28;
  static final int EROFS = 30;
  static final int ENOSYS = 38;
  static final int EOPNOTSUPP = 95;
  static final int EDQUOT = 122;

  /** What jnr-posix lacks, and what inspecting a device needs. Paths are bytes, in no charset. */
  public interface Calls {
    int open(@In byte[] path, int flags, int mode);

    int close(int fd);

    long lseek(int fd, long offset, int whence);

    long preadv(int fd, @In long[] vectors, int count, long offset);

    long pwritev(int fd, @In long[] vectors, int count, long offset);

    int fallocate(int fd, int mode, long offset, long length);

    int ioctl(int fd, long request, @Out int[] result);

    int ioctl(int fd, long request, long address);

    int fstatfs(int fd, @Out int[] result);

    int prctl(int option, long second, long third, long fourth, long fifth);

    int statx(int fd, @In byte[] path, int flags, int mask, @Out int[] result);
  }

  private static final class BoundCalls {
    static final Calls CALLS = LibraryLoader.create(Calls.class).failImmediately().load("c");
    static final jnr.ffi.Runtime RUNTIME = jnr.ffi.Runtime.getSystemRuntime();
  }

  private static final class BoundPosix {
    static final POSIX CALLS = POSIXFactory.getNativePOSIX();
  }

  private Libc() {}

  static Calls calls() {
    return BoundCalls.CALLS;
  }

  static POSIX posix() {
    return BoundPosix.CALLS;
  }

  /** Makes a call, again if a signal interrupts it. Returns its result, or its errno negated. */
  static long call(LongSupplier call) {
    jnr.ffi.Runtime runtime = BoundCalls.RUNTIME;
    while (true) {
      long result = call.getAsLong();
      if (result >= 0) {
        return result;
      }
      int errno = LastError.getLastError(runtime);
      if (errno != EINTR) {
        return -Math.max(errno, 1);
      }
    }
  }

  /** Opens a path. Returns the descriptor, or the errno negated. */
  static int open(Path path, int flags) throws DeviceException {
    byte[] bytes = bytesOf(path);
    try {
      return (int) call(() -> calls().open(bytes, flags | O_CLOEXEC, 0b110_000_000));
    } catch (LinkageError unbound) {
      throw new DeviceException(
          Kind.IO,
          ("%s: cannot load the native library that opens it. Check that %s is writable and not"
                  + " mounted noexec, or name another folder with -Djava.io.tmpdir.")
              .formatted(path, System.getProperty("java.io.tmpdir")));
    }
  }

  /** O_DIRECT, the one number here that differs between these processors. */
  static int directFlag(String architecture) throws DeviceException {
    return switch (architecture) {
      case "amd64", "x86_64", "riscv64", "s390x", "loongarch64" -> 0x4000;
      case "aarch64" -> 0x1_0000;
      default ->
          throw new DeviceException(
              Kind.IO, "Files and devices cannot be opened on " + architecture + " processors.");
    };
  }

  /** The failure of a call, in the C library's own words. */
  static DeviceException failure(String name, String action, long negatedErrno) {
    Kind kind =
        switch ((int) -negatedErrno) {
          case ENOSPC, EDQUOT -> Kind.NO_SPACE;
          case EROFS -> Kind.READ_ONLY;
          case ENOENT, ENOTDIR -> Kind.NOT_FOUND;
          default -> Kind.IO;
        };
    return failure(kind, name, action, negatedErrno);
  }

  static DeviceException failure(Kind kind, String name, String action, long negatedErrno) {
    return new DeviceException(
        kind, name + ": cannot " + action + ": " + posix().strerror((int) -negatedErrno));
  }

  /** A path's URI is the one place where the JDK shows its bytes, whatever the locale. */
  private static byte[] bytesOf(Path path) {
    String escaped = path.toUri().getRawPath();
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    for (int i = 0; i < escaped.length(); ) {
      boolean escape = escaped.charAt(i) == '%';
      bytes.write(escape ? HexFormat.fromHexDigits(escaped, i + 1, i + 3) : escaped.charAt(i));
      i += escape ? 3 : 1;
    }
    bytes.write(0);
    return bytes.toByteArray();
  }
}

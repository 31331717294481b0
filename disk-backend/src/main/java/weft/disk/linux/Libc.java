package weft.disk.linux;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.function.LongSupplier;
import jnr.ffi.LastError;
import jnr.ffi.LibraryLoader;
import jnr.ffi.annotations.In;
import jnr.ffi.annotations.Out;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;

/** The C library of 64-bit Linux, and its numbers. It is bound on first use. */
public final class Libc {
  public static final int O_RDONLY = 0;
  public static final int O_RDWR = 2;
  public static final int O_CREAT = 0x40;
  public static final int O_EXCL = 0x80;
  public static final int O_DSYNC = 0x1000;
  public static final int O_CLOEXEC = 0x8_0000;

  public static final int EPERM = 1;
  public static final int ENOENT = 2;
  public static final int EINTR = 4;
  public static final int ENXIO = 6;
  public static final int EBADF = 9;
  public static final int EWOULDBLOCK = 11;
  public static final int EACCES = 13;
  public static final int EBUSY = 16;
  public static final int ENODEV = 19;
  public static final int ENOTDIR = 20;
  public static final int EINVAL = 22;
  public static final int ENOSPC = 28;
  public static final int EROFS = 30;
  public static final int ENOSYS = 38;
  public static final int EOPNOTSUPP = 95;
  public static final int EDQUOT = 122;

  /** The calls that weft makes. Paths are bytes, in no charset: see {@link #bytesOf}. */
  public interface Calls {
    int open(@In byte[] path, int flags, int mode);

    int close(int fd);

    long lseek(int fd, long offset, int whence);

    long preadv(int fd, @In long[] vectors, int count, long offset);

    long pwritev(int fd, @In long[] vectors, int count, long offset);

    int fallocate(int fd, int mode, long offset, long length);

    int ioctl(int fd, long request, @Out int[] result);

    int ioctl(int fd, long request, ByteBuffer argument);

    int fstatfs(int fd, @Out int[] result);

    int prctl(int option, long second, long third, long fourth, long fifth);

    int statx(int fd, @In byte[] path, int flags, int mask, @Out byte[] result);

    int flock(int fd, int operation);

    int ftruncate(int fd, long length);

    int fdatasync(int fd);

    int fsync(int fd);

    int syncfs(int fd);

    int umount2(@In byte[] path, int flags);

    int socket(int domain, int type, int protocol);

    int connect(int fd, @In byte[] address, int length);

    long send(int fd, @In byte[] bytes, long length, int flags);

    long recv(int fd, @Out byte[] bytes, long length, int flags);

    int execv(String path, @In CharSequence[] arguments);

    String strerror(int errno);
  }

  private static final class Bound {
    static final Calls CALLS = LibraryLoader.create(Calls.class).failImmediately().load("c");
    static final jnr.ffi.Runtime RUNTIME = jnr.ffi.Runtime.getSystemRuntime();
  }

  private Libc() {}

  public static Calls calls() {
    return Bound.CALLS;
  }

  /** Makes a call, again if a signal interrupts it. Returns its result, or its errno negated. */
  public static long call(LongSupplier call) {
    jnr.ffi.Runtime runtime = Bound.RUNTIME;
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

  /** As {@link #call}, but a failure is thrown. */
  public static long check(String action, LongSupplier call) throws IOException {
    long result = call(call);
    if (result < 0) {
      throw failure(action, result);
    }
    return result;
  }

  public static IOException failure(String action, long negatedErrno) {
    return new IOException("Cannot " + action + ": " + calls().strerror((int) -negatedErrno));
  }

  /** Opens a path. Returns the descriptor, or the errno negated. */
  public static int open(Path path, int flags) throws DeviceException {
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
  public static int directFlag(String architecture) throws DeviceException {
    return switch (architecture) {
      case "amd64", "x86_64", "riscv64", "s390x", "loongarch64" -> 0x4000;
      case "aarch64" -> 0x1_0000;
      default ->
          throw new DeviceException(
              Kind.IO, "Files and devices cannot be opened on " + architecture + " processors.");
    };
  }

  /** The failure of a call on a device, in the C library's own words. */
  public static DeviceException failure(String name, String action, long negatedErrno) {
    Kind kind =
        switch ((int) -negatedErrno) {
          case ENOSPC, EDQUOT -> Kind.NO_SPACE;
          case EROFS -> Kind.READ_ONLY;
          case ENOENT, ENOTDIR -> Kind.NOT_FOUND;
          default -> Kind.IO;
        };
    return failure(kind, name, action, negatedErrno);
  }

  public static DeviceException failure(Kind kind, String name, String action, long negatedErrno) {
    return new DeviceException(
        kind, name + ": cannot " + action + ": " + calls().strerror((int) -negatedErrno));
  }

  /** A path's URI is the one place where the JDK shows its bytes, whatever the locale. */
  public static byte[] bytesOf(Path path) {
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

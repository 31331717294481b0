package weft.tools.host;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.LongSupplier;
import jnr.ffi.LastError;
import jnr.ffi.LibraryLoader;
import jnr.ffi.annotations.In;
import jnr.ffi.annotations.Out;

/** The system calls for sockets, mounts and processes that the JDK lacks. */
public final class Syscalls {
  public static final int AF_UNIX = 1;
  public static final int AF_NETLINK = 16;
  public static final int SOCK_STREAM = 1;
  public static final int SOCK_DGRAM = 2;

  private static final int CLOEXEC = 0x8_0000;
  private static final int O_EXCL = 0x80;
  private static final int MSG_WAITALL = 0x100;
  private static final int MSG_NOSIGNAL = 0x4000;
  private static final int MNT_DETACH = 2;
  private static final int EINTR = 4;
  private static final int EBUSY = 16;

  /** The C library. */
  public interface Calls {
    int socket(int domain, int type, int protocol);

    int connect(int fd, @In byte[] address, int length);

    long send(int fd, @In byte[] bytes, long length, int flags);

    long recv(int fd, @Out byte[] bytes, long length, int flags);

    int open(String path, int flags);

    int close(int fd);

    int fsync(int fd);

    int syncfs(int fd);

    int umount2(String path, int flags);

    int execv(String path, @In CharSequence[] arguments);

    String strerror(int errno);
  }

  private static final class Bound {
    static final Calls C = LibraryLoader.create(Calls.class).failImmediately().load("c");
  }

  /** A socket whose descriptor can be handed to the kernel. */
  public record Socket(int fd) implements AutoCloseable {
    public static Socket open(int domain, int type, int protocol) throws IOException {
      return new Socket(
          (int) check("make a socket", () -> Bound.C.socket(domain, type | CLOEXEC, protocol)));
    }

    /** A path that starts with "@" is an abstract name. */
    public void connect(String path) throws IOException {
      byte[] name =
          (path.startsWith("@") ? "\0" + path.substring(1) : path).getBytes(StandardCharsets.UTF_8);
      byte[] address =
          ByteBuffer.allocate(2 + name.length)
              .order(ByteOrder.nativeOrder())
              .putShort((short) AF_UNIX)
              .put(name)
              .array();
      check("connect to " + path, () -> Bound.C.connect(fd, address, address.length));
    }

    /** For short messages, which a socket takes whole. */
    public void send(byte[] message) throws IOException {
      check("send", () -> Bound.C.send(fd, message, message.length, MSG_NOSIGNAL));
    }

    /** One datagram of at most this length, or this many bytes of a stream unless it ends first. */
    public ByteBuffer receive(int length) throws IOException {
      byte[] bytes = new byte[length];
      return ByteBuffer.wrap(
          bytes, 0, (int) check("receive", () -> Bound.C.recv(fd, bytes, length, MSG_WAITALL)));
    }

    @Override
    public void close() {
      Bound.C.close(fd);
    }
  }

  private Syscalls() {}

  /** Whether a block device is mounted, or held by a driver or by a program that claims it. */
  public static boolean isClaimed(Path device) {
    long fd = call(() -> Bound.C.open(device.toString(), O_EXCL | CLOEXEC));
    if (fd >= 0) {
      Bound.C.close((int) fd);
    }
    return fd == -EBUSY;
  }

  /** Writes out a block device's cached pages, or the whole file system that a folder lies on. */
  public static void sync(Path path) throws IOException {
    int fd = (int) check("open " + path, () -> Bound.C.open(path.toString(), CLOEXEC));
    try {
      check(
          "write out " + path,
          () -> Files.isDirectory(path) ? Bound.C.syncfs(fd) : Bound.C.fsync(fd));
    } finally {
      Bound.C.close(fd);
    }
  }

  /** Says whether it worked. A lazy unmount works although the file system is in use. */
  static boolean unmount(Path point, boolean lazy) {
    return call(() -> Bound.C.umount2(point.toString(), lazy ? MNT_DETACH : 0)) == 0;
  }

  /** Replaces this process with a program. It returns only by throwing. */
  public static void exec(List<String> command) throws IOException {
    check(
        "run " + command.get(0),
        () -> Bound.C.execv(command.get(0), command.toArray(new CharSequence[0])));
  }

  public static IOException failure(String action, long negatedErrno) {
    return new IOException("Cannot " + action + ": " + Bound.C.strerror((int) -negatedErrno));
  }

  private static long check(String action, LongSupplier call) throws IOException {
    long result = call(call);
    if (result < 0) {
      throw failure(action, result);
    }
    return result;
  }

  /** Gives the result, or the errno negated. */
  private static long call(LongSupplier call) {
    jnr.ffi.Runtime runtime = jnr.ffi.Runtime.getSystemRuntime();
    while (true) {
      long result = call.getAsLong();
      long outcome = result >= 0 ? result : -Math.max(1, LastError.getLastError(runtime));
      if (outcome != -EINTR) {
        return outcome;
      }
    }
  }
}

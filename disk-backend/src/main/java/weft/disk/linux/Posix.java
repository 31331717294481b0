package weft.disk.linux;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** Calls about this process and its files that the JDK lacks. */
public final class Posix {
  private Posix() {}

  /** The effective user id. */
  public static int uid() {
    // Reading /proc takes a millisecond; binding the C library takes hundreds.
    return KernelFiles.read(Path.of("/proc/self/status"))
        .lines()
        .filter(line -> line.startsWith("Uid:"))
        .mapToInt(line -> Integer.parseUnsignedInt(line.split("\\s+", -1)[2]))
        .findFirst()
        .orElseThrow(() -> new IllegalStateException("/proc is not mounted"));
  }

  /**
   * Tells Linux that this thread, and those that it starts later, serve a block device, so that
   * their allocations never wait for writes to it. False without CAP_SYS_RESOURCE.
   */
  public static boolean becomeIoFlusher() {
    int setIoFlusher = 57;
    return Libc.calls().prctl(setIoFlusher, 1, 0, 0, 0) == 0;
  }

  /** Writes out a block device's cached pages, or the whole file system that a folder lies on. */
  public static void sync(Path path) throws IOException {
    int fd = Libc.open(path, Libc.O_RDONLY);
    if (fd < 0) {
      throw Libc.failure("open " + path, fd);
    }
    try {
      Libc.check(
          "write out " + path,
          () -> Files.isDirectory(path) ? Libc.calls().syncfs(fd) : Libc.calls().fsync(fd));
    } finally {
      Libc.calls().close(fd);
    }
  }

  /** Replaces this process with a program. It returns only by throwing. */
  public static void exec(List<String> command) throws IOException {
    CharSequence[] words = command.toArray(new CharSequence[0]);
    Libc.check("run " + command.get(0), () -> Libc.calls().execv(command.get(0), words));
  }
}

package weft.disk.file;

import java.nio.file.Path;

/**
 * What the JDK does not say about this process.
 *
 * @deprecated It is for weft's own modules. It stays, but gains nothing new for other programs.
 */
@Deprecated
public final class Posix {
  private Posix() {}

  /** The effective user id. */
  public static int uid() {
    // Reading /proc takes a millisecond; binding the C library takes hundreds.
    for (String line : KernelFiles.read(Path.of("/proc/self/status")).lines().toList()) {
      if (line.startsWith("Uid:")) {
        return Integer.parseUnsignedInt(line.split("\\s+", -1)[2]);
      }
    }
    return Libc.posix().geteuid();
  }

  /**
   * Tells Linux that this thread, and those that it starts later, serve a block device, so that
   * their allocations never wait for writes to it. False without CAP_SYS_RESOURCE.
   */
  public static boolean becomeIoFlusher() {
    int setIoFlusher = 57;
    return Libc.calls().prctl(setIoFlusher, 1, 0, 0, 0) == 0;
  }
}

package weft.tools.server;

import com.sun.management.OperatingSystemMXBean;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Path;
import java.util.function.Consumer;
import java.util.stream.Stream;
import weft.disk.linux.KernelFiles;
import weft.tools.text.Sizes;

/** The memory that this process may use: the machine's, or less in a container or a service. */
record MemoryLimit(long bytes) {
  /** What a server needs beside its cache, with many members and clients. */
  private static final long MOST_OVERHEAD_BYTES = 256L << 20;

  /** Somewhat less than an idle server holds beside its cache, which is 82 MiB. */
  private static final long LEAST_OVERHEAD_BYTES = 64L << 20;

  static MemoryLimit ofThisProcess() {
    long known =
        ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class).getTotalMemorySize();
    String groups = KernelFiles.read(Path.of("/proc/self/cgroup"));
    return new MemoryLimit(Math.min(known, lowestAbove(Path.of("/sys/fs/cgroup"), groups)));
  }

  /**
   * Java 17 reads only the process's own group of cgroup v2, and so misses a limit on its slice.
   */
  static long lowestAbove(Path mount, String groups) {
    // A group outside this process's namespace starts with "/..", and the mount does not show it.
    return groups
        .lines()
        .filter(line -> line.matches("0::/(?!\\.\\.)\\p{ASCII}*"))
        .flatMap(
            line ->
                Stream.iterate(
                    mount.resolve(line.substring(4)),
                    at -> at != null && at.startsWith(mount),
                    Path::getParent))
        .map(group -> KernelFiles.read(group.resolve("memory.max")))
        .filter(limit -> limit.matches("\\d{1,18}"))
        .mapToLong(Long::parseLong)
        .min()
        .orElse(Long.MAX_VALUE);
  }

  /** Refuses a cache that cannot fit, and warns of one that fits only under a light load. */
  void check(long cacheBytes, Consumer<String> warning) throws IOException {
    long safeMebibytes = (bytes - MOST_OVERHEAD_BYTES) >> 20;
    String cache = "A cache of " + Sizes.format(cacheBytes);
    String limit = "the " + Sizes.format(bytes) + " that this machine, container or service has";
    String advice =
        "weft needs the cache and up to %s more. Give a smaller --cache%s, or raise the limit to %s."
            .formatted(
                Sizes.format(MOST_OVERHEAD_BYTES),
                safeMebibytes >= 4 ? " (--cache " + safeMebibytes + "M or less)" : "",
                Sizes.format(cacheBytes + MOST_OVERHEAD_BYTES));
    if (cacheBytes > bytes - LEAST_OVERHEAD_BYTES) {
      throw new IOException("%s does not fit in %s. %s".formatted(cache, limit, advice));
    }
    if (cacheBytes > bytes - MOST_OVERHEAD_BYTES) {
      warning.accept(
          "%s leaves so little of %s that Linux may kill the server under load. %s"
              .formatted(cache, limit, advice));
    }
  }
}

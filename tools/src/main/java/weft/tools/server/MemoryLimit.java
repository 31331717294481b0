package weft.tools.server;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import weft.tools.text.Sizes;

/** Checks a cache against the memory of the machine, and against the limits of our cgroups. */
final class MemoryLimit {
  /** What a server needs beside its cache, with many members and clients. */
  private static final long MOST_OVERHEAD_BYTES = 256L << 20;

  /** Somewhat less than the 82 MiB of anonymous memory that an idle server was measured to hold. */
  private static final long LEAST_OVERHEAD_BYTES = 64L << 20;

  private static final long NONE = Long.MAX_VALUE;
  private static final Pattern ESCAPE = Pattern.compile("\\\\([0-7]{3})");

  private final Path root;

  /** {@code root} holds proc and the cgroups' mounts. */
  MemoryLimit(Path root) {
    this.root = root;
  }

  static MemoryLimit ofThisProcess() {
    return new MemoryLimit(Path.of("/"));
  }

  /** Refuses a cache that cannot fit, and warns of one that fits only under a light load. */
  void check(long cacheBytes, Consumer<String> warning) throws IOException {
    String cache = Sizes.format(cacheBytes);
    long machine = machineBytes();
    long cgroup = cgroupBytes();
    if (cgroup < machine && cacheBytes > cgroup - LEAST_OVERHEAD_BYTES) {
      throw new IOException(
          ("A cache of %s does not fit in the %s that this container or service may use (its"
                  + " cgroup's memory limit). %s")
              .formatted(cache, Sizes.format(cgroup), advice(cacheBytes, cgroup, true)));
    }
    if (cacheBytes > machine) {
      throw new IOException(
          "A cache of %s does not fit in this machine's %s. Give a smaller --cache."
              .formatted(cache, Sizes.format(machine)));
    }
    long limit = Math.min(machine, cgroup);
    if (cacheBytes > limit - MOST_OVERHEAD_BYTES) {
      warning.accept(
          "With a cache of %s and %s of %s, Linux may kill the server under load. %s"
              .formatted(
                  cache,
                  cgroup < machine ? "a cgroup memory limit" : "a machine's memory",
                  Sizes.format(limit),
                  advice(cacheBytes, limit, cgroup < machine)));
    }
  }

  private static String advice(long cacheBytes, long limitBytes, boolean raisable) {
    long safeMebibytes = (limitBytes - MOST_OVERHEAD_BYTES) >> 20;
    return "weft needs the cache and up to %s more. Give %s%s."
        .formatted(
            Sizes.format(MOST_OVERHEAD_BYTES),
            safeMebibytes >= 4 ? "--cache " + safeMebibytes + "M or less" : "a smaller --cache",
            raisable
                ? ", or raise the limit to " + Sizes.format(cacheBytes + MOST_OVERHEAD_BYTES)
                : "");
  }

  private long machineBytes() {
    long kibibytes = field(root.resolve("proc/meminfo"), "MemTotal:");
    return kibibytes == NONE ? NONE : 1024 * kibibytes;
  }

  /** The lowest limit on this process, under either version of cgroups. */
  private long cgroupBytes() {
    long lowest = NONE;
    for (String membership : lines(root.resolve("proc/self/cgroup"))) {
      // The hierarchy's number, its controllers (none in version 2), and our group in it.
      String[] parts = membership.split(":", 3);
      if (parts.length == 3 && (parts[1].isEmpty() || hasMemory(parts[1]))) {
        for (String mount : lines(root.resolve("proc/self/mountinfo"))) {
          lowest = Math.min(lowest, limitUnder(mount, parts[1].isEmpty(), parts[2]));
        }
      }
    }
    return lowest;
  }

  /** The lowest limit of the group and of its ancestors, as far as this mount shows them. */
  private long limitUnder(String mount, boolean version2, String group) {
    List<String> fields = List.of(mount.split(" ", -1));
    int type = fields.indexOf("-") + 1;
    if (type < 6
        || type + 2 >= fields.size()
        || !fields.get(type).equals(version2 ? "cgroup2" : "cgroup")
        || (!version2 && !hasMemory(fields.get(type + 2)))) {
      return NONE;
    }
    try {
      Path shown = Path.of(unescape(fields.get(3)));
      Path top = root.resolve(unescape(fields.get(4)).substring(1));
      // A group outside our cgroup namespace starts with "/..", and no mount here shows it.
      if (!Path.of(group).startsWith(shown) || group.startsWith("/..")) {
        return NONE;
      }
      Path own = top.resolve(shown.relativize(Path.of(group)));
      // Version 1 also gives the lowest limit of the ancestors, those that are hidden included.
      long lowest =
          version2 ? NONE : field(own.resolve("memory.stat"), "hierarchical_memory_limit");
      for (Path at = own; at != null && at.startsWith(top); at = at.getParent()) {
        lowest =
            Math.min(
                lowest, field(at.resolve(version2 ? "memory.max" : "memory.limit_in_bytes"), ""));
      }
      return lowest;
    } catch (InvalidPathException beyondThisLocale) {
      return NONE;
    }
  }

  private static boolean hasMemory(String controllers) {
    return List.of(controllers.split(",", -1)).contains("memory");
  }

  private static String unescape(String path) {
    return ESCAPE
        .matcher(path)
        .replaceAll(
            octal ->
                Matcher.quoteReplacement(Character.toString(Integer.parseInt(octal.group(1), 8))));
  }

  /** The number after a label. Both "max" and a number of 19 digits mean that there is no limit. */
  private static long field(Path file, String label) {
    Pattern pattern = Pattern.compile(label + "\\s*(\\d{1,18})( kB)?");
    return lines(file).stream()
        .map(pattern::matcher)
        .filter(Matcher::matches)
        .mapToLong(line -> Long.parseLong(line.group(1)))
        .findFirst()
        .orElse(NONE);
  }

  private static List<String> lines(Path file) {
    try {
      return new String(Files.readAllBytes(file), StandardCharsets.UTF_8).lines().toList();
    } catch (IOException hidden) {
      return List.of();
    }
  }
}

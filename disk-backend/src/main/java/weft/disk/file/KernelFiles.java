package weft.disk.file;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;

/** The small text files of /proc and /sys, any of which a container may hide. */
final class KernelFiles {
  private KernelFiles() {}

  /** The file's text, or nothing if it cannot be read. */
  static String read(Path file) {
    try {
      return new String(Files.readAllBytes(file), StandardCharsets.UTF_8).strip();
    } catch (IOException hidden) {
      return "";
    }
  }

  /** An attribute of the block device with this number, or nothing. */
  static String attribute(long device, String name) {
    return read(folder(device).resolve(name));
  }

  /** Where sysfs describes the block device with this number. */
  static Path folder(long device) {
    return Path.of("/sys/dev/block", numbers(device));
  }

  /** The type of the file system that is mounted from this device, or nothing. */
  static String fileSystemType(long device) {
    String numbers = numbers(device);
    return read(Path.of("/proc/self/mountinfo"))
        .lines()
        .filter(line -> line.split(" ", 4)[2].equals(numbers))
        .map(line -> line.substring(line.indexOf(" - ") + 3).split(" ", 2)[0])
        .findFirst()
        .orElse("");
  }

  private static String numbers(long device) {
    long major = ((device >>> 8) & 0xfff) | ((device >>> 32) & 0xffff_f000L);
    long minor = (device & 0xff) | ((device >>> 12) & 0xffff_ff00L);
    return major + ":" + minor;
  }

  /** An attribute of the device's queue, which a partition shares with its disk. */
  static String queueAttribute(long device, String name) {
    String own = attribute(device, "queue/" + name);
    return own.isEmpty() ? attribute(device, "../queue/" + name) : own;
  }
}

package weft.disk.linux;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/** The small text files of /proc and /sys, any of which a container may hide. */
public final class KernelFiles {
  private KernelFiles() {}

  /** The file's text, or nothing if it cannot be read. */
  public static String read(Path file) {
    try {
      return new String(Files.readAllBytes(file), StandardCharsets.UTF_8).strip();
    } catch (IOException hidden) {
      return "";
    }
  }

  /** An attribute of the block device with this number, or nothing. */
  public static String attribute(long device, String name) {
    return read(folder(device).resolve(name));
  }

  /** Where sysfs describes the block device with this number. */
  public static Path folder(long device) {
    long major = ((device >>> 8) & 0xfff) | ((device >>> 32) & 0xffff_f000L);
    long minor = (device & 0xff) | ((device >>> 12) & 0xffff_ff00L);
    return Path.of("/sys/dev/block", major + ":" + minor);
  }

  /** The kernel's name for that device, such as nbd0p1. Empty if it is no block device. */
  public static Optional<String> name(long device) {
    try {
      return Optional.of(String.valueOf(folder(device).toRealPath().getFileName()));
    } catch (IOException none) {
      return Optional.empty();
    }
  }

  /** An attribute of the device's queue, which a partition shares with its disk. */
  public static String queueAttribute(long device, String name) {
    String own = attribute(device, "queue/" + name);
    return own.isEmpty() ? attribute(device, "../queue/" + name) : own;
  }
}

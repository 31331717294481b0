package weft.tools.members;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import weft.disk.file.FileDevice;
import weft.tools.host.KernelDevice;

/** A file or a disk that a member's path shows, from an offset on. */
record Backing(Path path, long offsetBytes) {
  /** The path itself, then a partition's disk, then a loop device's file. */
  static List<Backing> of(Path path) {
    List<Backing> chain = new ArrayList<>(List.of(new Backing(path, 0)));
    Optional<KernelDevice> named = KernelDevice.at(path);
    if (named.isEmpty()) {
      return chain;
    }
    KernelDevice device = named.get();
    long start = 512 * number(device.attribute("start"));
    if (start > 0) {
      device =
          KernelDevice.disks().stream()
              .filter(disk -> disk.partitions().contains(named.get()))
              .findFirst()
              .orElse(device);
      chain.add(new Backing(device.node(), start));
    }
    String file = device.attribute("loop/backing_file");
    if (!file.isEmpty()) {
      chain.add(new Backing(Path.of(file), start + number(device.attribute("loop/offset"))));
    }
    return chain;
  }

  /** The same for a member, or nothing if it is remote. */
  static List<Backing> of(Location member) {
    return member.disk() instanceof Location.Local local ? of(local.path()) : List.of();
  }

  boolean is(Path other) {
    return FileDevice.identity(path).equals(FileDevice.identity(other));
  }

  private static long number(String text) {
    return text.isEmpty() ? 0 : Long.parseLong(text);
  }
}

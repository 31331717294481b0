package weft.tools.host;

import java.io.IOException;
import java.nio.file.FileStore;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.Set;

/** Whether a file or a device lies in this machine's memory, which a power cut empties. */
public final class VolatileStorage {
  private static final Set<String> FILE_SYSTEMS =
      Set.of("tmpfs", "ramfs", "devtmpfs", "hugetlbfs", "rootfs");

  private VolatileStorage() {}

  /** It follows file systems, partitions, loop devices and mappings down to what holds the data. */
  public static boolean holds(Path path) {
    Optional<KernelDevice> device = KernelDevice.at(path);
    if (device.isPresent()) {
      return holds(device.get());
    }
    try {
      FileStore store = Files.getFileStore(path);
      return FILE_SYSTEMS.contains(store.type())
          || KernelDevice.at(Path.of(store.name())).filter(VolatileStorage::holds).isPresent();
    } catch (IOException hidden) {
      return false;
    }
  }

  private static boolean holds(KernelDevice device) {
    String file = device.attribute("loop/backing_file") + device.attribute("../loop/backing_file");
    if (!file.isEmpty()) {
      // The kernel still names the folder of a file that has been deleted.
      Path backing = Path.of(file);
      return holds(Files.exists(backing) ? backing : backing.resolveSibling("."));
    }
    return device.name().matches("(zram|ram|nullb)\\d.*")
        || device.slaves().stream().anyMatch(VolatileStorage::holds);
  }
}

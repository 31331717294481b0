package weft.tools.attach;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import weft.disk.linux.Posix;
import weft.nbd.NbdServer;
import weft.tools.host.KernelDevice;
import weft.tools.host.Mount;
import weft.tools.host.Programs;
import weft.tools.text.Text;

/**
 * A /dev/nbdN of this host that leads to a volume.
 *
 * @param owner the id of the thread that connected it. If sysfs shows another, the index was reused
 * @param connections an upper bound, since the kernel does not say how many it has
 * @param linked whether weft attached it, and gave it the array's name
 */
record NbdDevice(int index, String owner, int connections, boolean linked) {
  private static final Duration READ_LIMIT = Duration.ofSeconds(10);

  static NbdDevice connected(int index, int connections, boolean linked) {
    return new NbdDevice(
        index, new KernelDevice("nbd" + index).attribute("pid"), connections, linked);
  }

  /**
   * The devices that nbd-client has connected to a server. Linux does not say where a device leads.
   * So each device whose size fits the volume is asked for two random blocks, to see whether those
   * reads arrive here.
   */
  static List<NbdDevice> leadingTo(
      NbdServer server, ReadWatch watch, Set<Long> sizes, List<NbdDevice> known)
      throws IOException {
    List<NbdDevice> found = new ArrayList<>();
    for (KernelDevice disk :
        server.connections() == 0 ? List.<KernelDevice>of() : KernelDevice.disks()) {
      if (disk.name().matches("nbd\\d+")
          && sizes.contains(disk.sizeBytes())
          && known.stream().noneMatch(one -> one.kernel().equals(disk))
          && reaches(disk, watch)
          && reaches(disk, watch)) {
        int index = Integer.parseInt(disk.name().substring(3));
        found.add(connected(index, Math.min(64, server.connections()), false));
      }
    }
    return found;
  }

  private static boolean reaches(KernelDevice disk, ReadWatch watch) throws IOException {
    long block = ThreadLocalRandom.current().nextLong(disk.sizeBytes() / 4096);
    CompletableFuture<Void> arrived = watch.awaitRead(block * 4096);
    Process read = Programs.startRead(disk.node(), block);
    CompletableFuture.anyOf(arrived, read.onExit())
        .completeOnTimeout(read, READ_LIMIT.toSeconds(), TimeUnit.SECONDS)
        .join();
    read.destroy();
    return !arrived.cancel(false);
  }

  KernelDevice kernel() {
    return new KernelDevice("nbd" + index);
  }

  boolean exists() {
    return !owner.isEmpty() && kernel().attribute("pid").equals(owner);
  }

  /** Unmounts what can be. Says what still uses the device, in words that follow "it is". */
  Optional<String> unmount(boolean despiteHolders) {
    Optional<KernelDevice> holder = kernel().anyHolder();
    if (despiteHolders || (holder.isEmpty() && kernel().opener().isEmpty())) {
      Mount.of(kernel()).forEach(mount -> mount.unmount(false));
    }
    Optional<String> mounted =
        Mount.of(kernel()).stream()
            .findFirst()
            .map(mount -> "mounted on " + mount.point() + ", which is busy");
    if (holder.isPresent()) {
      return despiteHolders ? mounted : Optional.of("held by " + holder.get().node());
    }
    return kernel()
        .opener()
        .map(process -> "open in " + process)
        .or(() -> mounted)
        .or(
            () ->
                kernel().isClaimed()
                    ? Optional.of("in use, as swap or by a container's mount")
                    : Optional.empty());
  }

  /** Has the kernel send what it has cached for the volume. */
  void sync(Consumer<String> log) {
    try {
      for (Mount mount : Mount.of(kernel())) {
        mount.sync();
      }
      for (KernelDevice device : kernel().stack()) {
        Posix.sync(device.node());
      }
    } catch (IOException failure) {
      log.accept(Text.reason(failure));
    }
  }

  /**
   * Unmounts although it is in use. Whoever still has a file open keeps it until the disconnection.
   */
  void unmountLazily() {
    Mount.of(kernel()).forEach(mount -> mount.unmount(true));
  }

  void disconnect() throws IOException {
    if (exists()) {
      NbdDriver.disconnect(index);
    }
  }
}

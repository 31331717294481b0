package weft.tools.attach;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.net.UnixDomainSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.linux.Posix;
import weft.nbd.Export;
import weft.nbd.NbdServer;
import weft.nbd.NettyLoop;
import weft.nbd.ServerOptions;
import weft.tools.host.KernelDevice;
import weft.tools.host.Mount;
import weft.tools.host.Processes;
import weft.tools.text.Text;

/**
 * This host's kernel as a client of one server. It attaches the volume, releases it before a stop,
 * and hands it to the next server at a restart. Without root it does nothing.
 */
public final class KernelClients implements AutoCloseable {
  /**
   * For a restart. The request limit is short, since only it makes the kernel send a request again.
   */
  private static final NbdDriver.Timeouts RESTART_TIMEOUTS = new NbdDriver.Timeouts(5, 300);

  /**
   * A request that has run this long gets no time limit. It is well under the kernel's first check,
   * at 30 s.
   */
  private static final Duration SLOW_REQUEST = Duration.ofSeconds(10);

  /** For udev's probes, and for programs that are ending at the same time as the server. */
  private static final Duration BUSY_PATIENCE = Duration.ofSeconds(2);

  private static final Duration FORCE_PATIENCE = Duration.ofSeconds(10);

  /**
   * Which array is served, and how.
   *
   * @param service the systemd instance that serves it, or null
   */
  public record Array(String uuid, String name, @Nullable String service, Duration memberTimeout) {}

  private final Array array;
  private final String fileName;
  private final NettyLoop loop;
  private final Consumer<String> log;
  private final NbdDriver.Timeouts timeouts;

  /** Read without the lock too, since a status must not wait for an unmount. */
  private final List<NbdDevice> devices = new CopyOnWriteArrayList<>();

  private final ScheduledExecutorService watcher = Executors.newSingleThreadScheduledExecutor();
  private @Nullable NbdServer publicServer;
  private @Nullable ReadWatch publicReads;
  private volatile @Nullable NbdServer ownServer;
  private @Nullable Export export;
  private final Set<Long> sizes = new HashSet<>();
  private boolean recorded;
  private boolean leaving;
  private boolean handingOver;
  private boolean limitLifted;

  public KernelClients(Array array, NettyLoop loop, Consumer<String> log) {
    this.array = array;
    this.loop = loop;
    this.log = log;
    fileName = Attachment.fileName(array.name, array.uuid);
    // The array answers within five member timeouts, if only with an error. The kernel waits
    // longer.
    timeouts = new NbdDriver.Timeouts(Math.max(120, 6 * array.memberTimeout.toSeconds()), 30);
  }

  /** Loads the kernel's NBD driver, or throws. */
  public static void requireDriver() throws IOException {
    NbdDriver.require();
  }

  /** Throws if the volume could not be attached. Call it before the array is opened. */
  public void checkAttachable() throws IOException {
    if (Posix.uid() != 0) {
      throw new IOException(
          "--attach needs root. Nothing was written. Run it with sudo, or attach with nbd-client.");
    }
    for (Attachment other : Attachment.all()) {
      if (other.uuid().equals(array.uuid)
          ? other.hasOtherServer()
          : other.name().equals(fileName) && other.hasLinks()) {
        if (other.hasOtherServer() || other.handOver() != null) {
          throw new IOException(
              "%s belongs to another array of that name, in process %d. Nothing was written. Stop that one, or attach this one with nbd-client."
                  .formatted(Attachment.link(fileName), other.pid()));
        }
        other.abandon(log);
      }
    }
    NbdDriver.require();
  }

  /**
   * Lets clients in. It takes over the devices of the last server, if that handed them over and
   * nothing has changed since. Otherwise it cuts them off.
   *
   * @param server where other clients come in, or null
   * @param found how the members were found, to compare with how they were left. Null takes no
   *     device over
   */
  public synchronized void start(
      Export offered, @Nullable NbdServer server, @Nullable HandOver found, boolean attach)
      throws IOException {
    export = offered;
    sizes.add(offered.device().sizeBytes());
    publicServer = server;
    if (server != null) {
      publicReads = new ReadWatch(offered.device());
      server.serve(
          new Export(offered.name(), publicReads, offered.rotational(), offered.blockBytes()));
    }
    Attachment last =
        Attachment.all().stream()
            .filter(one -> one.uuid().equals(array.uuid) && !one.hasOtherServer())
            .findFirst()
            .orElse(null);
    if (last != null && found != null && found.equals(last.handOver())) {
      last.devices().stream().filter(NbdDevice::exists).forEach(devices::add);
      record(null); // First, so that the devices are not handed over again after a crash.
      for (NbdDevice device : List.copyOf(devices)) {
        takeOver(device);
      }
    } else if (last != null) {
      last.abandon(log);
    }
    if (attach && devices.stream().noneMatch(NbdDevice::linked)) {
      devices.add(
          NbdDevice.connected(
              NbdDriver.connect(socket(), Math.max(512, offered.blockBytes()), timeouts), 1, true));
      record(null);
    }
  }

  private void takeOver(NbdDevice device) throws IOException {
    try {
      for (int connection = 0; connection < device.connections(); connection++) {
        NbdDriver.reconnect(device.index(), socket());
      }
      NbdDriver.setTimeouts(device.index(), timeouts);
      log.accept(device.kernel().node() + " goes on where the last server left it.");
    } catch (IOException failure) {
      log.accept(Text.reason(failure) + " It has waited too long, and is cut off.");
      devices.remove(device);
      attachment(List.of(device), null).abandon(log);
      record(null);
    }
  }

  /**
   * Gives the volume's size to the devices that have a smaller one, and gives those that took it.
   */
  public synchronized List<KernelDevice> resize() throws IOException {
    long size = requireNonNull(export).device().sizeBytes();
    List<KernelDevice> grown = new ArrayList<>();
    for (NbdDevice device : leaving ? List.<NbdDevice>of() : findAll()) {
      try {
        if (device.kernel().sizeBytes() < size) {
          NbdDriver.resize(device.index(), size);
          grown.add(device.kernel());
        }
      } catch (IOException attachedByIoctl) {
        log.accept(Text.reason(attachedByIoctl) + " It has that once it is attached again.");
      }
    }
    return grown;
  }

  /** The link to the volume, if it is attached. */
  public Optional<Path> link() {
    return devices.stream()
        .filter(NbdDevice::linked)
        .findFirst()
        .map(device -> Attachment.link(fileName));
  }

  /** Where the kernel's own connections come in. */
  public UnixDomainSocketAddress address() {
    return UnixDomainSocketAddress.of(Attachment.FOLDER.resolve(array.uuid + ".nbd"));
  }

  public int connections() {
    NbdServer server = ownServer;
    return server == null ? 0 : server.connections();
  }

  /**
   * Unmounts and detaches every device that leads here, whoever attached it.
   *
   * @param force whether to go on, after a wait and a sync, if one is in use
   */
  public synchronized void release(boolean force) throws IOException {
    for (NbdDevice device : findAll()) {
      List<Mount> mounts = Mount.of(device.kernel());
      long deadline = System.nanoTime() + (force ? FORCE_PATIENCE : BUSY_PATIENCE).toNanos();
      Optional<String> use = device.unmount(force);
      for (; use.isPresent() && System.nanoTime() < deadline; use = device.unmount(force)) {
        LockSupport.parkNanos(200_000_000);
      }
      if (use.isPresent() && !force) {
        throw new IOException(
            "%s is %s. The server goes on.%s End that use and stop it again, or add --force to cut it off."
                .formatted(device.kernel().node(), use.get(), restore(device, mounts)));
      }
      device.sync(log);
      use.ifPresent(
          how ->
              log.accept(
                  "%s is %s. It is cut off, after a sync.".formatted(device.kernel().node(), how)));
      device.unmountLazily();
      mounts.forEach(mount -> log.accept("Unmounted " + mount.point() + "."));
      try {
        device.disconnect();
      } catch (IOException attachedByIoctl) {
        log.accept(Text.reason(attachedByIoctl));
      }
      devices.remove(device);
      record(null);
    }
  }

  /**
   * Mounts again what a refused stop has unmounted, so that programs do not write into the bare
   * folders. Gives a sentence for each that stays unmounted.
   */
  private static String restore(NbdDevice device, List<Mount> latestFirst) throws IOException {
    List<Mount> left = Mount.of(device.kernel());
    StringBuilder lost = new StringBuilder();
    for (int index = latestFirst.size() - 1; index >= 0; index--) {
      Mount mount = latestFirst.get(index);
      if (!left.contains(mount) && !mount.restore()) {
        lost.append(" ").append(mount.point()).append(" has been unmounted.");
      }
    }
    return lost.toString();
  }

  /**
   * Tells the kernel to hold its requests for the next server, once the connections close. It
   * throws for a device that cannot.
   */
  public synchronized void prepareHandOver() throws IOException {
    handingOver = true;
    for (NbdDevice device : findAll()) {
      device.sync(log); // So that little is lost if the next server does not start.
      NbdDriver.setTimeouts(device.index(), RESTART_TIMEOUTS);
      if (!devices.contains(device)) {
        devices.add(device);
      }
      record(null);
    }
  }

  /** Answers the requests in flight, and closes the kernel's connections. */
  public synchronized void hangUp() {
    leaving = true;
    if (ownServer != null) {
      ownServer.close();
    }
  }

  /** Leaves the devices to the next server. Call it only after a clean stop. */
  public synchronized void handOver(HandOver left) throws IOException {
    record(left);
    devices.clear();
  }

  /** Cuts off what was neither released nor handed over. */
  @Override
  public synchronized void close() throws IOException {
    watcher.shutdown();
    hangUp();
    if (!devices.isEmpty()) {
      attachment(devices, null).abandon(log);
    }
  }

  private List<NbdDevice> findAll() throws IOException {
    forgetDetached();
    List<NbdDevice> all = new ArrayList<>(devices);
    if (publicServer != null && publicReads != null && Posix.uid() == 0) {
      sizes.add(publicReads.sizeBytes());
      all.addAll(NbdDevice.leadingTo(publicServer, publicReads, sizes, devices));
    }
    return all;
  }

  private void forgetDetached() throws IOException {
    if (devices.removeIf(device -> !device.exists())) {
      record(null);
    }
  }

  private synchronized void watch() {
    if (leaving) {
      return;
    }
    try {
      forgetDetached();
      NbdServer.Activity activity = requireNonNull(ownServer).activity();
      // The kernel drops its connection if this process was suspended for too long. Nothing is
      // lost, but the kernel waits only briefly for a new one, so reconnect even while old requests
      // still run.
      if (activity.connections() == 0) {
        for (NbdDevice device : devices) {
          NbdDriver.reconnect(device.index(), socket());
        }
      }
      liftLimit(activity.longestWait().compareTo(SLOW_REQUEST) >= 0);
    } catch (IOException failure) {
      leaving = true;
      log.accept(Text.reason(failure) + " Stop the server, and serve again.");
    }
  }

  /**
   * The kernel's time limit is for a server that has died. It would also end a slow request, such
   * as the zeroing of a terabyte, so it is lifted while one runs.
   */
  private void liftLimit(boolean lifted) throws IOException {
    if (lifted != limitLifted && !handingOver) {
      for (NbdDevice device : devices) {
        NbdDriver.setTimeouts(device.index(), lifted ? timeouts.unlimited() : timeouts);
      }
      limitLifted = lifted;
    }
  }

  private void record(@Nullable HandOver handOver) throws IOException {
    recorded |= !devices.isEmpty();
    // A copy of the array has the same UUID, and its record is not ours to change.
    if (recorded
        && Attachment.all().stream()
            .noneMatch(one -> one.uuid().equals(array.uuid) && one.hasOtherServer())) {
      makeFolder();
      attachment(devices, handOver).store();
    }
  }

  private Attachment attachment(List<NbdDevice> some, @Nullable HandOver handOver) {
    long pid = ProcessHandle.current().pid();
    String started = Processes.startOf(pid);
    return new Attachment(
        array.uuid, fileName, pid, started, array.service, List.copyOf(some), handOver);
  }

  /** Starts the kernel's own listener, a private Unix socket, since the kernel speaks no TLS. */
  @SuppressWarnings("FutureReturnValueIgnored") // The watch ends with the executor.
  private Path socket() throws IOException {
    Path socket = address().getPath();
    if (ownServer == null) {
      makeFolder();
      ownServer = NbdServer.bind(loop, ServerOptions.unix(socket).listener(log));
      ownServer.serve(requireNonNull(export));
      watcher.scheduleWithFixedDelay(this::watch, 2, 2, TimeUnit.SECONDS);
    }
    return socket;
  }

  private static void makeFolder() throws IOException {
    Files.createDirectories(
        Attachment.FOLDER,
        PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
  }
}

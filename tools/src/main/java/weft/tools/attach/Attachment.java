package weft.tools.attach;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.support.SmallFiles;
import weft.tools.host.Mount;
import weft.tools.host.Processes;
import weft.tools.host.TextFiles;

/**
 * The devices of this host that lead to one array, on record in /run so that the next server knows
 * them.
 *
 * @param pid of the server that has them
 * @param started when that process started, since ids are used again
 * @param service the systemd instance that it runs as, or null
 * @param handOver how the server left the members, once it has stopped for a restart; else null
 */
public record Attachment(
    String uuid,
    String name,
    long pid,
    String started,
    @Nullable String service,
    List<NbdDevice> devices,
    @Nullable HandOver handOver) {
  static final Path FOLDER = Path.of("/run/weft");

  /** The link to an attached volume. The name is the array's, as {@link #fileName} gives it. */
  public static Path link(String name) {
    return Path.of("/dev/weft", name);
  }

  /**
   * A second link, for mount units. With one in /dev, systemd would wait for udev to announce it.
   */
  public static Path volume(String name) {
    return FOLDER.resolve(name + ".volume");
  }

  /** An array's name without mdadm's host, and fit to be a file's. */
  public static String fileName(String name, String uuid) {
    String bare =
        name.substring(name.indexOf(':') + 1).replaceAll("[/\\\\\\p{C}\\uFFFD]", "_").strip();
    return bare.matches("\\.*") ? uuid : bare;
  }

  /** The devices that wait for the next server of this array, or of this service. */
  public static Optional<Attachment> awaitingServer(
      @Nullable String uuid, @Nullable String service) {
    return all().stream()
        .filter(
            one ->
                (one.uuid.equals(uuid) || (service != null && service.equals(one.service)))
                    && one.handOver != null)
        .findFirst();
  }

  /** Cuts off the devices that a service has left without a server, and says what it did. */
  public static void abandonAll(String service, Consumer<String> log) throws IOException {
    for (Attachment left : all()) {
      if (service.equals(left.service) && !left.hasOtherServer()) {
        left.abandon(log);
      }
    }
  }

  static List<Attachment> all() {
    List<Attachment> all = new ArrayList<>();
    for (Path file : SmallFiles.list(FOLDER, "*.attached")) {
      try {
        TextFiles.readJson(file, Attachment.class).ifPresent(all::add);
      } catch (IOException removed) {
        // Its server has just stopped.
      }
    }
    return all;
  }

  /** Whether another process is serving it now. */
  boolean hasOtherServer() {
    return handOver == null
        && pid != ProcessHandle.current().pid()
        && started.equals(Processes.startOf(pid));
  }

  /** Writes the record and the links, or removes them if there is no device. */
  void store() throws IOException {
    Optional<NbdDevice> linked = devices.stream().filter(NbdDevice::linked).findFirst();
    Optional<Attachment> before = TextFiles.readJson(file(), Attachment.class);
    for (Path link : List.of(link(name), volume(name))) {
      Path target = linked.map(device -> device.kernel().node()).orElse(null);
      if (target != null
          && !(Files.isSymbolicLink(link) && Files.readSymbolicLink(link).equals(target))) {
        Files.createDirectories(requireNonNull(link.getParent()));
        Files.deleteIfExists(link);
        Files.createSymbolicLink(link, target);
      } else if (target == null && before.filter(Attachment::hasLinks).isPresent()) {
        Files.deleteIfExists(link);
      }
    }
    if (devices.isEmpty()) {
      Files.deleteIfExists(file());
    } else {
      TextFiles.writeJson(file(), this);
    }
  }

  boolean hasLinks() {
    return devices.stream().anyMatch(NbdDevice::linked);
  }

  /**
   * Disconnects and unmounts devices whose server is gone for good. The kernel never sends an
   * acknowledged write again, so what a file system on them remembers may be newer than the volume:
   * it must be mounted anew.
   */
  void abandon(Consumer<String> log) throws IOException {
    for (NbdDevice device : devices) {
      if (device.exists()) {
        List<Mount> mounts = Mount.of(device.kernel());
        device.disconnect(); // First, or the unmount would wait for the server.
        for (Mount mount : mounts) {
          log.accept(
              (mount.unmount(true)
                      ? "Unmounted %s, whose server did not hand it over."
                      : "Unmount %s: it has lost its server.")
                  .formatted(mount.point()));
        }
      }
    }
    new Attachment(uuid, name, pid, started, service, List.of(), null).store();
  }

  private Path file() {
    return FOLDER.resolve(uuid + ".attached");
  }
}

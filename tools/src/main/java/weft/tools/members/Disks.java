package weft.tools.members;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.disk.support.Daemons;
import weft.disk.timeout.TimeLimitedDevice;
import weft.nbd.NbdClient;
import weft.raid.model.OpenOptions;

/**
 * Opens local and remote devices, with a limit on how long each may stay silent. The thread for
 * remote ones starts with the first of them.
 */
public final class Disks implements AutoCloseable {
  /** Memory for unflushed writes to remote members. It is not taken from {@code --cache}. */
  private static final long RESEND_BYTES = 4 << 20;

  private final Access access;
  private final Consumer<String> say;
  private final long resendBytes;
  private final Duration limit;
  private final ThreadLoop timer = new ThreadLoop();
  private final Map<Path, Long> mapBytes = new ConcurrentHashMap<>();
  private ImageMaps maps = ImageMaps.NONE_NAMED;
  private @Nullable NbdClient client;

  public Disks(Access access, Consumer<String> say) {
    this(access, 0, new OpenOptions().setUpTimeout(), say);
  }

  /** With more memory for unflushed writes. {@code say} must not block. */
  public Disks(Access access, long moreResendBytes, Duration limit, Consumer<String> say) {
    this.access = access;
    this.say = say;
    this.limit = limit;
    resendBytes = RESEND_BYTES + moreResendBytes;
  }

  void useMaps(ImageMaps named) {
    maps = named;
  }

  boolean exclusive() {
    return access != Access.INSPECT;
  }

  public Loop timer() {
    return timer;
  }

  public TimeLimitedDevice open(Location location) throws IOException {
    return open(location, access);
  }

  public TimeLimitedDevice open(Location location, Access wanted) throws IOException {
    if (location instanceof Location.Export export) {
      return new TimeLimitedDevice(
          timer, client().open(export.uri(), wanted == Access.READ_WRITE), limit);
    }
    Location.Local local = (Location.Local) location.disk();
    FileDevice device = openFile(local.path(), wanted);
    if (wanted != Access.INSPECT) {
      device.fallbackNotice().ifPresent(say);
    }
    try {
      return new TimeLimitedDevice(timer, maps.apply(local, device, wanted, mapBytes, say), limit);
    } catch (IOException refusal) {
      device.close();
      throw refusal;
    }
  }

  /** On a thread of its own, because even opening a disk that hangs can take for ever. */
  private FileDevice openFile(Path path, Access wanted) throws IOException {
    CompletableFuture<FileDevice> opened = new CompletableFuture<>();
    Daemons.start(
        "weft-open",
        () -> {
          try {
            FileDevice device = FileDevice.open(path, wanted);
            if (!opened.complete(device)) {
              device.close();
            }
          } catch (IOException | RuntimeException | Error failure) {
            opened.completeExceptionally(failure);
          }
        });
    String silence = path + ": it did not answer within " + Math.max(1, limit.toSeconds()) + " s";
    DeviceException late = new DeviceException(DeviceException.Kind.IO, silence);
    timer.schedule(limit.toNanos(), () -> opened.completeExceptionally(late));
    return Futures.join(opened);
  }

  private synchronized NbdClient client() {
    if (client == null) {
      client = new NbdClient(resendBytes, say);
    }
    return client;
  }

  /** Close the devices first. */
  @Override
  public synchronized void close() {
    timer.close();
    if (client != null) {
      client.close();
    }
  }
}

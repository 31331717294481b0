package weft.tools.cli;

import java.io.IOException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.nbd.NbdClient;

/** Opens locations of either kind. The thread for remote ones starts with the first of them. */
final class Disks implements AutoCloseable {
  /** For unflushed writes to remote members, out of the process's fixed allowance. */
  private static final long RESEND_BYTES = 4 << 20;

  private final Access access;
  private final Consumer<String> say;
  private final long resendBytes;
  private @Nullable NbdClient client;

  Disks(Access access, Consumer<String> say) {
    this(access, 0, say);
  }

  /** With more memory for unflushed writes. {@code say} must not block. */
  Disks(Access access, long moreResendBytes, Consumer<String> say) {
    this.access = access;
    this.say = say;
    resendBytes = RESEND_BYTES + moreResendBytes;
  }

  boolean exclusive() {
    return access != Access.INSPECT;
  }

  BlockDevice open(Location location) throws IOException {
    if (location instanceof Location.Export export) {
      return client().open(export.uri(), access == Access.READ_WRITE);
    }
    FileDevice device = FileDevice.open(((Location.Local) location).path(), access);
    if (access != Access.INSPECT) {
      device.fallbackNotice().ifPresent(say);
    }
    return device;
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
    if (client != null) {
      client.close();
    }
  }
}

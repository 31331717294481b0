package weft.disk.file;

import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.linux.KernelFiles;

/**
 * Tells whether an open file or device is still all there. Linux gives an unplugged disk the size
 * 0, so that writes to it look like those to a full file system. A write to a file that was cut
 * short would lengthen it again, with holes in place of its data. So a device that was once seen to
 * be gone fails every later request.
 */
final class Presence {
  private final Descriptor descriptor;

  /** Where sysfs describes the disk, or null if it did not at first. */
  private final @Nullable Path folder;

  private volatile long neededBytes = -1;
  private volatile @Nullable DeviceException gone;

  Presence(Descriptor descriptor) {
    this.descriptor = descriptor;
    Path described = KernelFiles.folder(descriptor.node.device());
    folder = Files.exists(described) ? described : null;
  }

  /** Until this is called, all of its length is needed. */
  synchronized void need(long bytes) {
    neededBytes = Math.max(neededBytes, bytes);
  }

  /** Runs a request. {@code writtenEnd} is 0 unless it changes bytes. */
  void guard(long writtenEnd, Action request) throws DeviceException {
    boolean file = descriptor.node.isFile();
    if (gone != null || (file && writtenEnd > 0)) {
      checkLength(writtenEnd);
    }

    try {
      request.run();
    } catch (DeviceException failure) {
      check();
      throw failure;
    }
    if (file && writtenEnd == 0) {
      checkLength(0); // A write may have passed its check just before the file was cut.
    }
  }

  /** Asks only the kernel, so a sleeping disk sleeps on. */
  void check() throws DeviceException {
    // A partition, and a file on a mounted disk, keep their length when the disk is unplugged.
    if (gone == null && folder != null && !Files.exists(folder)) {
      gone =
          new DeviceException(
              DeviceException.Kind.GONE, descriptor.name + ": its disk has been unplugged");
    }
    checkLength(0);
  }

  /** What is written to a deleted file is lost with it, however well it was flushed. */
  void checkNamed() throws DeviceException {
    if (descriptor.isDeleted()) {
      gone =
          new DeviceException(
              DeviceException.Kind.GONE,
              descriptor.name
                  + ": it has been deleted, moved to another file system, or replaced by another file");
    }
    checkLength(0);
  }

  private void checkLength(long writtenEnd) throws DeviceException {
    long needed = Math.max(writtenEnd, neededBytes < 0 ? descriptor.sizeBytes : neededBytes);
    long length = descriptor.lengthNow();
    if (gone == null && length >= 0 && length < needed) {
      gone =
          new DeviceException(
              length > 0 || descriptor.node.isFile()
                  ? DeviceException.Kind.CUT_SHORT
                  : DeviceException.Kind.GONE,
              "%s: it has been unplugged or has shrunk, and has %d bytes left"
                  .formatted(descriptor.name, length));
    }
    DeviceException cause = gone;
    if (cause != null) {
      throw cause;
    }
  }
}

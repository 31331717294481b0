package weft.disk.linux;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Where a file's contents lie on the disk of its file system, as FIEMAP tells. */
public final class FileMap {
  private static final long FS_IOC_FIEMAP = 0xc020660bL;
  private static final int HEADER_BYTES = 32;
  private static final int EXTENT_BYTES = 56;
  private static final int BATCH = 256;
  private static final int LAST = 1;

  /** Not yet placed, packed among metadata, or never written. */
  private static final int NOT_TO_BE_READ = 0x2 | 0x4 | 0x200 | 0x800;

  /** Bytes of the whole disk, not of a partition. */
  public record Range(long offsetBytes, long lengthBytes) {}

  private FileMap() {}

  /** The ranges in the order of the file. */
  public static List<Range> of(Path file) throws IOException {
    long device = (Long) Files.getAttribute(file, "unix:dev");
    if (!Files.isRegularFile(file)) {
      throw new IOException(file + " is not an ordinary file.");
    }
    String start = KernelFiles.attribute(device, "start");
    int fd = Libc.open(file, Libc.O_RDONLY);
    if (fd < 0) {
      throw Libc.failure(file.toString(), "open it", fd);
    }
    try {
      return ranges(file, fd, start.isEmpty() ? 0 : 512 * Long.parseLong(start));
    } finally {
      Libc.calls().close(fd);
    }
  }

  /**
   * The name of the device that holds the file, such as nbd0p1; empty if it is no single device.
   */
  public static String deviceOf(Path file) throws IOException {
    return KernelFiles.name((Long) Files.getAttribute(file, "unix:dev")).orElse("");
  }

  private static List<Range> ranges(Path file, int fd, long startBytes) throws IOException {
    List<Range> ranges = new ArrayList<>();
    ByteBuffer map =
        ByteBuffer.allocateDirect(HEADER_BYTES + BATCH * EXTENT_BYTES)
            .order(ByteOrder.nativeOrder());
    for (long next = 0; next >= 0; ) {
      map.putLong(0, next).putLong(8, Long.MAX_VALUE - next).putLong(16, 0).putInt(24, BATCH);
      long result = Libc.call(() -> Libc.calls().ioctl(fd, FS_IOC_FIEMAP, map));
      if (result < 0) {
        throw Libc.failure(file.toString(), "ask its file system where it lies", result);
      }
      next = -1;
      for (int at = HEADER_BYTES;
          at < HEADER_BYTES + map.getInt(20) * EXTENT_BYTES;
          at += EXTENT_BYTES) {
        int flags = map.getInt(at + 40);
        if ((flags & NOT_TO_BE_READ) == 0) {
          ranges.add(new Range(startBytes + map.getLong(at + 8), map.getLong(at + 16)));
        }
        next = (flags & LAST) != 0 ? -1 : map.getLong(at) + map.getLong(at + 16);
      }
    }
    return ranges;
  }
}

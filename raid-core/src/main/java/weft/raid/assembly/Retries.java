package weft.raid.assembly;

import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Loop;

/** Reads outside a running array. A read error may pass, so each read is tried a few times. */
public final class Retries {

  /** Few, because a disk can take seconds over each try of a bad sector. */
  private static final int TRIES = 3;

  private Retries() {}

  public static void read(Loop loop, BlockDevice device, long offsetBytes, ByteBuffer target)
      throws IOException {
    for (int tries = 1; ; tries++) {
      try {
        loop.await(device.read(offsetBytes, target));
        return;
      } catch (DeviceException failure) {
        if (tries == TRIES) {
          throw failure;
        }
      }
    }
  }

  /**
   * For a structure that may end before its block does: sectors that cannot be read become zeros.
   * Gives how many bytes come before the first of them. An exception if that is none.
   */
  public static int salvage(Loop loop, BlockDevice device, long offsetBytes, ByteBuffer block)
      throws IOException {
    int sector = device.sectorBytes();
    int sound = block.capacity();
    try {
      read(loop, device, offsetBytes, block);
    } catch (DeviceException failure) {
      for (int at = 0; at < block.capacity(); at += sector) {
        ByteBuffer part =
            sector < block.capacity() ? bytes(loop, device, offsetBytes + at, sector) : null;
        if (part == null && at == 0) {
          throw failure;
        }
        block.put(at, part == null ? ByteBuffer.allocate(sector) : part, 0, sector);
        sound = part == null ? Math.min(sound, at) : sound;
      }
    }
    return sound;
  }

  /** As {@link #salvage}, in a new buffer whose limit is that count; or null. */
  public static @Nullable ByteBuffer start(
      Loop loop, BlockDevice device, long offsetBytes, int lengthBytes) throws IOException {
    try {
      ByteBuffer block = Buffers.aligned(lengthBytes);
      return block.limit(salvage(loop, device, offsetBytes, block));
    } catch (DeviceException unreadable) {
      return null;
    }
  }

  /** A new buffer with the bytes, or null if they cannot be read. */
  public static @Nullable ByteBuffer bytes(
      Loop loop, BlockDevice device, long offsetBytes, int lengthBytes) throws IOException {
    try {
      ByteBuffer bytes = Buffers.aligned(lengthBytes);
      read(loop, device, offsetBytes, bytes);
      return bytes;
    } catch (DeviceException unreadable) {
      return null;
    }
  }
}

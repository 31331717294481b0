package weft.raid.md.assembly;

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

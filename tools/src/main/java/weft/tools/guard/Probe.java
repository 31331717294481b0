package weft.tools.guard;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.Map;
import weft.disk.BlockDevice;
import weft.disk.Futures;

/** Reads scattered bytes of a device in a few large requests. */
final class Probe {
  private static final int WINDOW_BYTES = 256 << 10;

  private final BlockDevice device;
  private final Map<Long, ByteBuffer> windows = new HashMap<>();

  Probe(BlockDevice device) {
    this.device = device;
  }

  /** The unsigned byte at an offset, or -1 outside the device. */
  int at(long offsetBytes) throws IOException {
    if (offsetBytes < 0 || offsetBytes >= device.sizeBytes()) {
      return -1;
    }
    long start = offsetBytes - offsetBytes % WINDOW_BYTES;
    ByteBuffer window = windows.get(start);
    if (window == null) {
      window = ByteBuffer.allocate((int) Math.min(WINDOW_BYTES, device.sizeBytes() - start));
      Futures.join(device.read(start, window));
      windows.put(start, window);
    }
    return Byte.toUnsignedInt(window.get((int) (offsetBytes - start)));
  }

  /** Whether the bytes at an offset are the magic's characters, one byte for each. */
  boolean matches(long offsetBytes, String magic) throws IOException {
    for (int index = 0; index < magic.length(); index++) {
      if (at(offsetBytes + index) != magic.charAt(index)) {
        return false;
      }
    }
    return true;
  }
}

package weft.tools.guard;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.Map;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;

/** Reads scattered bytes of a device in a few large requests. */
final class Probe {
  private static final int WINDOW_BYTES = 256 << 10;

  private static final int BLOCK_BYTES = 4096;

  private final BlockDevice device;
  private final boolean lenient;
  private final Map<Long, ByteBuffer> windows = new HashMap<>();

  /** A lenient one takes the blocks that it cannot read for zeros. */
  Probe(BlockDevice device, boolean lenient) {
    this.lenient = lenient;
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
      load(start, window);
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

  private void load(long start, ByteBuffer window) throws IOException {
    try {
      Futures.join(device.read(start, window));
    } catch (DeviceException unreadable) {
      if (!lenient) {
        throw unreadable;
      }
      if (window.limit() <= BLOCK_BYTES) {
        window.put(0, new byte[window.limit()]);
        return;
      }
      for (int at = 0; at < window.limit(); at += BLOCK_BYTES) {
        load(start + at, window.slice(at, Math.min(BLOCK_BYTES, window.limit() - at)));
      }
    }
  }
}

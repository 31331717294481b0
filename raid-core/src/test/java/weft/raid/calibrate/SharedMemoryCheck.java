package weft.raid.calibrate;

import java.lang.reflect.Proxy;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;

/** Counts the buffers of requests in flight that overlap one that is being read into. */
final class SharedMemoryCheck {
  /** Java shows an address only modulo this, which no one allocation here comes near. */
  private static final int MODULUS = 1 << 30;

  private record Use(ByteBuffer buffer, int address, boolean read) {}

  private final List<Use> inFlight = new ArrayList<>();
  private int overlaps;
  private long mostBytes;

  int overlaps() {
    return overlaps;
  }

  /** The most that was being read at once. */
  long mostBytesInFlight() {
    return mostBytes;
  }

  BlockDevice watch(BlockDevice device) {
    return (BlockDevice)
        Proxy.newProxyInstance(
            BlockDevice.class.getClassLoader(),
            new Class<?>[] {BlockDevice.class},
            (proxy, method, arguments) -> {
              Object result = method.invoke(device, arguments);
              boolean read = method.getName().equals("read");
              if (!read && !method.getName().equals("write")) {
                return result;
              }
              List<Use> own = new ArrayList<>();
              for (ByteBuffer buffer : (ByteBuffer[]) arguments[1]) {
                own.add(begin(buffer, read));
              }
              return ((CompletableFuture<?>) result)
                  .whenComplete(
                      (none, failure) -> own.forEach(use -> inFlight.removeIf(one -> one == use)));
            });
  }

  private Use begin(ByteBuffer buffer, boolean read) {
    Use use = new Use(buffer, buffer.alignmentOffset(buffer.position(), MODULUS), read);
    long bytes = read ? buffer.remaining() : 0;
    for (Use other : inFlight) {
      if ((read || other.read) && (startsIn(use, other) || startsIn(other, use))) {
        overlaps++;
      }
      bytes += other.read ? other.buffer.remaining() : 0;
    }
    inFlight.add(use);
    mostBytes = Math.max(mostBytes, bytes);
    return use;
  }

  /** Addresses can agree by chance, so a byte is changed in one and looked for in the other. */
  private static boolean startsIn(Use inner, Use outer) {
    int distance = Math.floorMod(inner.address - outer.address, MODULUS);
    if (distance >= outer.buffer.remaining()) {
      return false;
    }
    int at = inner.buffer.position();
    byte before = outer.buffer.get(outer.buffer.position() + distance);
    inner.buffer.put(at, (byte) ~inner.buffer.get(at));
    boolean same = outer.buffer.get(outer.buffer.position() + distance) != before;
    inner.buffer.put(at, (byte) ~inner.buffer.get(at));
    return same;
  }
}

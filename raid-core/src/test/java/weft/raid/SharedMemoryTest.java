package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.PrefetchMode;

/** btrfs checks its checksums in the reader's memory, so reads in flight must never share any. */
class SharedMemoryTest {
  private final Set<ByteBuffer> inFlight = Collections.newSetFromMap(new IdentityHashMap<>());
  private int shared;

  private BlockDevice watched(SimulatedDisk disk) {
    InvocationHandler handler =
        (proxy, method, arguments) -> {
          if (method.getName().equals("equals")) {
            return proxy == arguments[0];
          }
          Object result = method.invoke(disk, arguments);
          if (method.getName().equals("read")) {
            List<ByteBuffer> targets = List.of((ByteBuffer[]) arguments[1]);
            shared += (int) targets.stream().filter(target -> !inFlight.add(target)).count();
            Futures.after(
                (CompletableFuture<?>) result, failure -> targets.forEach(inFlight::remove));
          }
          return result;
        };
    return (BlockDevice)
        Proxy.newProxyInstance(
            getClass().getClassLoader(), new Class<?>[] {BlockDevice.class}, handler);
  }

  @Test
  void parityThatAStreamReadsThroughGoesToFramesOfItsOwn() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, 16 << 20);
    sim.array =
        Raid.open(
            sim.loop,
            SimulatedArray.small().cacheBytes(32 << 20).prefetch(PrefetchMode.MSP),
            sim.disks.stream().map(this::watched).toList());
    long before = sim.disks.stream().mapToLong(SimulatedDisk::bytesRead).sum();
    for (int at = 0; at < 16 << 20; at += 16384) {
      assertThat(
              Arrays.mismatch(
                  sim.read(at, 16384), Arrays.copyOfRange(sim.expected, at, at + 16384)))
          .isEqualTo(-1);
    }
    assertThat(sim.disks.stream().mapToLong(SimulatedDisk::bytesRead).sum() - before)
        .as("with the parity")
        .isGreaterThan(19 << 20);
    assertThat(shared).isZero();
  }
}

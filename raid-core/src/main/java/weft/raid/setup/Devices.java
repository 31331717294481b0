package weft.raid.setup;

import java.io.IOException;
import java.util.Collection;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;

/** Writes to devices directly, outside a running engine. */
public final class Devices {
  private Devices() {}

  /** Runs one write on each device, all at once, and flushes them. */
  public static void writeAll(
      Loop loop,
      Collection<BlockDevice> devices,
      Function<BlockDevice, CompletableFuture<Void>> write)
      throws IOException {
    loop.await(Futures.all(devices.stream().map(write).toList()));
    loop.await(Futures.all(devices.stream().map(BlockDevice::flush).toList()));
  }
}

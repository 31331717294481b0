package weft.disk.remote;

import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;

/**
 * One connection to a remote device. When it is lost, its requests fail as {@link
 * DeviceException.Kind#DISCONNECTED}.
 */
public interface Link extends BlockDevice {
  /** Completes when the connection is lost or closed. */
  CompletableFuture<Void> ended();
}

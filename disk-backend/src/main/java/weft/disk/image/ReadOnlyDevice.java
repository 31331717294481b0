package weft.disk.image;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;

/** A device that refuses every change. */
public abstract class ReadOnlyDevice implements BlockDevice {
  @Override
  public final boolean readOnly() {
    return true;
  }

  @Override
  public final CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return refuse();
  }

  @Override
  public final CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    return refuse();
  }

  @Override
  public final CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    return refuse();
  }

  @Override
  public final CompletableFuture<Void> flush() {
    return Futures.done();
  }

  @Override
  public final boolean zeroesFast() {
    return false;
  }

  /** It names no holes: one in an image may stand for bytes that were never read. */
  @Override
  public final CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    return CompletableFuture.completedFuture(List.of(new Extent(lengthBytes, false)));
  }

  private CompletableFuture<Void> refuse() {
    return Futures.failed(DeviceException.Kind.READ_ONLY, name() + " is open for reading only");
  }
}

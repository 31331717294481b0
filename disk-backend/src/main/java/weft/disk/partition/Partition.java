package weft.disk.partition;

import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.ByteRanges;
import weft.disk.DeviceException;
import weft.disk.Remote;
import weft.disk.support.ForwardingDevice;
import weft.disk.support.Requests;

/** A part of a disk, as a device. Closing it leaves the disk open. */
final class Partition extends ForwardingDevice {

  private final int number;
  private final long startBytes;
  private final long sizeBytes;

  final boolean cutShort;

  Partition(BlockDevice disk, int number, long startBytes, long sizeBytes, boolean cutShort) {
    super(disk);
    this.cutShort = cutShort;
    this.number = number;
    this.startBytes = startBytes;
    this.sizeBytes = sizeBytes;
  }

  @Override
  public String name() {
    return inner.name() + "#" + number;
  }

  @Override
  public long sizeBytes() {
    return sizeBytes;
  }

  @Override
  public CompletableFuture<Void> checkPresent(long neededBytes) {
    return inner.checkPresent(startBytes + neededBytes);
  }

  @Override
  public ByteRanges unread() {
    return inner.unread().slice(startBytes, startBytes + sizeBytes);
  }

  @Override
  public Optional<Remote> remote() {
    return inner
        .remote()
        .map(
            whole ->
                new Remote() {
                  @Override
                  public void anchor(long offsetBytes) {
                    whole.anchor(startBytes + offsetBytes);
                  }

                  @Override
                  public boolean connected() {
                    return whole.connected();
                  }

                  @Override
                  public CompletableFuture<Void> startOver() {
                    return whole.startOver();
                  }
                });
  }

  @Override
  public void close() {}

  @Override
  protected CompletableFuture<Void> forward(long offsetBytes, long lengthBytes, Forwarded request) {
    DeviceException refusal = Requests.refusal(this, false, offsetBytes, lengthBytes);
    return refusal == null
        ? request.start(inner, startBytes + offsetBytes)
        : CompletableFuture.failedFuture(refusal);
  }
}

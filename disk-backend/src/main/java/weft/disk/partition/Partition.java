package weft.disk.partition;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.LongFunction;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.ByteRanges;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Remote;
import weft.disk.Requests;

/** A part of a disk, as a device. Closing it leaves the disk open. */
final class Partition implements BlockDevice {
  private final BlockDevice disk;
  private final int number;
  private final long startBytes;
  private final long sizeBytes;

  final boolean cutShort;

  Partition(BlockDevice disk, int number, long startBytes, long sizeBytes, boolean cutShort) {
    this.cutShort = cutShort;
    this.disk = disk;
    this.number = number;
    this.startBytes = startBytes;
    this.sizeBytes = sizeBytes;
  }

  @Override
  public String name() {
    return disk.name() + "#" + number;
  }

  @Override
  public long sizeBytes() {
    return sizeBytes;
  }

  @Override
  public CompletableFuture<Void> checkPresent(long neededBytes) {
    return disk.checkPresent(startBytes + neededBytes);
  }

  @Override
  public int sectorBytes() {
    return disk.sectorBytes();
  }

  @Override
  public boolean readOnly() {
    return disk.readOnly();
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    return within(offsetBytes, Buffers.remaining(targets), at -> disk.read(at, targets));
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return within(offsetBytes, Buffers.remaining(sources), at -> disk.write(at, sources));
  }

  @Override
  public CompletableFuture<Void> flush() {
    return disk.flush();
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    return within(offsetBytes, lengthBytes, at -> disk.zero(at, lengthBytes, mayPunch));
  }

  @Override
  public boolean zeroesFast() {
    return disk.zeroesFast();
  }

  @Override
  public boolean zeroingUntried() {
    return disk.zeroingUntried();
  }

  @Override
  public CompletableFuture<Void> tryFastZero(long offsetBytes, long lengthBytes) {
    return within(offsetBytes, lengthBytes, at -> disk.tryFastZero(at, lengthBytes));
  }

  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    return within(offsetBytes, lengthBytes, at -> disk.trim(at, lengthBytes));
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    return within(offsetBytes, lengthBytes, at -> disk.extents(at, lengthBytes));
  }

  @Override
  public ByteRanges unread() {
    return disk.unread().slice(startBytes, startBytes + sizeBytes);
  }

  @Override
  public Optional<Remote> remote() {
    return disk.remote()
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

  private <T> CompletableFuture<T> within(
      long offsetBytes, long lengthBytes, LongFunction<CompletableFuture<T>> request) {
    DeviceException refusal = Requests.refusal(this, false, offsetBytes, lengthBytes);
    return refusal == null
        ? request.apply(startBytes + offsetBytes)
        : CompletableFuture.failedFuture(refusal);
  }
}

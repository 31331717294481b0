package weft.disk.image;

import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.ByteRanges;
import weft.disk.DeviceException;
import weft.disk.Futures;

/** An image that fails the reads of what it lacks, where its file has zeros or has ended. */
public final class PartialImage extends ReadOnlyDevice {
  private final BlockDevice image;
  private final long sizeBytes;
  private final ByteRanges unread;

  private PartialImage(BlockDevice image, long sizeBytes, ByteRanges unread) {
    this.image = image;
    this.sizeBytes = sizeBytes;
    this.unread = unread;
  }

  /** A sector that is partly unread is unread. */
  public static BlockDevice lacking(BlockDevice image, ByteRanges unread) {
    ByteRanges.Builder sectors = new ByteRanges.Builder();
    long sector = image.sectorBytes();
    long size = image.sizeBytes();
    for (int range = 0; range < unread.count() && unread.first(range) < size; range++) {
      sectors.add(
          unread.first(range) / sector * sector,
          (Math.min(size, unread.end(range)) + sector - 1) / sector * sector);
    }
    return sectors.count() == 0 ? image : new PartialImage(image, size, sectors.build());
  }

  /** An image that has been enlarged, at the size that it had. */
  public static BlockDevice shortened(BlockDevice image, long sizeBytes) {
    return new PartialImage(image, sizeBytes, image.unread().slice(0, sizeBytes));
  }

  /** An image that has lost its end, at the size that it should have. */
  public static BlockDevice lengthened(BlockDevice image, long sizeBytes) {
    long sector = image.sectorBytes();
    long size = (sizeBytes + sector - 1) / sector * sector;
    return new PartialImage(image, size, image.unread().plus(image.sizeBytes(), size));
  }

  @Override
  public String name() {
    return image.name();
  }

  @Override
  public long sizeBytes() {
    return sizeBytes;
  }

  @Override
  public int sectorBytes() {
    return image.sectorBytes();
  }

  @Override
  public ByteRanges unread() {
    return unread;
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    if (unread.intersects(offsetBytes, offsetBytes + Buffers.remaining(targets))) {
      long first = unread.contains(offsetBytes) ? offsetBytes : unread.nextEdge(offsetBytes);
      return Futures.failed(
          DeviceException.Kind.IO, name() + ": byte " + first + " is not in the image");
    }
    return image.read(offsetBytes, targets);
  }

  @Override
  public void close() {
    image.close();
  }
}

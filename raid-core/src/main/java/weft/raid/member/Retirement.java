package weft.raid.member;

import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Futures;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;

/**
 * Marks a disk that has been taken out of its array, so that no host takes it for current. It keeps
 * its slot, since a rescue may yet need it. The others must durably have dropped it.
 */
final class Retirement {
  private Retirement() {}

  /**
   * Reads the superblock again first: the disk's may be older than {@code known}, or another
   * member's, which is left alone.
   */
  static CompletableFuture<Void> mark(BlockDevice device, Superblock known) {
    if (!known.isSlot(known.role()) || known.old()) {
      return Futures.done();
    }
    ByteBuffer block = Buffers.aligned(Superblock.BYTES);
    return device.read(known.offsetBytes(), block).thenCompose(none -> mark(device, known, block));
  }

  private static CompletableFuture<Void> mark(
      BlockDevice device, Superblock known, ByteBuffer block) {
    Superblock found;
    try {
      found = Superblock.decode(block, known.offsetBytes(), device.sizeBytes());
    } catch (FormatException noMember) {
      return Futures.done();
    }
    return found.memberUuid().equals(known.memberUuid()) && !found.retired()
        ? device
            .write(
                found.offsetBytes(),
                found.edit().retired(true).build().encode(device.sectorBytes()))
            .thenCompose(none -> device.flush())
        : Futures.done();
  }
}

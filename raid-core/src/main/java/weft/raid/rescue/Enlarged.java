package weft.raid.rescue;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.stream.LongStream;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Loop;
import weft.disk.image.PartialImage;
import weft.disk.partition.PartitionTable;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.OldSuperblock;
import weft.raid.md.format.Superblock;

/**
 * Finds a superblock of version 0.90 or 1.0 that no longer lies at the end, because its member was
 * copied to a larger disk, or its file or partition has grown.
 */
final class Enlarged {
  private static final int PIECE_BYTES = 1 << 20;

  /** What is searched from the end, not counting holes. A hard disk reads it in a few seconds. */
  private static final long SEARCHED_BYTES = 512L << 20;

  private static final int OLD_RESERVED_BYTES = 64 << 10;

  /** Sold as so many gigabytes. IDEMA's standard LBA1-03 gives each its count of sectors. */
  private static final long[] DISK_GIGABYTES = {
    80, 120, 128, 160, 240, 250, 256, 320, 480, 500, 512, 640, 750, 960, 1000, 1024, 1500, 2000,
    3000, 4000, 5000, 6000, 8000, 10000, 12000, 14000, 16000, 18000, 20000
  };

  private final Loop loop;
  private final BlockDevice device;
  private final ByteBuffer piece = Buffers.aligned(PIECE_BYTES);

  private Enlarged(Loop loop, BlockDevice device) {
    this.loop = loop;
    this.device = device;
  }

  /**
   * The device, or its largest such partition, at the size that it had as a member.
   *
   * @param likelySizes those of the disks that came with it
   */
  static Optional<BlockDevice> find(Loop loop, BlockDevice device, List<Long> likelySizes)
      throws IOException {
    // Version 0.90 does not say where it lies, so a partition's would pass for the disk's.
    List<BlockDevice> places =
        new ArrayList<>(
            PartitionTable.read(loop, device, part -> !PartitionTable.isCutShort(part)));
    places.sort(Comparator.comparingLong(BlockDevice::sizeBytes).reversed());
    places.add(device);
    for (BlockDevice place : places) {
      Enlarged search = new Enlarged(loop, place);
      long size = search.amongLikely(likelySizes);
      size = size > 0 ? size : search.fromTheEnd();
      if (size > 0) {
        return Optional.of(PartialImage.shortened(place, size));
      }
    }
    return Optional.empty();
  }

  private long amongLikely(List<Long> likelySizes) throws IOException {
    LongStream sold =
        LongStream.of(DISK_GIGABYTES)
            .map(
                size ->
                    size <= 8000
                        ? 512 * (97_696_368 + 1_953_504 * (size - 50))
                        : (size * 1_000_000_000 + (1 << 30) - 1) & -(1L << 30));
    LongStream round = LongStream.range(30, 46).map(power -> 1L << power);
    for (long size :
        LongStream.concat(
                likelySizes.stream().mapToLong(one -> one), LongStream.concat(sold, round))
            .distinct()
            .toArray()) {
      for (long place :
          new long[] {Superblock.endOffsetBytes(size), OldSuperblock.offsetBytes(size)}) {
        long found =
            place > Superblock.OFFSET_BYTES
                    && size < device.sizeBytes()
                    && read(place, Superblock.BYTES)
                ? sizeBy(piece, place, likelySizes.contains(size))
                : 0;
        if (found > 0) {
          return found;
        }
      }
    }
    return 0;
  }

  private long fromTheEnd() throws IOException {
    long left = SEARCHED_BYTES;
    boolean last = true;
    ByteBuffer zeros = ByteBuffer.allocate(Superblock.BYTES);
    for (long[] run : lastData()) {
      for (long end = run[1]; end > run[0] && left > 0; end -= PIECE_BYTES, left -= PIECE_BYTES) {
        long first = Math.max(run[0], end - PIECE_BYTES);
        boolean readable = read(first, (int) (end - first));
        for (long place = end - Superblock.BYTES;
            readable && place >= first;
            place -= Superblock.BYTES) {
          ByteBuffer block = piece.slice((int) (place - first), Superblock.BYTES);
          long size = place > Superblock.OFFSET_BYTES ? sizeBy(block, place, last) : 0;
          if (size > 0) {
            return size;
          }
          // md's bitmap follows a superblock of version 0.90.
          last &= place % OLD_RESERVED_BYTES != 0 || block.equals(zeros);
        }
      }
    }
    return 0;
  }

  /**
   * The first and the end of each of the last runs that are no holes, in whole blocks, backwards.
   */
  private Deque<long[]> lastData() throws IOException {
    Deque<long[]> runs = new ArrayDeque<>();
    long size = device.sizeBytes() & -Superblock.BYTES;
    for (long at = 0; at < size; ) {
      for (Extent extent : loop.await(device.extents(at, size - at))) {
        if (!extent.hole()) {
          runs.addFirst(
              new long[] {
                at & -Superblock.BYTES,
                (at + extent.lengthBytes() + Superblock.BYTES - 1) & -Superblock.BYTES
              });
        }
        if (runs.size() > SEARCHED_BYTES / PIECE_BYTES) {
          runs.removeLast();
        }
        at += extent.lengthBytes();
      }
    }
    return runs;
  }

  /**
   * The member's size by a superblock at this place, or 0 if there is none. One of version 0.90 may
   * belong to an image among the disk's files, so its data must end just before it.
   *
   * @param likely whether the place speaks for it instead
   */
  private long sizeBy(ByteBuffer block, long place, boolean likely) {
    try {
      if (place % OLD_RESERVED_BYTES == 0 && OldSuperblock.hasMagic(block)) {
        long size = place + OLD_RESERVED_BYTES;
        Superblock own = OldSuperblock.decode(block, size);
        long unused = place - own.usedBytes();
        boolean snug = own.level() > 0 && unused <= Math.max(own.chunkBytes(), OLD_RESERVED_BYTES);
        return unused >= 0 && (snug || likely) && size <= device.sizeBytes() ? size : 0;
      }
      long size = place + 2 * Superblock.BYTES;
      if (size <= device.sizeBytes() && block.get(0) != 0 && Superblock.hasMagic(block)) {
        Superblock.decode(block, place, size);
        return size;
      }
      return 0;
    } catch (FormatException anothers) {
      return 0;
    }
  }

  private boolean read(long offsetBytes, int lengthBytes) throws IOException {
    try {
      loop.await(device.read(offsetBytes, piece.limit(lengthBytes)));
      return true;
    } catch (DeviceException unreadable) {
      return false;
    }
  }
}

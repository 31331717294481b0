package weft.raid.setup;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.md.format.BadBlockLog;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaLayout;

/**
 * Finds out whether a member zeroes quickly, by trying.
 *
 * <p>The range that it tries already reads as zeros, so no byte changes. It lies in md's own space,
 * where weft never writes anything else, so even a try that a silent node runs late does no harm.
 */
public final class ZeroingProbe {

  /** Time for a disk to spin up. */
  private static final long PATIENCE_NANOS = 10_000_000_000L;

  /** weft's own records begin here. */
  private static final long EDGE_BYTES = AreaLayout.RECORDS_OFFSET_BYTES;

  /** The longest try. Some servers are quick only with whole clusters, such as qcow2's 64 KiB. */
  private static final int MOST_BYTES = 64 << 10;

  private final Loop loop;
  private final BlockDevice device;
  private final Superblock member;
  private final long deadlineNanos;

  private ZeroingProbe(Loop loop, BlockDevice device, Superblock member) {
    this.loop = loop;
    this.device = device;
    this.member = member;
    deadlineNanos = loop.nanoTime() + PATIENCE_NANOS;
  }

  /**
   * Gives {@link BlockDevice#zeroesFast}, after a try if the device needs one. It blocks for 10 s
   * at most. A member that fails, stays silent or has no zeros to try on counts as slow.
   *
   * <p>A try is a write request, so call this only once the array has been accepted for writing.
   */
  public static boolean zeroesFast(Loop loop, BlockDevice device, Superblock member) {
    try {
      return (!device.zeroingUntried() || new ZeroingProbe(loop, device, member).tried())
          && device.zeroesFast();
    } catch (IOException failure) {
      return false; // The engine deals with a member that goes on failing.
    }
  }

  private boolean tried() throws IOException {
    // Version 1.0 keeps its metadata behind the data, and leaves a block free after the superblock.
    boolean behind = member.offsetBytes() > member.dataOffsetBytes();
    long end =
        behind
            ? Math.min(device.sizeBytes(), member.offsetBytes() + 2 * Superblock.BYTES)
            : Math.min(EDGE_BYTES, member.dataOffsetBytes());
    long start =
        behind
            ? Math.max(end - EDGE_BYTES, member.dataOffsetBytes() + member.dataBytes())
            : member.offsetBytes();
    int sector = device.sectorBytes();
    start = (start + sector - 1) & -sector;
    end &= -sector;
    if (member.old() || start >= end) {
      return false;
    }
    ByteBuffer contents = Buffers.aligned((int) (end - start));
    await(device.read(start, contents));
    ByteBuffer zeros = ByteBuffer.allocate(MOST_BYTES);
    for (int length = MOST_BYTES; length >= sector; length /= 2) {
      for (long at = (end & -length) - length; at >= start; at -= length) {
        if (neverWritten(at, at + length)
            && contents.slice((int) (at - start), length).equals(zeros.slice(0, length))) {
          await(device.tryFastZero(at, length));
          return true;
        }
      }
    }
    return false;
  }

  /** The sector of a bitmap's header is written too, but it never reads as zeros. */
  private boolean neverWritten(long start, long end) {
    long superblockEnd = member.offsetBytes() + member.encode(device.sectorBytes()).remaining();
    // A member with no bad block log may be given one.
    long list =
        member.badBlockLogBytes() > 0
            ? member.badBlockLogOffsetBytes()
            : BadBlockLog.newOffsetBytes(member, null);
    return (end <= member.offsetBytes() || start >= superblockEnd)
        && (list == 0 || end <= list || start >= list + BLOCK_BYTES);
  }

  private void await(CompletableFuture<Void> request) throws IOException {
    CompletableFuture<Void> bounded = new CompletableFuture<>();
    Futures.after(request, failure -> Futures.settle(bounded, failure));
    loop.schedule(
        Math.max(0, deadlineNanos - loop.nanoTime()),
        () ->
            bounded.completeExceptionally(
                new DeviceException(DeviceException.Kind.IO, device.name() + ": no answer")));
    loop.await(bounded);
  }
}

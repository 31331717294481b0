package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.raid.consistency.ConsistencyPolicy;
import weft.raid.md.format.Feature;
import weft.raid.meta.PrivateArea;
import weft.raid.md.format.Superblock;
import weft.raid.meta.SuperblockCopy;
import weft.raid.member.DiscardBuffers;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.model.Calibration;

/**
 * The part of a scrub that reads each member's superblock, lists and private area, so that a
 * recovery is not the first to find a bad sector there. It rewrites those that it finds.
 */
final class AreaScrub {
  private final Members members;
  private final ConsistencyPolicy consistency;
  private final Member member;
  private final @Nullable Calibration calibration;
  private final boolean readOnly;
  private final BooleanSupplier wanted;
  private final Runnable onUnreadable;

  /** Ranges of blocks that have yet to be read, each a first and an end. */
  private final ArrayDeque<long[]> ranges = new ArrayDeque<>();

  AreaScrub(
      Members members,
      ConsistencyPolicy consistency,
      Member member,
      @Nullable Calibration calibration,
      boolean readOnly,
      BooleanSupplier wanted,
      Runnable onUnreadable) {
    this.members = members;
    this.consistency = consistency;
    this.member = member;
    this.calibration = calibration;
    this.readOnly = readOnly;
    this.wanted = wanted;
    this.onUnreadable = onUnreadable;
    Superblock own = member.superblock();
    add(own.offsetBytes(), Superblock.BYTES);
    add(own.badBlockLogOffsetBytes(), own.has(Feature.BAD_BLOCKS) ? own.badBlockLogBytes() : 0);
    add(
        PrivateArea.OFFSET_BYTES,
        members.hasLog() ? PrivateArea.roomEndBytes(own) - PrivateArea.OFFSET_BYTES : 0);
  }

  void run(Runnable then) {
    long[] range = ranges.poll();
    if (range == null || member.failed() || !wanted.getAsBoolean()) {
      then.run();
      return;
    }
    Frame[] frames = new Frame[(int) (range[1] - range[0])];
    Arrays.fill(frames, DiscardBuffers.UNWANTED);
    member.readAt(
        range[0] * BLOCK_BYTES,
        frames,
        Priority.BACKGROUND,
        succeeded -> {
          long middle = (range[0] + range[1]) / 2;
          if (succeeded || member.failed()) {
            run(then);
          } else if (frames.length > 1) {
            ranges.addFirst(new long[] {middle, range[1]});
            ranges.addFirst(new long[] {range[0], middle});
            run(then);
          } else {
            found(range[0] * BLOCK_BYTES, () -> run(then));
          }
        });
  }

  private void add(long offsetBytes, long lengthBytes) {
    long end = lengthBytes <= 0 ? 0 : (offsetBytes + lengthBytes + BLOCK_BYTES - 1) / BLOCK_BYTES;
    for (long block = offsetBytes / BLOCK_BYTES; block < end; block += Member.MAX_BLOCKS) {
      ranges.add(new long[] {block, Math.min(end, block + Member.MAX_BLOCKS)});
    }
  }

  private void found(long offsetBytes, Runnable then) {
    onUnreadable.run();
    members.badBlocks().metadataReadFailed(member, offsetBytes);
    Superblock own = member.superblock();
    boolean inArea =
        offsetBytes >= PrivateArea.OFFSET_BYTES && offsetBytes < PrivateArea.roomEndBytes(own);
    if (readOnly) {
      then.run();
    } else if (!inArea || offsetBytes == SuperblockCopy.OFFSET_BYTES) {
      members.superblocks().rewrite(member, then);
    } else if (offsetBytes == PrivateArea.OFFSET_BYTES) {
      ByteBuffer label =
          calibration == null
              ? Buffers.aligned(BLOCK_BYTES)
              : new PrivateArea(PrivateArea.roomEndBytes(own), 0, calibration).encode(own);
      member.tryToStore(offsetBytes, label, stored -> then.run());
    } else {
      consistency.noteUnreadable(member, offsetBytes);
      consistency.retireMemberRecords(then); // Whatever record lay there is no longer needed.
    }
  }
}

package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Map;
import java.util.function.BooleanSupplier;
import weft.raid.assembly.MemberArea;
import weft.raid.consistency.Consistency;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.member.DiscardBuffers;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.meta.AreaLayout;
import weft.raid.meta.AreaRoot;
import weft.raid.meta.Region;

/**
 * The part of a scrub that reads each member's superblock, lists and private area, so that a
 * recovery is not the first to find a bad sector there. It rewrites those that it finds.
 */
final class AreaScrub {
  private final Members members;
  private final Consistency consistency;
  private final Member member;

  private final boolean readOnly;
  private final BooleanSupplier wanted;
  private final Runnable onUnreadable;

  /** Ranges of blocks that have yet to be read, each a first and an end. */
  private final ArrayDeque<long[]> ranges = new ArrayDeque<>();

  AreaScrub(
      Members members,
      Consistency consistency,
      Member member,
      boolean readOnly,
      BooleanSupplier wanted,
      Runnable onUnreadable) {
    this.members = members;
    this.consistency = consistency;
    this.member = member;

    this.readOnly = readOnly;
    this.wanted = wanted;
    this.onUnreadable = onUnreadable;
    Superblock own = member.superblock();
    add(own.offsetBytes(), Superblock.BYTES);
    add(own.badBlockLogOffsetBytes(), own.has(Feature.BAD_BLOCKS) ? own.badBlockLogBytes() : 0);
    if (members.hasLog()) {
      add(AreaRoot.OFFSET_BYTES, AreaLayout.FIXED_END_BYTES - AreaRoot.OFFSET_BYTES);
      member
          .area()
          .layout()
          .regions()
          .values()
          .forEach(span -> add(span.firstBytes(), span.lengthBytes()));
    }
  }

  void run(Runnable then) {
    long[] range = ranges.poll();
    if (range == null || member.failed() || !wanted.getAsBoolean()) {
      then.run();
      return;
    }
    Frame[] frames = new Frame[(int) (range[1] - range[0])];
    Arrays.fill(frames, DiscardBuffers.UNWANTED);
    member.read(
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
    MemberArea area = member.area();
    Region region =
        area.layout().regions().entrySet().stream()
            .filter(one -> one.getValue().overlaps(offsetBytes, 1))
            .map(Map.Entry::getKey)
            .findFirst()
            .orElse(null);
    if (readOnly) {
      then.run();
    } else if (offsetBytes == AreaRoot.OFFSET_BYTES) {
      member.tryToStore(
          offsetBytes,
          area.wantedRoot(area.startChecksum()).encode(member.superblock()),
          stored -> then.run());
    } else if (region == Region.RECORDS) {
      members.records().repair(member, offsetBytes, then);
    } else if (region == null && offsetBytes != LogHeader.OFFSET_BYTES) {
      members.superblocks().rewrite(member, then);
    } else {
      consistency.space().noteUnreadable(member, offsetBytes);
      consistency
          .checkpoints()
          .retireMemberRecords(then); // Whatever record lay there is no longer needed.
    }
  }
}

package weft.raid.rescue;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.ByteRanges;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.BadRows;
import weft.raid.assembly.Candidate;
import weft.raid.md.format.BadBlockLog;
import weft.raid.md.format.Feature;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.RowSet;
import weft.raid.model.Raid0Layout;
import weft.raid.model.RaidException;
import weft.raid.rescue.RescueAssembly.Side;
import weft.raid.rescue.map.AddressMap;
import weft.raid.rescue.map.Shape;
import weft.raid.rescue.read.ShapeReader;
import weft.raid.rescue.read.Source;

/** Makes the reader of each shape: its address map, and what each member holds of it. */
final class Readers {
  private final Loop loop;
  private final RescueAssembly assembly;
  private final boolean force;
  private final @Nullable Raid0Layout layout;

  Readers(Loop loop, RescueAssembly assembly, boolean force, @Nullable Raid0Layout layout) {
    this.loop = loop;
    this.assembly = assembly;
    this.force = force;
    this.layout = layout;
  }

  ShapeReader of(Side side) throws IOException {
    AddressMap map = map(side);
    List<List<Source>> slots = new ArrayList<>();
    for (int slot = 0; slot < assembly.shape(side).slots(); slot++) {
      List<Source> sources = new ArrayList<>();
      for (Candidate member : assembly.holders(side, slot)) {
        sources.add(source(member, side, map));
      }
      slots.add(sources);
    }
    return new ShapeReader(loop, map, slots, syncedBytes());
  }

  private AddressMap map(Side side) throws RaidException {
    Shape shape = assembly.shape(side);
    long[] sizes =
        IntStream.range(0, shape.needsEveryMember() ? shape.slots() : 0)
            .mapToLong(slot -> assembly.holders(side, slot).get(0).superblock().usedBytes())
            .toArray();
    Superblock array = assembly.freshest();
    boolean recorded =
        array.has(Feature.RAID0_LAYOUT) && (array.layout() == 1 || array.layout() == 2);
    boolean open = shape.isAmbiguous(sizes) && !recorded;
    if (open && layout == null) {
      throw assembly.refusal(Assembly.UNKNOWN_LAYOUT, Assembly.TRY_LAYOUTS);
    }
    if (!open && layout != null) {
      throw assembly.refusal("The layout of this array is not in doubt.", "Leave --layout out.");
    }
    if (open) {
      assembly
          .warnings()
          .add(
              "The array does not record its layout. Its start reads the same in both, so check files that lie far into the volume.");
    }
    return shape.needsEveryMember()
        ? shape.map(sizes, open ? layout == Raid0Layout.ALTERNATE : array.layout() == 2)
        : shape.map();
  }

  private long syncedBytes() {
    if (force || !assembly.dirty()) {
      return Long.MAX_VALUE;
    }
    return assembly.seated().stream()
        .map(Candidate::superblock)
        .filter(Superblock::dirty)
        .mapToLong(own -> assembly.reshaping() ? 0 : own.resyncOffsetBytes())
        .min()
        .orElseThrow();
  }

  private Source source(Candidate member, Side side, AddressMap map) throws IOException {
    Superblock own = member.superblock();
    BlockDevice device = member.device();
    long start = own.dataOffsetBytes() + (side == Side.NEW ? own.shiftBytes() : 0);
    List<ByteRanges> invalid = new ArrayList<>();
    invalid.add(device.unread());
    invalid.add(ByteRanges.of(device.sizeBytes(), Long.MAX_VALUE));
    invalid.add(badBlocks(member, start));
    if (!assembly.isWhole(member, side)) {
      invalid.add(ByteRanges.of(start + own.recoveryOffsetBytes(), Long.MAX_VALUE));
    }
    Superblock.Reshape left = own.reshape();
    if (side == Side.NEW && left != null && assembly.trust(member) != Source.Trust.CURRENT) {
      // It has none of the rows that were moved after it dropped out.
      long edge =
          start
              + Math.min(Math.max(0, left.positionSectors()), map.sizeBytes() / 512)
                  * 512
                  / map.width();
      invalid.add(left.backwards() ? ByteRanges.of(0, edge) : ByteRanges.of(edge, Long.MAX_VALUE));
    }
    return new Source(device, start, invalid, assembly.trust(member));
  }

  /**
   * In bytes of the member. A candidate's own rows count from one data offset, and a reshape has
   * two.
   */
  private ByteRanges badBlocks(Candidate member, long dataStart) throws IOException {
    Superblock own = member.superblock();
    RowSet blocks = member.badRows();
    long start = dataStart;
    if (own.shiftBytes() != 0
        && !member.bad().exact()
        && own.has(Feature.BAD_BLOCKS)
        && own.badBlockLogBytes() > 0
        && !member.bad().unreadable()) {
      ByteBuffer log = BadRows.log(loop, member.limited(), own);
      if (log == null) {
        throw assembly.refusal(
            "The bad block list of " + member.name() + " can no longer be read.", "Leave it out.");
      }
      try {
        blocks = BadBlockLog.blocks(log, own);
        start = 0;
      } catch (FormatException damaged) {
        throw assembly.refusal(
            member.name() + " has changed: " + damaged.fault() + ".", "Leave it out.");
      }
    }
    ByteRanges.Builder bytes = new ByteRanges.Builder();
    for (Map.Entry<Long, Long> range : blocks.ranges().entrySet()) {
      bytes.add(start + range.getKey() * BLOCK_BYTES, start + range.getValue() * BLOCK_BYTES);
    }
    return bytes.build();
  }
}

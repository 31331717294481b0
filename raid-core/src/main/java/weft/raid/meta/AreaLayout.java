package weft.raid.meta;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.EnumMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Superblock;

/**
 * Where the regions of one member's private area lie.
 *
 * @param endBytes the {@link #roomEndBytes} for which it was made
 */
public record AreaLayout(long endBytes, Map<Region, Span> regions) {
  /** For a member that has no room for an area. */
  public static final AreaLayout NONE = new AreaLayout(0, Map.of());

  /** The root, the log's header and the superblock's copy have fixed places, which end here. */
  public static final int FIXED_END_BYTES = SuperblockCopy.OFFSET_BYTES + BLOCK_BYTES;

  /** Above the largest bitmap and bad block log that mdadm makes unasked. */
  public static final int RECORDS_OFFSET_BYTES = 176 << 10;

  private static final long MIN_END_BYTES = 2L << 20;

  /**
   * A recovery reads the rings whole, so they get no more than this. The rest of a larger gap is
   * free.
   */
  private static final long MAX_END_BYTES = 256L << 20;

  /** The data offset of a new member: a sixteenth up to 256 MiB, and a 200th of a large one. */
  public static long gapBytes(long memberBytes) {
    long share = Math.max(Math.min(MAX_END_BYTES, memberBytes / 16), memberBytes / 200);
    return Math.max(MIN_END_BYTES, share & -(1 << 20));
  }

  /** Where the rings on this member would end, or 0 if its gap has no room for an area. */
  public static long roomEndBytes(Superblock member) {
    long end =
        Math.min(member.dataOffsetBytes() + Math.min(0, member.shiftBytes()), MAX_END_BYTES)
            & -BLOCK_BYTES;
    return end >= MIN_END_BYTES
            && member.offsetBytes() <= Superblock.OFFSET_BYTES
            && member.dataOffsetBytes() % BLOCK_BYTES == 0
            && member.badBlockLogOffsetBytes() + member.badBlockLogBytes() <= AreaRoot.OFFSET_BYTES
        ? end
        : 0;
  }

  /** The scratch space in a gap of this size. */
  public static Span scratch(long gapBytes) {
    long quarter = (Math.min(MAX_END_BYTES, gapBytes) - AreaRoot.OFFSET_BYTES) / 4;
    return new Span(FIXED_END_BYTES, (int) (Math.min(16 << 20, quarter) / BLOCK_BYTES) - 1);
  }

  /**
   * What a new area gets. Its rings lie where every release has had them, so that a crashed array
   * keeps its log.
   */
  public static AreaLayout standard(Superblock member, @Nullable BitmapHeader bitmap) {
    long end = roomEndBytes(member);
    if (end == 0 || bitmapEndBytes(member, bitmap) > AreaRoot.OFFSET_BYTES) {
      return NONE;
    }
    Map<Region, Span> regions = new EnumMap<>(Region.class);
    Span scratch = scratch(end);
    Span redo = new Span(scratch.endBytes(), (int) ((end - scratch.endBytes()) / BLOCK_BYTES / 2));
    regions.put(Region.REDO_RING, redo);
    regions.put(Region.DATA_RING, new Span(redo.endBytes(), redo.blocks()));
    Span small = new Span(RECORDS_OFFSET_BYTES, RecordKind.REGION_BLOCKS + 1);
    if (!isFree(small, member, bitmap) && scratch.blocks() > 2 * small.blocks()) {
      scratch = new Span(scratch.firstBytes(), scratch.blocks() - small.blocks());
      small = new Span(scratch.endBytes(), small.blocks());
    }
    regions.put(Region.SCRATCH, scratch);
    if (isFree(small, member, bitmap)) {
      Span records = new Span(small.firstBytes(), RecordKind.REGION_BLOCKS);
      regions.put(Region.RECORDS, records);
      regions.put(Region.HEARTBEAT, new Span(records.endBytes(), 1));
    }
    return new AreaLayout(end, regions);
  }

  public boolean has(Region region) {
    return regions.containsKey(region);
  }

  public Span span(Region region) {
    return requireNonNull(regions.get(region));
  }

  /**
   * Whether it can still be used. Linux may have moved the data or added a bitmap since it was
   * made.
   */
  public boolean fits(Superblock member, @Nullable BitmapHeader bitmap) {
    AreaLayout least = standard(member, bitmap);
    return endBytes == least.endBytes
        && regions.keySet().containsAll(least.regions.keySet())
        && least.regions.entrySet().stream()
            .allMatch(one -> span(one.getKey()).blocks() >= one.getValue().blocks())
        && regions.values().stream()
            .allMatch(
                span ->
                    isFree(span, member, bitmap)
                        && regions.values().stream()
                                .filter(
                                    other -> other.overlaps(span.firstBytes(), span.lengthBytes()))
                                .count()
                            == 1);
  }

  /** Whether it is clear of all that Linux uses, and of the fixed places. */
  private static boolean isFree(Span span, Superblock member, @Nullable BitmapHeader bitmap) {
    long lists = Superblock.BAD_BLOCK_LOG_BYTES - 2 * BLOCK_BYTES;
    return span.firstBytes() >= Math.max(RECORDS_OFFSET_BYTES, bitmapEndBytes(member, bitmap))
        && span.endBytes() <= member.dataOffsetBytes() + Math.min(0, member.shiftBytes())
        && !span.overlaps(member.badBlockLogOffsetBytes(), member.badBlockLogBytes())
        && !span.overlaps(lists, FIXED_END_BYTES - lists);
  }

  private static long bitmapEndBytes(Superblock member, @Nullable BitmapHeader bitmap) {
    return bitmap == null ? 0 : member.bitmapOffsetBytes() + bitmap.lengthBytes();
  }
}

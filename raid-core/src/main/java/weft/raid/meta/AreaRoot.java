package weft.raid.meta;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.EnumMap;
import java.util.Map;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;

/**
 * The start of the private area, which says where all else lies. It fills one sector, so it cannot
 * tear. Its {@link Envelope} holds:
 *
 * <pre>
 *  0 u64 features    8 u64 end of the rings    16 u32 CRC32C of the member's first block
 * 20 regions, each u32 number, u32 blocks, u64 offset
 * </pre>
 *
 * <p>A weft that lacks one of the features keeps off the area. One that merely does not know a
 * region drops it from the table and begins a new era, so that its contents never count again.
 *
 * @param startChecksum of the member's first block when the area was made, or 0 if unknown
 * @param dropsRegions whether the table has regions that this weft does not know
 */
public record AreaRoot(long era, int startChecksum, AreaLayout layout, boolean dropsRegions) {
  public static final int OFFSET_BYTES = (1 << 20) + 8192;
  public static final String MAGIC = "weftarea";

  /** A bit for each feature that a writer must know. There is none so far. */
  private static final long FEATURES = 0;

  /** It is never 0. */
  public static int startChecksum(ByteBuffer firstBlock) {
    return Checksums.of(firstBlock, 0, BLOCK_BYTES) | 1;
  }

  public static AreaRoot decode(ByteBuffer block, Superblock member) throws FormatException {
    Envelope envelope = Envelope.open(block, MAGIC);
    FormatException.check(Validity.ARRAY.counts(envelope, member, 0), Condition.FOREIGN);
    ByteBuffer in = envelope.body();
    FormatException.check(in.limit() % 16 == 4 && in.limit() >= 20, Condition.DAMAGED);
    FormatException.check((in.getLong(0) & ~FEATURES) == 0, Condition.NEWER);
    Map<Region, Span> regions = new EnumMap<>(Region.class);
    for (int at = 20; at < in.limit(); at += 16) {
      Span span = new Span(in.getLong(at + 8), in.getInt(at + 4));
      FormatException.check(
          span.blocks() > 0
              && span.firstBytes() >>> 52 == 0
              && span.firstBytes() % BLOCK_BYTES == 0,
          Condition.DAMAGED);
      if (Integer.compareUnsigned(in.getInt(at), Region.values().length) < 0) {
        regions.put(Region.values()[in.getInt(at)], span);
      }
    }
    return new AreaRoot(
        envelope.era(),
        in.getInt(16),
        new AreaLayout(in.getLong(8), regions),
        regions.size() < in.limit() / 16 - 1);
  }

  /** The block to write at {@link #OFFSET_BYTES}. */
  public ByteBuffer encode(Superblock member) {
    ByteBuffer out =
        Envelope.newBody(512 - Envelope.BYTES)
            .putLong(FEATURES)
            .putLong(layout.endBytes())
            .putInt(startChecksum);
    layout
        .regions()
        .forEach(
            (region, span) ->
                out.putInt(region.ordinal()).putInt(span.blocks()).putLong(span.firstBytes()));
    return new Envelope(member.uuid(), member.memberUuid(), era, 0, out.flip()).seal(MAGIC);
  }
}

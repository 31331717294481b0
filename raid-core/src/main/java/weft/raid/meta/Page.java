package weft.raid.meta;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Objects;
import java.util.Optional;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;

/**
 * One page of a table that is too large for a record: a block, whose {@link Envelope} holds a u64
 * page number and the contents. It has two places, next to each other, and its version says which
 * it goes to.
 */
public record Page(long number, long version, ByteBuffer contents) {
  public static final int CONTENT_BYTES = BLOCK_BYTES - Envelope.BYTES - Long.BYTES;
  public static final int PLACES = 2;

  private static final String MAGIC = "weftpage";

  public static long offsetBytes(Span region, long number) {
    return region.offsetBytes(PLACES * Objects.checkIndex(number, region.blocks() / PLACES));
  }

  /** Empty unless the block is that page, whole, and still counts. */
  public static Optional<Page> decode(ByteBuffer block, long number, Superblock member, long era) {
    try {
      Envelope found = Envelope.open(block, MAGIC);
      ByteBuffer body = found.body();
      return Validity.ERA.counts(found, member, era)
              && body.limit() == Long.BYTES + CONTENT_BYTES
              && body.getLong(0) == number
          ? Optional.of(
              new Page(
                  number,
                  found.version(),
                  body.slice(Long.BYTES, CONTENT_BYTES).order(ByteOrder.LITTLE_ENDIAN)))
          : Optional.empty();
    } catch (FormatException unusable) {
      return Optional.empty();
    }
  }

  /** Where this version goes. */
  public long offsetBytes(Span region) {
    return offsetBytes(region, number) + version % PLACES * BLOCK_BYTES;
  }

  public ByteBuffer encode(Superblock member, long era) {
    ByteBuffer body =
        Envelope.newBody(Long.BYTES + CONTENT_BYTES)
            .putLong(0, number)
            .put(Long.BYTES, contents, 0, CONTENT_BYTES);
    return new Envelope(member.uuid(), member.memberUuid(), era, version, body).seal(MAGIC);
  }
}

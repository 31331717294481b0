package weft.raid.meta;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Optional;
import java.util.UUID;
import weft.disk.Buffers;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Uuids;

/**
 * What the root, every record and every page are wrapped in. It is little-endian.
 *
 * <pre>
 *  0 magic          8 u32 format, 2    12 u32 CRC32C of all from byte 16 on
 * 16 array UUID    32 member UUID      48 u64 era     56 u64 version
 * 64 u32 bytes in all                  72 the body
 * </pre>
 *
 * @param era see {@link Validity}
 * @param version tells the newest of several copies
 */
public record Envelope(UUID array, UUID member, long era, long version, ByteBuffer body) {
  public static final int BYTES = 72;

  private static final int FORMAT = 2;

  /** Room for a body, to be filled and flipped. */
  public static ByteBuffer newBody(int bytes) {
    return ByteBuffer.allocate(bytes).order(ByteOrder.LITTLE_ENDIAN);
  }

  /** Whether the bytes start with these eight letters. */
  public static boolean hasMagic(ByteBuffer bytes, String magic) {
    return bytes.slice(0, Long.BYTES).equals(StandardCharsets.US_ASCII.encode(magic));
  }

  /** The whole blocks that it takes, by its first one. */
  public static int lengthBytes(ByteBuffer firstBlock, String magic, int mostBytes)
      throws FormatException {
    ByteBuffer in = firstBlock.slice().order(ByteOrder.LITTLE_ENDIAN);
    FormatException.check(hasMagic(in, magic), Condition.ABSENT);
    FormatException.check(in.getInt(8) == FORMAT, Condition.NEWER);
    FormatException.check(in.getInt(64) >= BYTES && in.getInt(64) <= mostBytes, Condition.DAMAGED);
    return (in.getInt(64) + BLOCK_BYTES - 1) & -BLOCK_BYTES;
  }

  public static Envelope open(ByteBuffer blocks, String magic) throws FormatException {
    lengthBytes(blocks, magic, blocks.remaining());
    ByteBuffer in = blocks.slice().order(ByteOrder.LITTLE_ENDIAN);
    int length = in.getInt(64);
    FormatException.check(
        in.getInt(12) == Checksums.of(in, 16, length) && in.getLong(56) >>> 60 == 0,
        Condition.DAMAGED);
    return new Envelope(
        Uuids.get(in, 16),
        Uuids.get(in, 32),
        in.getLong(48),
        in.getLong(56),
        newBody(length - BYTES).put(0, in, BYTES, length - BYTES));
  }

  /** The blocks to write. */
  public ByteBuffer seal(String magic) {
    int length = BYTES + body.remaining();
    ByteBuffer out = Buffers.aligned((length + BLOCK_BYTES - 1) & -BLOCK_BYTES);
    out.put(0, magic.getBytes(StandardCharsets.US_ASCII)).putInt(8, FORMAT);
    Uuids.put(out, 16, array);
    Uuids.put(out, 32, member);
    out.putLong(48, era)
        .putLong(56, version)
        .putInt(64, length)
        .put(BYTES, body, body.position(), body.remaining());
    return out.putInt(12, Checksums.of(out, 16, length));
  }

  /** Reads the body. One that ends too soon, or holds what cannot be, is damaged. */
  public <T> Optional<T> decode(Decoder<T> decoder) {
    try {
      return Optional.of(decoder.decode(body.slice().order(ByteOrder.LITTLE_ENDIAN)));
    } catch (FormatException | BufferUnderflowException | IllegalArgumentException damaged) {
      return Optional.empty();
    }
  }

  /** Reads one kind of body. */
  public interface Decoder<T> {
    T decode(ByteBuffer body) throws FormatException;
  }
}

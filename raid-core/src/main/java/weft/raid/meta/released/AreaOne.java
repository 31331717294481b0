package weft.raid.meta.released;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Uuids;
import weft.raid.meta.AreaRoot;
import weft.raid.meta.Envelope;
import weft.raid.meta.MismatchTable;
import weft.raid.meta.RecordKind;
import weft.raid.meta.ScrubRecord;
import weft.raid.model.ScrubOptions;

/**
 * Private area 1: a label with the calibration in it, and records at fixed places. Each is given as
 * today's format would hold it. All are little-endian, and start with a magic.
 */
public final class AreaOne {
  /**
   * A kind of record.
   *
   * @param checksumAt where it has the CRC32C of all from byte 16, at which its UUID lies
   * @param bytes its length, or 0 if that is at byte 8
   */
  private record Format(
      String magic, int checksumAt, int bytes, boolean ofMember, List<Integer> placesKib) {}

  /** The label: a u32 version 1 at 8, the array's UUID at 16, and the calibration from 56. */
  private static final Format LABEL = new Format(AreaRoot.MAGIC, 12, BLOCK_BYTES, false, List.of());

  private static final Map<RecordKind, Format> FORMATS =
      new EnumMap<>(
          Map.of(
              RecordKind.ENLARGEMENT, new Format("weftfill", 8, 56, true, List.of(488)),
              RecordKind.ABSENCES, new Format("weftaway", 12, 0, false, List.of(492, 564)),
              RecordKind.SCRUB, new Format("weftscrb", 12, BLOCK_BYTES, false, List.of(636)),
              RecordKind.BAD_ROWS, new Format("weftrows", 12, 0, true, List.of(640, 768)),
              RecordKind.FAILING_ROWS, new Format("weftrows", 12, 0, true, List.of(896))));

  private static final int MAX_BYTES = 124 << 10;

  private AreaOne() {}

  public static boolean isLabel(ByteBuffer block) {
    return Envelope.hasMagic(block, AreaRoot.MAGIC)
        && block.slice().order(ByteOrder.LITTLE_ENDIAN).getInt(8) == 1;
  }

  /** The label as a record of the calibration. */
  public static Envelope label(ByteBuffer block) throws FormatException {
    ByteBuffer in = checked(block, LABEL);
    return new Envelope(Uuids.get(in, 16), new UUID(0, 0), 0, 0, in.slice(56, BLOCK_BYTES - 56));
  }

  public static List<Long> places(RecordKind kind) {
    Format format = FORMATS.get(kind);
    return format == null
        ? List.of()
        : format.placesKib.stream().map(kib -> (long) kib << 10).toList();
  }

  /** Whether the block starts as such a record does, damaged or not. */
  public static boolean starts(RecordKind kind, ByteBuffer block) {
    return Envelope.hasMagic(block, requireNonNull(FORMATS.get(kind)).magic);
  }

  /** The whole blocks that a record takes, by its first one. */
  public static int lengthBytes(RecordKind kind, ByteBuffer firstBlock) throws FormatException {
    return (length(firstBlock, requireNonNull(FORMATS.get(kind))) + BLOCK_BYTES - 1) & -BLOCK_BYTES;
  }

  /**
   * A record as if it had been written in this era. Each kind has its own way to tell that it is
   * out of date.
   */
  public static Envelope open(RecordKind kind, ByteBuffer blocks, Superblock member, long era)
      throws FormatException {
    Format format = requireNonNull(FORMATS.get(kind));
    ByteBuffer in = checked(blocks, format);
    FormatException.check(
        Uuids.get(in, 16).equals(format.ofMember ? member.memberUuid() : member.uuid()),
        Condition.FOREIGN);
    long version = kind == RecordKind.ENLARGEMENT ? 0 : in.getLong(32);
    FormatException.check(version >>> 60 == 0, Condition.DAMAGED);
    ByteBuffer body =
        switch (kind) {
          case SCRUB -> scrubs(in.position(40));
          case ABSENCES ->
              Envelope.newBody(in.limit() - 36)
                  .putInt(0)
                  .put(in.position(40))
                  .flip(); // No row is exempted.
          default -> in.slice(32, in.limit() - 32);
        };
    return new Envelope(member.uuid(), member.memberUuid(), era, version, body);
  }

  /**
   * That area had no table of mismatches. A scrub listed the first hundred, and the rest lie
   * somewhere behind those.
   */
  public static MismatchTable mismatches(@Nullable ScrubRecord scrubs, long rows) {
    MismatchTable table = new MismatchTable();
    for (ScrubRecord.Entry scrub :
        scrubs == null ? List.<ScrubRecord.Entry>of() : scrubs.entries()) {
      List<ScrubRecord.Mismatch> listed = scrub.mismatches();
      for (int i = 0; i < listed.size() && scrub.repaired() < scrub.mismatched(); i++) {
        ScrubRecord.Mismatch one = listed.get(i);
        boolean more = i == listed.size() - 1 && scrub.mismatched() > listed.size();
        long end = Math.min(rows, more ? scrub.doneRows() : one.row() + 1);
        if (one.row() < end) {
          table.add(one.row(), end);
        }
      }
    }
    return table;
  }

  /**
   * A u8 count of scrubs. Each lacks the trusted slot and the count of repairs, and has 1 if it
   * repaired all that it found.
   */
  private static ByteBuffer scrubs(ByteBuffer in) {
    ByteBuffer out = Envelope.newBody(BLOCK_BYTES);
    for (int left = in.get() == 2 ? 2 : 1; left > 0; left--) {
      out.put(in.get());
      boolean repairs = in.get() != 0;
      int length =
          33
              + 9
                  * Math.min(
                      ScrubRecord.MAX_MISMATCHES, Byte.toUnsignedInt(in.get(in.position() + 32)));
      out.put((byte) (repairs ? ScrubOptions.Repair.CERTAIN : ScrubOptions.Repair.NONE).ordinal())
          .put((byte) 0);
      out.putLong(repairs ? in.getLong(in.position() + 8) : 0).put(in.slice(in.position(), length));
      in.position(in.position() + length);
    }
    return out.flip();
  }

  private static int length(ByteBuffer bytes, Format format) throws FormatException {
    FormatException.check(Envelope.hasMagic(bytes, format.magic), Condition.ABSENT);
    int length =
        format.bytes > 0 ? format.bytes : bytes.slice().order(ByteOrder.LITTLE_ENDIAN).getInt(8);
    FormatException.check(length >= 44 && length <= MAX_BYTES, Condition.DAMAGED);
    return length;
  }

  private static ByteBuffer checked(ByteBuffer bytes, Format format) throws FormatException {
    int length = length(bytes, format);
    FormatException.check(length <= bytes.remaining(), Condition.DAMAGED);
    ByteBuffer in = bytes.slice(0, length).order(ByteOrder.LITTLE_ENDIAN);
    FormatException.check(
        in.getInt(format.checksumAt) == Checksums.of(in, 16, length), Condition.DAMAGED);
    return in;
  }
}

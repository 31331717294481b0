package weft.raid.journal.format;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.stream.IntStream;
import weft.disk.Buffers;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Uuids;
import weft.raid.meta.AreaLayout;

/**
 * Where the log stands. It fills one little-endian sector, so it cannot tear.
 *
 * <pre>
 *  0 magic "weftlogh"   8 u32 version       12 u32 CRC32C of bytes 16 to 511
 * 16 member UUID       32 u64 end of area   40 u64 generation    48 u64 epoch
 * 56 u64 synced rows   64 u64 Redo tail     72 u64 Redo logged   80 u64 Data tail
 * 88 u32 stamp         92 u32 regions, then a u32 for each
 * 352 the {@link JournalState}              444 u32 discards      448 u64 settled
 * </pre>
 *
 * @param generation rises with each header, so the newest can be told
 * @param epoch a random value that every live record bears, or 0 if the log is empty
 * @param stamp the microseconds that the superblocks bear while this log is in force
 * @param redoTail Redo records below it are retired
 * @param redoLogged every Redo record below it has reached all its members
 * @param dataTail Data records below it are retired
 * @param regions where rows may have been overwritten without a Redo record
 * @param discards they follow the regions, each a u64 and a u32
 * @param settled a generation that every member is known to have had, or 0
 */
public record LogHeader(
    long generation,
    long epoch,
    int stamp,
    long syncedRows,
    long redoTail,
    long redoLogged,
    long dataTail,
    List<Long> regions,
    List<Discard> discards,
    JournalState journals,
    long settled) {
  public static final int OFFSET_BYTES = (1 << 20) + 12288;
  public static final int REGION_ROWS = 2048;
  public static final int MAX_REGIONS = 64;
  public static final LogHeader BLANK =
      new LogHeader(0, 0, 0, 0, 0, 0, 0, List.of(), List.of(), JournalState.NONE, 0);

  private static final long MAGIC = 0x68676f6c74666577L;

  /**
   * The releases wrote 1, and 2 while a journal held records. Those have the same fields, with
   * zeros from byte 444 on.
   */
  private static final int VERSION = 3;

  private static final int BYTES = 512;
  private static final int REGIONS = 96;
  private static final int DISCARD_BYTES = 12;
  private static final int DISCARD_COUNT = 444;
  private static final int SETTLED = 448;

  /** Rows that a trim is zeroing with no Redo record. A recovery zeroes them again. */
  public record Discard(long firstRow, int rows) {}

  /** Whether so many regions and discards fit. */
  public static boolean fits(long regions, long discards) {
    return 4 * regions + DISCARD_BYTES * discards <= 4 * MAX_REGIONS;
  }

  public static LogHeader decode(ByteBuffer block, Superblock member) throws FormatException {
    ByteBuffer in = block.slice(0, BYTES).order(ByteOrder.LITTLE_ENDIAN);
    FormatException.check(in.getLong(0) == MAGIC, Condition.ABSENT);
    FormatException.check(in.getInt(8) >= 1 && in.getInt(8) <= VERSION, Condition.NEWER);
    FormatException.check(in.getInt(12) == Checksums.of(in, 16, BYTES), Condition.DAMAGED);
    FormatException.check(Uuids.get(in, 16).equals(member.memberUuid()), Condition.FOREIGN);
    FormatException.check(
        in.getLong(32) != 0 && in.getLong(32) == AreaLayout.roomEndBytes(member),
        Condition.OVERLAPPED);
    int regions = in.getInt(92);
    int count = in.getInt(DISCARD_COUNT);
    long counts =
        in.getLong(40) | in.getLong(56) | in.getLong(64) | in.getLong(72) | in.getLong(80);
    FormatException.check(
        (regions | count) >= 0
            && fits(regions, count)
            && (counts | in.getLong(SETTLED)) >>> 60 == 0,
        Condition.DAMAGED);
    List<Discard> discards =
        IntStream.range(0, count)
            .map(i -> REGIONS + 4 * regions + DISCARD_BYTES * i)
            .mapToObj(at -> new Discard(in.getLong(at), in.getInt(at + 8)))
            .toList();
    FormatException.check(
        discards.stream().allMatch(one -> one.firstRow >>> 52 == 0 && one.rows > 0),
        Condition.DAMAGED);
    JournalState journals = JournalState.decode(in);

    return new LogHeader(
        in.getLong(40),
        in.getLong(48),
        in.getInt(88),
        in.getLong(56),
        in.getLong(64),
        in.getLong(72),
        in.getLong(80),
        IntStream.range(0, regions)
            .mapToObj(i -> Integer.toUnsignedLong(in.getInt(REGIONS + 4 * i)))
            .toList(),
        discards,
        journals,
        in.getLong(SETTLED));
  }

  /** The same, with at least the Redo records below a sequence called whole. */
  public LogHeader vouchingFor(long redoEnd) {
    return new LogHeader(
        generation,
        epoch,
        stamp,
        syncedRows,
        redoTail,
        Math.max(redoLogged, redoEnd),
        dataTail,
        regions,
        discards,
        journals,
        settled);
  }

  /** The same, once every member has it. */
  public LogHeader asSettled() {
    return new LogHeader(
        generation,
        epoch,
        stamp,
        syncedRows,
        redoTail,
        redoLogged,
        dataTail,
        regions,
        discards,
        journals,
        generation);
  }

  /** The same, but for its journals and its generation. */
  public LogHeader with(JournalState others, long otherGeneration) {
    return new LogHeader(
        otherGeneration,
        epoch,
        stamp,
        syncedRows,
        redoTail,
        redoLogged,
        dataTail,
        regions,
        discards,
        others,
        settled);
  }

  /** The block to write at {@link #OFFSET_BYTES}. */
  public ByteBuffer encode(Superblock member) {
    ByteBuffer out = Buffers.aligned(BLOCK_BYTES).putLong(0, MAGIC).putInt(8, VERSION);
    Uuids.put(out, 16, member.memberUuid());
    out.position(32).putLong(AreaLayout.roomEndBytes(member)).putLong(generation).putLong(epoch);
    out.putLong(syncedRows).putLong(redoTail).putLong(redoLogged).putLong(dataTail);
    out.putInt(stamp).putInt(regions.size());
    regions.forEach(region -> out.putInt(region.intValue()));
    discards.forEach(one -> out.putLong(one.firstRow).putInt(one.rows));
    journals.encode(out);
    out.putInt(DISCARD_COUNT, discards.size()).putLong(SETTLED, settled);
    return out.clear().putInt(12, Checksums.of(out, 16, BYTES));
  }
}

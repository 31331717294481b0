package weft.raid.journal.format;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.List;
import java.util.UUID;
import weft.disk.Buffers;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Uuids;

/**
 * What a journal says of itself. It fills one little-endian sector, so it cannot tear.
 *
 * <pre>
 *  0 magic "weftjrnl"   8 u32 version    12 u32 CRC32C of bytes 16 to 511
 * 16 array UUID        32 own UUID       48 u64 life      56 u64 when it was made, in seconds
 * 64 u32 level         68 u32 members    72 u32 chunk     76 u8 whether it seeks
 * 77 u8 length of the array's name, then the name
 * 384 u64 event count   392 u64 Redo ring durable below    400 u64 Data ring durable below
 * </pre>
 *
 * @param life as in {@link JournalState}. It changes before the members name the new one
 * @param events no current member had a lower event count when this was written
 * @param mark kept apart from the records, so that damage to those cannot pass for their end
 */
public record JournalLabel(
    UUID arrayUuid,
    UUID uuid,
    long life,
    Instant created,
    int level,
    int raidDisks,
    int chunkBytes,
    boolean seeks,
    String arrayName,
    long events,
    Mark mark) {
  /** The positions below which the records of this life were whole. */
  public record Mark(long redo, long data) {
    public static final Mark START = new Mark(0, 0);
  }

  /** There are two copies, so that one bad sector cannot cost all that the journal holds. */
  public static final List<Long> OFFSETS_BYTES = List.of(0L, 512L << 10);

  /**
   * The rings stay this far from both ends, so that clients' data never lies where others look for
   * a superblock or a partition table.
   */
  public static final int MARGIN_BYTES = 1 << 20;

  public static final long MAX_BYTES = 1L << 40;

  private static final long MAGIC = 0x6c6e726a74666577L;
  private static final int VERSION = 1;
  public static final int BYTES = 512;
  private static final int EVENTS = 384;
  private static final int MARK = 392;

  /** Far more than lies between two checkpoints of a sweep, and a recovery replays all of it. */
  private static final int MAX_REDO_BLOCKS = (512 << 20) / BLOCK_BYTES;

  private static final int MIN_DATA_BLOCKS = 256;

  /** The room for both rings on a device of this size. */
  public static int ringBlocks(long deviceBytes) {
    return (int) ((Math.min(MAX_BYTES, deviceBytes) - 2 * MARGIN_BYTES) / BLOCK_BYTES);
  }

  /** The Redo ring's share of that room. */
  public static int redoBlocks(int ringBlocks, int slots) {
    return Math.max(minRedoBlocks(slots), Math.min(MAX_REDO_BLOCKS, ringBlocks / 4));
  }

  /** The smallest device on which the rings work. */
  public static long minBytes(int slots) {
    return 2L * MARGIN_BYTES + (long) (minRedoBlocks(slots) + MIN_DATA_BLOCKS) * BLOCK_BYTES;
  }

  public static boolean hasMagic(ByteBuffer block) {
    return block.slice(0, BYTES).order(ByteOrder.LITTLE_ENDIAN).getLong(0) == MAGIC;
  }

  public static JournalLabel decode(ByteBuffer block) throws FormatException {
    ByteBuffer in = block.slice(0, BYTES).order(ByteOrder.LITTLE_ENDIAN);
    FormatException.check(in.getLong(0) == MAGIC, Condition.ABSENT);
    FormatException.check(in.getInt(12) == Checksums.of(in, 16, BYTES), Condition.DAMAGED);
    FormatException.check(in.getInt(8) == VERSION, Condition.NEWER);
    FormatException.check(
        in.getLong(56) >>> 40 == 0
            && (in.getLong(EVENTS) | in.getLong(MARK) | in.getLong(MARK + 8)) >>> 60 == 0,
        Condition.DAMAGED);
    return new JournalLabel(
        Uuids.get(in, 16),
        Uuids.get(in, 32),
        in.getLong(48),
        Instant.ofEpochSecond(in.getLong(56)),
        in.getInt(64),
        in.getInt(68),
        in.getInt(72),
        in.get(76) != 0,
        StandardCharsets.UTF_8.decode(in.slice(78, Byte.toUnsignedInt(in.get(77)))).toString(),
        in.getLong(EVENTS),
        new Mark(in.getLong(MARK), in.getLong(MARK + 8)));
  }

  public JournalLabel at(long nextLife, long nextEvents, Mark nextMark) {
    return new JournalLabel(
        arrayUuid,
        uuid,
        nextLife,
        created,
        level,
        raidDisks,
        chunkBytes,
        seeks,
        arrayName,
        nextEvents,
        nextMark);
  }

  /** With what the other copy knows further, if that is of the same life. */
  public JournalLabel merged(JournalLabel other) {
    return other.life != life || !other.uuid.equals(uuid)
        ? this
        : at(
            life,
            Math.max(events, other.events),
            new Mark(Math.max(mark.redo, other.mark.redo), Math.max(mark.data, other.mark.data)));
  }

  /** The block to write at each of {@link #OFFSETS_BYTES}. */
  public ByteBuffer encode() {
    return encode(Buffers.aligned(BLOCK_BYTES));
  }

  /** Into a block that is blank, or has been this journal's label before. */
  public ByteBuffer encode(ByteBuffer block) {
    ByteBuffer out =
        block.duplicate().order(ByteOrder.LITTLE_ENDIAN).putLong(0, MAGIC).putInt(8, VERSION);
    out.putLong(EVENTS, events).putLong(MARK, mark.redo).putLong(MARK + 8, mark.data);
    Uuids.put(out, 16, arrayUuid);
    Uuids.put(out, 32, uuid);
    byte[] name = arrayName.getBytes(StandardCharsets.UTF_8);
    out.position(48).putLong(life).putLong(created.getEpochSecond());
    out.putInt(level).putInt(raidDisks).putInt(chunkBytes).put((byte) (seeks ? 1 : 0));
    out.put((byte) name.length).put(name);
    return out.clear().putInt(12, Checksums.of(out, 16, BYTES));
  }

  /** Three of the smallest batches, which have up to 32 rows. */
  private static int minRedoBlocks(int slots) {
    return 3 * 32 * slots;
  }
}

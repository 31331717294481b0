package weft.raid.journal.format;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.Geometry;

/**
 * One member's copy of a Redo or Data record: a head of whole blocks, the payload's blocks, and a
 * copy of the head with the magic "weftlogt", so that one bad sector cannot hide what the record is
 * about.
 *
 * <pre>
 *  0 magic "weftlogr"   8 u32 CRC32C of bytes 12 to 511      12 u32 CRC32C of all that follows them
 * 16 u64 epoch         24 u64 offset on the member           32 u64 sequence   40 u64 Redo logged
 * 48 u32 part          52 u32 parts    56 u32 entries        60 u32 blocks of payload
 * 64 u32 participants, then a u32 for each
 * 512 entries, each u64 first, u32 count, u32 kind, u64 sequence
 * </pre>
 *
 * @param redoLogged evidence for recovery: every Redo record below it had reached all its members
 * @param part which of a Data round's records this is
 * @param participants the {@link #tag} of each member that got a share of a Redo record. A Data
 *     record has none, unless it carries blocks forward from records that are about to retire
 */
public record LogRecord(
    long sequence,
    long redoLogged,
    int part,
    int parts,
    List<Integer> participants,
    List<Entry> entries) {
  private static final long MAGIC = 0x72676f6c74666577L;
  private static final long COPY_MAGIC = 0x74676f6c74666577L;
  private static final int FIXED_BYTES = 512;
  private static final int ENTRY_BYTES = 24;
  private static final int MAX_ENTRIES = 1 << 14;
  private static final int MAX_PARTICIPANTS = 64;

  /** What an entry stands for. The order is part of the format. */
  public enum Kind {
    /** Rows of this member, with their contents in the payload. */
    ROWS,
    /** Rows of this member that become zeros. */
    ZEROS,
    /** The same, and they may become a hole. */
    HOLE,
    /** Blocks of the volume, with their contents in the payload. */
    BLOCKS,
    /** Rows whose blocks in Data records below the entry's sequence must not be restored. */
    REVOKED
  }

  /**
   * A run of rows or blocks.
   *
   * @param sequence for a block of the volume, its {@link #blockChecksum} instead
   */
  public record Entry(Kind kind, long first, int count, long sequence) {
    public int payloadBlocks() {
      return kind == Kind.ROWS || kind == Kind.BLOCKS ? count : 0;
    }

    public long end() {
      return first + count;
    }
  }

  /**
   * What a record's first sector says.
   *
   * @param offsetBytes where the head lies, even if this was read from its copy
   */
  public record Start(
      long offsetBytes,
      long sequence,
      long redoLogged,
      boolean hasParticipants,
      int headBlocks,
      int payloadBlocks) {
    public long payloadOffsetBytes() {
      return offsetBytes + (long) headBlocks * BLOCK_BYTES;
    }

    public long copyOffsetBytes() {
      return payloadOffsetBytes() + (long) payloadBlocks * BLOCK_BYTES;
    }
  }

  /**
   * Vouches for one block of a Data record, when a bad sector keeps the whole from being checked.
   * It is negative, which tells it from the sequence that earlier releases put in its place.
   */
  public static long blockChecksum(long epoch, long round, long block, ByteBuffer contents) {
    CRC32C crc = new CRC32C();
    crc.update(
        ByteBuffer.allocate(24)
            .order(ByteOrder.LITTLE_ENDIAN)
            .putLong(epoch)
            .putLong(round)
            .putLong(block)
            .flip());
    crc.update(contents.duplicate());
    return Long.MIN_VALUE | crc.getValue();
  }

  /** Turns the first block of a head into that of its copy. */
  public static void markAsCopy(ByteBuffer block) {
    block.slice().order(ByteOrder.LITTLE_ENDIAN).putLong(0, COPY_MAGIC);
  }

  /** The room that it takes in a ring. */
  public int blocks() {
    return 2 * headBlocks(entries.size()) + payloadBlocks();
  }

  /** Tells a member from one that takes its number later. */
  public static int tag(Superblock member) {
    return member.memberUuid().hashCode();
  }

  public static int headBlocks(int entries) {
    return (FIXED_BYTES + entries * ENTRY_BYTES + BLOCK_BYTES - 1) / BLOCK_BYTES;
  }

  public int payloadBlocks() {
    return entries.stream().mapToInt(Entry::payloadBlocks).sum();
  }

  /** The head, for a place on a member. */
  public ByteBuffer encode(long epoch, long offsetBytes, List<ByteBuffer> payload) {
    ByteBuffer out =
        ByteBuffer.allocate(headBlocks(entries.size()) * BLOCK_BYTES)
            .order(ByteOrder.LITTLE_ENDIAN);
    out.putLong(MAGIC)
        .position(16)
        .putLong(epoch)
        .putLong(offsetBytes)
        .putLong(sequence)
        .putLong(redoLogged);
    out.putInt(part)
        .putInt(parts)
        .putInt(entries.size())
        .putInt(payload.size())
        .putInt(participants.size());
    participants.forEach(out::putInt);
    out.position(FIXED_BYTES);
    for (Entry entry : entries) {
      out.putLong(entry.first)
          .putInt(entry.count)
          .putInt(entry.kind.ordinal())
          .putLong(entry.sequence);
    }
    CRC32C body = beginChecksum(out.clear());
    payload.forEach(block -> body.update(block.duplicate()));
    out.putInt(12, (int) body.getValue());
    return out.putInt(8, Checksums.of(out, 12, FIXED_BYTES));
  }

  /**
   * Null unless a head of this epoch, or its copy, starts in the block. A client never sees the
   * epoch.
   */
  public static @Nullable Start start(ByteBuffer block, long epoch, long offsetBytes) {
    ByteBuffer in = block.slice().order(ByteOrder.LITTLE_ENDIAN);
    if ((in.getLong(0) != MAGIC && in.getLong(0) != COPY_MAGIC)
        || in.getLong(16) != epoch
        || in.getInt(8) != Checksums.of(in, 12, FIXED_BYTES)
        || (in.getLong(32) | in.getLong(40)) >>> 60 != 0
        || Integer.compareUnsigned(in.getInt(56), MAX_ENTRIES) > 0
        || in.getInt(60) >>> 20 != 0) {
      return null;
    }
    Start start =
        new Start(
            in.getLong(24),
            in.getLong(32),
            in.getLong(40),
            in.getInt(64) != 0,
            headBlocks(in.getInt(56)),
            in.getInt(60));
    return offsetBytes == (in.getLong(0) == MAGIC ? start.offsetBytes : start.copyOffsetBytes())
        ? start
        : null;
  }

  /** The checksum of a head, for the payload to be added to. */
  public static CRC32C beginChecksum(ByteBuffer head) {
    CRC32C crc = new CRC32C();
    crc.update(head.slice(FIXED_BYTES, head.capacity() - FIXED_BYTES));
    return crc;
  }

  /** Whether the checksum of a head and its payload shows that none of the record is torn. */
  public static boolean isWhole(ByteBuffer head, CRC32C body) {
    return head.slice(0, FIXED_BYTES).order(ByteOrder.LITTLE_ENDIAN).getInt(12)
        == (int) body.getValue();
  }

  /** Reads a head whose {@link #start} is valid. */
  public static LogRecord decode(ByteBuffer head, Geometry geometry) throws FormatException {
    ByteBuffer in = head.slice(0, head.capacity()).order(ByteOrder.LITTLE_ENDIAN);

    int participants = in.getInt(64);
    FormatException.check(
        participants >= 0
            && participants <= MAX_PARTICIPANTS
            && in.getInt(48) >= 0
            && in.getInt(48) < in.getInt(52),
        Condition.DAMAGED);
    List<Entry> entries = new ArrayList<>();
    long payloadBlocks = 0;
    in.position(FIXED_BYTES);
    for (int left = in.getInt(56); left > 0; left--) {
      long first = in.getLong();
      int count = in.getInt();
      int kind = in.getInt();
      FormatException.check(kind >= 0 && kind < Kind.values().length, Condition.DAMAGED);
      Entry entry = new Entry(Kind.values()[kind], first, count, in.getLong());
      long limit = entry.kind == Kind.BLOCKS ? geometry.blocks() : geometry.rows();
      FormatException.check(first >= 0 && count > 0 && first <= limit - count, Condition.DAMAGED);
      entries.add(entry);
      payloadBlocks += entry.payloadBlocks();
    }
    FormatException.check(payloadBlocks == in.getInt(60), Condition.DAMAGED);
    return new LogRecord(
        in.getLong(32),
        in.getLong(40),
        in.getInt(48),
        in.getInt(52),
        IntStream.range(0, participants).mapToObj(i -> in.getInt(68 + 4 * i)).toList(),
        entries);
  }
}

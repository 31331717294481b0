package weft.raid.journal.format;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.raid.md.format.Checksums;
import weft.raid.md.layout.Geometry;

/**
 * A record in a journal's ring: a head of one block, and then a block for each entry that has one.
 * The next record follows at once, also across the ring's end.
 *
 * <pre>
 *  0 magic "weftjrec"    8 u32 CRC32C of bytes 12 to 4095   12 u16 entries   14 u8 whether it is the last
 * 16 u64 life           24 u64 position     32 u64 durable  40 u64 Redo durable
 * 64 entries, each u64 first, u64 value, u32 count, u16 kind, u16 slot
 * </pre>
 *
 * @param durable evidence for recovery: the records of this ring below it were whole
 * @param redoDurable the same for the Redo ring
 * @param last whether it ends a batch
 */
public record JournalRecord(
    long position, long durable, long redoDurable, boolean last, List<Entry> entries) {
  private static final long MAGIC = 0x6365726a74666577L;
  private static final int FIXED_BYTES = 64;
  private static final int ENTRY_BYTES = 24;
  public static final int MAX_ENTRIES = (BLOCK_BYTES - FIXED_BYTES) / ENTRY_BYTES;

  /** What an entry stands for. The order is part of the format. */
  public enum Kind {
    /** One row of one slot. The value is its checksum. */
    ROW,
    /** Rows of every slot that become zeros. */
    ZEROS,
    /** The same, and they may become a hole. */
    HOLE,
    /** One block of the volume, by its {@link Geometry#rankOf rank}. The value is its checksum. */
    BLOCK,
    /** Ranks whose blocks at positions below the value must not be restored. */
    REVOKED,
    /**
     * As a ROW whose block is in the Data ring already. The value has the checksum in its lower
     * half, and the lower half of the block's position in its upper.
     */
    LOGGED_ROW
  }

  /** A run of rows or ranks. */
  public record Entry(Kind kind, int slot, long first, int count, long value) {
    public boolean hasBlock() {
      return kind == Kind.ROW || kind == Kind.BLOCK;
    }

    public long end() {
      return first + count;
    }

    public int checksum() {
      return (int) value;
    }

    public static Entry loggedRow(int slot, long row, long position, int checksum) {
      return new Entry(
          Kind.LOGGED_ROW, slot, row, 1, (position << 32) | Integer.toUnsignedLong(checksum));
    }

    /** Where the block of a LOGGED_ROW is, in a Data ring with this tail. */
    public long position(long tail) {
      return tail + Integer.toUnsignedLong((int) (value >>> 32) - (int) tail);
    }
  }

  public static int checksum(ByteBuffer block) {
    return Checksums.of(block, 0, BLOCK_BYTES);
  }

  /**
   * How much of a ring may be on its way at once. A record that was torn is therefore the last, but
   * for those within this distance.
   */
  public static int groupBlocks(int ringBlocks) {
    return Math.max(MAX_ENTRIES + 1, Math.min(2048, ringBlocks / 8));
  }

  /** The position of the next record. */
  public long end() {
    return position + 1 + entries.stream().filter(Entry::hasBlock).count();
  }

  public void encode(long life, ByteBuffer head) {
    ByteBuffer out = head.slice(0, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN);
    out.put(0, new byte[BLOCK_BYTES]).putLong(MAGIC).putInt(0);
    out.putShort((short) entries.size()).putShort((short) (last ? 1 : 0));
    out.putLong(life).putLong(position).putLong(durable).putLong(redoDurable).position(FIXED_BYTES);
    for (Entry entry : entries) {
      out.putLong(entry.first).putLong(entry.value).putInt(entry.count);
      out.putShort((short) entry.kind.ordinal()).putShort((short) entry.slot);
    }
    out.putInt(8, Checksums.of(out, 12, BLOCK_BYTES));
  }

  /**
   * Null unless the block is the whole head of this life and position. Clients never see a life.
   */
  public static @Nullable JournalRecord decode(
      ByteBuffer block, long life, long position, Geometry geometry) {
    ByteBuffer in = block.slice(0, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN);
    if (in.getLong(0) != MAGIC
        || in.getLong(16) != life
        || in.getLong(24) != position
        || in.getInt(8) != Checksums.of(in, 12, BLOCK_BYTES)
        || in.getChar(12) > MAX_ENTRIES
        || (in.getLong(32) | in.getLong(40)) >>> 60 != 0
        || in.getLong(32) > position) {
      return null;
    }
    List<Entry> entries = new ArrayList<>();
    in.position(FIXED_BYTES);
    while (entries.size() < in.getChar(12)) {
      Entry entry = entry(in, geometry);
      if (entry == null) {
        return null;
      }
      entries.add(entry);
    }
    return new JournalRecord(position, in.getLong(32), in.getLong(40), in.get(14) != 0, entries);
  }

  private static @Nullable Entry entry(ByteBuffer in, Geometry geometry) {
    long first = in.getLong();
    long value = in.getLong();
    int count = in.getInt();
    int kind = in.getChar();
    int slot = in.getChar();
    if (kind >= Kind.values().length || slot >= geometry.slots()) {
      return null;
    }
    Entry entry = new Entry(Kind.values()[kind], slot, first, count, value);
    long limit =
        entry.kind == Kind.BLOCK || entry.kind == Kind.REVOKED
            ? geometry.blocks()
            : geometry.rows();
    return first >= 0
            && count > 0
            && first <= limit - count
            && (count == 1 || !(entry.hasBlock() || entry.kind == Kind.LOGGED_ROW))
        ? entry
        : null;
  }
}

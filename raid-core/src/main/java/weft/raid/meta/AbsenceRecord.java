package weft.raid.meta;

import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Uuids;
import weft.raid.md.format.FormatException;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;

/**
 * The members that are away from a degraded array, and the regions that each has missed. Every
 * working member has a copy in the gap below its private area. It is little-endian.
 *
 * <pre>
 *  0 magic "weftaway"   8 u32 bytes in all   12 u32 CRC32C of all that follows
 * 16 array UUID        32 u64 version       40 two updates, each u64 events and u64 microseconds
 * 72 for each member: u32 slot, u32 device number, u32 1 if it failed, two updates, u64 generation, a UUID or zeros,
 *    u64 rows in a region, u32 bytes of its bitmap, and that bitmap
 * </pre>
 *
 * <p>It is written before each round of superblocks. So once Linux or an older weft has written
 * one, it names none of theirs, and no longer counts.
 *
 * @param version tells the newer of two
 * @param updates the round that the superblocks have, and the one that they are about to get
 */
public record AbsenceRecord(long version, List<Update> updates, List<Entry> entries) {
  /** It goes to these places by turns, so that a cut cannot tear the only one. */
  public static final List<Long> OFFSETS = List.of(492L << 10, 564L << 10);

  /** Keeps a member's bitmap within 32 KiB. */
  public static final int MAX_REGIONS = 1 << 18;

  private static final int MAX_BYTES = 72 << 10;
  private static final long MAGIC = 0x7961776174666577L;
  private static final int FIXED_BYTES = 72;

  /** One round of superblock updates, which gives every member the same count and time. */
  public record Update(long events, long micros) {
    public static Update of(Superblock member) {
      return new Update(
          member.events(), member.updated().getEpochSecond() * 1_000_000 + member.stamp());
    }
  }

  /**
   * One member that is away.
   *
   * @param failed false if it was merely absent at a start
   * @param updates the last two rounds before it left, of which it must bear one
   * @param generation the least that its log's header must have, so that an older copy of it does
   *     not pass
   * @param returnedAs its new UUID, once it has begun to catch up
   */
  public record Entry(
      int slot,
      int devNumber,
      boolean failed,
      List<Update> updates,
      long generation,
      @Nullable UUID returnedAs,
      long regionRows,
      BitSet regions) {}

  /** Whether its places, and the {@link FillRecord}'s, are clear of all that Linux uses. */
  public static boolean hasRoom(Superblock member, @Nullable BitmapHeader bitmap) {
    return RowList.hasRoom(member, bitmap, FillRecord.OFFSET_BYTES);
  }

  /** The bytes to read for the record that starts with this block, or 0 if none does. */
  public static int lengthBytes(ByteBuffer block) {
    ByteBuffer in = block.slice(0, FIXED_BYTES).order(ByteOrder.LITTLE_ENDIAN);
    int length = in.getInt(8);
    return in.getLong(0) == MAGIC && length >= FIXED_BYTES && length <= MAX_BYTES
        ? (length + BLOCK_BYTES - 1) & -BLOCK_BYTES
        : 0;
  }

  /** Reads a whole number of blocks, as many as {@link #lengthBytes} asked for. */
  public static AbsenceRecord decode(ByteBuffer bytes, Superblock member) throws FormatException {
    FormatException.check(lengthBytes(bytes) == bytes.capacity(), PrivateArea.ABSENT);
    ByteBuffer in = bytes.slice().order(ByteOrder.LITTLE_ENDIAN);
    in.limit(in.getInt(8));
    FormatException.check(in.getInt(12) == Checksums.of(in, 16, in.limit()), PrivateArea.DAMAGED);
    FormatException.check(Uuids.get(in, 16).equals(member.uuid()), PrivateArea.FOREIGN);
    long version = in.position(32).getLong();
    List<Update> updates = updates(in);
    List<Entry> entries = new ArrayList<>();
    while (in.hasRemaining()) {
      entries.add(entry(in, member));
    }
    return new AbsenceRecord(version, updates, entries);
  }

  /** Whole blocks. There is room for two entries, which is as many members as an array can lack. */
  public ByteBuffer encode(Superblock member) {
    ByteBuffer out = Buffers.aligned(MAX_BYTES).putLong(0, MAGIC);
    Uuids.put(out, 16, member.uuid());
    out.position(32).putLong(version);
    put(out, updates);
    for (Entry entry : entries) {
      out.putInt(entry.slot).putInt(entry.devNumber).putInt(entry.failed ? 1 : 0);
      put(out, entry.updates);
      out.putLong(entry.generation);
      Uuids.put(out, out.position(), entry.returnedAs == null ? new UUID(0, 0) : entry.returnedAs);
      byte[] bitmap = entry.regions.toByteArray();
      out.position(out.position() + 16).putLong(entry.regionRows).putInt(bitmap.length).put(bitmap);
    }
    out.putInt(8, out.position()).putInt(12, Checksums.of(out, 16, out.position()));
    return out.slice(0, lengthBytes(out));
  }

  private static Entry entry(ByteBuffer in, Superblock member) throws FormatException {
    FormatException.check(in.remaining() >= 80, PrivateArea.DAMAGED);
    int slot = in.getInt();
    int devNumber = in.getInt();
    boolean failed = in.getInt() != 0;
    List<Update> updates = updates(in);
    long generation = in.getLong();
    UUID uuid = Uuids.get(in, in.position());
    long regionRows = in.position(in.position() + 16).getLong();
    int length = in.getInt();
    FormatException.check(
        slot >= 0
            && member.isSlot(slot)
            && regionRows > 0
            && regionRows >>> 40 == 0
            && length >= 0
            && length <= Math.min(in.remaining(), MAX_REGIONS / Byte.SIZE),
        PrivateArea.DAMAGED);
    byte[] bitmap = new byte[length];
    in.get(bitmap);
    return new Entry(
        slot,
        devNumber,
        failed,
        updates,
        generation,
        uuid.equals(new UUID(0, 0)) ? null : uuid,
        regionRows,
        BitSet.valueOf(bitmap));
  }

  private static List<Update> updates(ByteBuffer in) {
    return List.of(new Update(in.getLong(), in.getLong()), new Update(in.getLong(), in.getLong()));
  }

  private static void put(ByteBuffer out, List<Update> updates) {
    updates.forEach(update -> out.putLong(update.events).putLong(update.micros));
  }
}

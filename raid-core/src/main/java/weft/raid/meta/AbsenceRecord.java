package weft.raid.meta;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Uuids;
import weft.raid.md.layout.RowSet;

/**
 * The members that are away from a degraded array, and the regions that each has missed.
 *
 * <pre>
 * u32 count of exempted ranges, each a u64 first row plus 2^44 times the slot, and a u32 length
 * two updates, each u64 events and u64 microseconds
 * for each member: u32 slot, u32 device number, u32 1 if it failed, two updates, u64 generation, a UUID or zeros,
 *   u64 rows in a region, u32 bytes of its bitmap, and that bitmap
 * </pre>
 *
 * @param updates the one that the superblocks have, and the one that they are about to get
 */
public record AbsenceRecord(List<Update> updates, List<Entry> entries) {
  /** These two let two entries fit, which is as many members as an array can lack. */
  public static final int MAX_REGIONS = 1 << 18;

  public static final int MAX_EXEMPTED_RANGES = 600;

  private static final int ROW_BITS = 44;

  /**
   * One member that is away.
   *
   * @param failed false if it was merely absent at a start
   * @param updates the last two updates before it left, of which it must bear one
   * @param generation the least that its log's header must have, so that an older copy of it does
   *     not pass
   * @param returnedAs its new UUID, once it has begun to catch up
   * @param exempted mismatched rows in those regions that nobody has written
   */
  public record Entry(
      int slot,
      int devNumber,
      boolean failed,
      List<Update> updates,
      long generation,
      @Nullable UUID returnedAs,
      long regionRows,
      BitSet regions,
      RowSet exempted) {}

  public static AbsenceRecord decode(ByteBuffer in, Superblock member) throws FormatException {
    Map<Integer, RowSet> exempted = new HashMap<>();
    for (int left = in.getInt(); left > 0; left--) {
      long key = in.getLong();
      long first = key & ((1L << ROW_BITS) - 1);
      exempted
          .computeIfAbsent((int) (key >>> ROW_BITS), slot -> new RowSet())
          .add(first, first + Math.max(1, in.getInt()));
    }
    AbsenceRecord record = new AbsenceRecord(updates(in), new ArrayList<>());
    while (in.hasRemaining()) {
      record.entries.add(entry(in, member, exempted));
    }
    return record;
  }

  public ByteBuffer encode() {
    ByteBuffer out = Envelope.newBody(RecordKind.ABSENCES.maxBodyBytes());
    out.putInt(entries.stream().mapToInt(entry -> entry.exempted.ranges().size()).sum());
    for (Entry entry : entries) {
      entry
          .exempted
          .ranges()
          .forEach(
              (first, end) ->
                  out.putLong(((long) entry.slot << ROW_BITS) + first)
                      .putInt((int) Math.min(Integer.MAX_VALUE, end - first)));
    }
    put(out, updates);
    for (Entry entry : entries) {
      out.putInt(entry.slot).putInt(entry.devNumber).putInt(entry.failed ? 1 : 0);
      put(out, entry.updates);
      out.putLong(entry.generation);
      Uuids.put(out, out.position(), entry.returnedAs == null ? new UUID(0, 0) : entry.returnedAs);
      byte[] bitmap = entry.regions.toByteArray();
      out.position(out.position() + 16).putLong(entry.regionRows).putInt(bitmap.length).put(bitmap);
    }
    return out.flip();
  }

  private static Entry entry(ByteBuffer in, Superblock member, Map<Integer, RowSet> exempted)
      throws FormatException {
    FormatException.check(in.remaining() >= 80, Condition.DAMAGED);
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
        Condition.DAMAGED);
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
        BitSet.valueOf(bitmap),
        exempted.getOrDefault(slot, new RowSet()));
  }

  private static List<Update> updates(ByteBuffer in) {
    return List.of(new Update(in.getLong(), in.getLong()), new Update(in.getLong(), in.getLong()));
  }

  private static void put(ByteBuffer out, List<Update> updates) {
    updates.forEach(update -> out.putLong(update.events()).putLong(update.micros()));
  }
}

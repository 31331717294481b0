package weft.raid.journal.format;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Uuids;
import weft.raid.meta.Span;

/**
 * What the members know of the array's journals. It ends the sector of their {@link LogHeader}, and
 * is all zeros in an array that has never had one.
 *
 * <pre>
 * 352 u64 version   360 u64 life   368 the Redo ring   388 the Data ring, each u32 blocks, u64 tail, u64 durable
 * 408 u8 whether the journal holds the Redo records    409 u8 journals, each a UUID and a u8 standing
 * </pre>
 *
 * @param version rises with each header, also from one start to the next
 * @param life a random value that the journals' labels and records bear, or 0 if they hold nothing
 * @param holdsRedo whether the live Redo records are in the journal, and not on the members
 */
public record JournalState(
    long version, List<Device> devices, long life, Ring redo, Ring data, boolean holdsRedo) {
  public static final int MAX_DEVICES = 2;
  public static final JournalState NONE = idle(0, List.of());

  private static final int OFFSET = 352;

  /** The order is part of the format. */
  public enum Standing {
    /** It has every record of this life that anything has relied on. */
    CURRENT,
    /** It takes no part in this life, and may in the next. */
    STALE,
    FAILED
  }

  /** One journal. */
  public record Device(UUID uuid, Standing standing) {}

  /**
   * A <i>position</i> counts blocks from the start of a life, and never goes back.
   *
   * @param tail the position of the oldest live record
   * @param durable the records below this position are known to have been whole
   */
  public record Ring(int blocks, long tail, long durable) {}

  /** Journals that hold nothing. */
  public static JournalState idle(long version, List<Device> devices) {
    return new JournalState(version, devices, 0, new Ring(0, 0, 0), new Ring(0, 0, 0), false);
  }

  public static Span redoSpan(int redoBlocks) {
    return new Span(JournalLabel.MARGIN_BYTES, redoBlocks);
  }

  public static Span dataSpan(int redoBlocks, int dataBlocks) {
    return new Span(JournalLabel.MARGIN_BYTES + (long) redoBlocks * BLOCK_BYTES, dataBlocks);
  }

  public List<UUID> current() {
    return devices.stream()
        .filter(device -> device.standing == Standing.CURRENT)
        .map(Device::uuid)
        .toList();
  }

  static JournalState decode(ByteBuffer header) throws FormatException {
    ByteBuffer in = header.position(OFFSET);
    long version = in.getLong();
    long life = in.getLong();
    Ring redo = ring(in, life);
    Ring data = ring(in, life);
    boolean holdsRedo = in.get() != 0;
    int count = in.get();
    FormatException.check(
        version >>> 60 == 0 && count >= 0 && count <= MAX_DEVICES && (life != 0 || !holdsRedo),
        Condition.DAMAGED);
    List<Device> devices = new ArrayList<>();
    for (int at = in.position(); devices.size() < count; at += 17) {
      int standing = in.get(at + 16);
      FormatException.check(
          standing >= 0 && standing < Standing.values().length, Condition.DAMAGED);
      devices.add(new Device(Uuids.get(in, at), Standing.values()[standing]));
    }
    return new JournalState(version, devices, life, redo, data, holdsRedo);
  }

  void encode(ByteBuffer header) {
    ByteBuffer out = header.position(OFFSET).putLong(version).putLong(life);
    for (Ring ring : List.of(redo, data)) {
      out.putInt(ring.blocks).putLong(ring.tail).putLong(ring.durable);
    }
    out.put((byte) (holdsRedo ? 1 : 0)).put((byte) devices.size());
    for (Device device : devices) {
      Uuids.put(out, out.position(), device.uuid);
      out.position(out.position() + 16).put((byte) device.standing.ordinal());
    }
  }

  private static Ring ring(ByteBuffer in, long life) throws FormatException {
    Ring ring = new Ring(in.getInt(), in.getLong(), in.getLong());
    FormatException.check(
        life == 0
            || (ring.blocks > JournalRecord.MAX_ENTRIES
                && ring.blocks <= JournalLabel.MAX_BYTES / BLOCK_BYTES
                && (ring.tail | ring.durable) >>> 60 == 0
                && ring.tail <= ring.durable
                && ring.durable - ring.tail <= ring.blocks),
        Condition.DAMAGED);
    return ring;
  }
}

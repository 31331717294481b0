package weft.raid.meta;

import weft.raid.md.format.Superblock;
import weft.raid.md.format.Checksums;
import weft.raid.md.format.Uuids;
import weft.raid.md.format.FormatException;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.raid.md.layout.Geometry;
import weft.raid.model.ScrubOptions.Repair;
import weft.raid.model.ScrubResult;

/**
 * How far the latest scrub has come, and what the last complete one found. Every member has a copy,
 * in the block that docs/format.md describes.
 *
 * @param sequence tells the newest copy
 * @param previous the last complete scrub, if the latest is not
 */
public record ScrubRecord(long sequence, Entry latest, @Nullable Entry previous) {
  /** Just below the lists of rows, and usable where {@link RowList#hasRoom} says that they are. */
  public static final long OFFSET_BYTES = 636L << 10;

  public static final int MAX_MISMATCHES = 100;

  private static final long MAGIC = 0x6272637374666577L;
  private static final int CHECKED = 16;

  /** Where each entry's repairs are described. The first releases left zeros there. */
  private static final int REPAIRS = 2048;

  private static final int REPAIR_BYTES = 16;

  /** The order is part of the format. */
  public enum State {
    RUNNING,
    COMPLETE,
    CANCELLED,
    MEMBER_FAILED
  }

  /**
   * A row that disagreed with its parity. The slot is the wrong one, or negative if that is
   * unknown.
   */
  public record Mismatch(long row, int slot) {
    ScrubResult.Mismatch describe(Geometry geometry) {
      boolean inData = slot >= 0 && (geometry.dataMask(row) >>> slot & 1) != 0;
      List<Long> offsets =
          IntStream.range(0, geometry.dataSlots(row))
              .filter(data -> geometry.blockAt(row, data) != Geometry.NO_BLOCK)
              .filter(data -> !inData || geometry.dataSlot(row, data) == slot)
              .mapToObj(data -> geometry.blockAt(row, data) * BLOCK_BYTES)
              .toList();
      return new ScrubResult.Mismatch(offsets, slot >= 0 ? slot : null);
    }
  }

  /**
   * One scrub.
   *
   * @param trustedSlot counts only for {@link Repair#TRUST_MEMBER}
   */
  public record Entry(
      State state,
      Repair repair,
      int trustedSlot,
      long doneRows,
      long mismatched,
      long repaired,
      long unreadable,
      long endedSeconds,
      List<Mismatch> mismatches) {
    private ScrubResult describe(Geometry geometry, @Nullable ScrubResult previous) {
      String interrupted =
          switch (state) {
            case RUNNING, COMPLETE -> null;
            case CANCELLED -> "it was cancelled";
            case MEMBER_FAILED -> "a member failed";
          };
      return new ScrubResult(
          state == State.RUNNING,
          mismatched,
          repaired,
          unreadable,
          mismatches.stream()
              .filter(one -> one.row < geometry.rows())
              .map(one -> one.describe(geometry))
              .toList(),
          interrupted,
          state == State.RUNNING ? null : Instant.ofEpochSecond(endedSeconds),
          previous);
    }
  }

  /** The record that follows another, if there is one, when a scrub has come this far. */
  public static ScrubRecord after(@Nullable ScrubRecord before, Entry latest) {
    if (before == null) {
      return new ScrubRecord(1, latest, null);
    }
    Entry complete = before.latest.state == State.COMPLETE ? before.latest : before.previous;
    return new ScrubRecord(
        before.sequence + 1, latest, latest.state == State.COMPLETE ? null : complete);
  }

  public ScrubResult describe(Geometry geometry) {
    return latest.describe(geometry, previous == null ? null : previous.describe(geometry, null));
  }

  public static ScrubRecord decode(ByteBuffer block, Superblock member) throws FormatException {
    ByteBuffer in = block.slice(0, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN);
    FormatException.check(in.getLong(0) == MAGIC, PrivateArea.ABSENT);
    FormatException.check(
        in.getInt(12) == Checksums.of(in, CHECKED, BLOCK_BYTES), PrivateArea.DAMAGED);
    FormatException.check(Uuids.get(in, 16).equals(member.uuid()), PrivateArea.FOREIGN);
    long sequence = in.position(32).getLong();
    boolean two = in.get() == 2;
    Entry latest = entry(in, REPAIRS);
    return new ScrubRecord(sequence, latest, two ? entry(in, REPAIRS + REPAIR_BYTES) : null);
  }

  public ByteBuffer encode(Superblock member) {
    ByteBuffer out = Buffers.aligned(BLOCK_BYTES).putLong(0, MAGIC);
    Uuids.put(out, 16, member.uuid());
    List<Entry> entries = previous == null ? List.of(latest) : List.of(latest, previous);
    out.position(32).putLong(sequence).put((byte) entries.size());
    int at = REPAIRS;
    for (Entry entry : entries) {
      out.put(at, (byte) (entry.repair.ordinal() + 1)).put(at + 1, (byte) entry.trustedSlot);
      out.putLong(at + 8, entry.repaired);
      at += REPAIR_BYTES;
      // The first releases would go on with any repair as one that trusts the data.
      out.put((byte) entry.state.ordinal()).put((byte) (entry.repair == Repair.TRUST_DATA ? 1 : 0));
      out.putLong(entry.doneRows).putLong(entry.mismatched).putLong(entry.unreadable);
      out.putLong(entry.endedSeconds).put((byte) entry.mismatches.size());
      entry.mismatches.forEach(one -> out.putLong(one.row).put((byte) one.slot));
    }
    return out.clear().putInt(12, Checksums.of(out, CHECKED, BLOCK_BYTES));
  }

  private static Entry entry(ByteBuffer in, int repairAt) throws FormatException {
    int state = Byte.toUnsignedInt(in.get());
    boolean repairedAll = in.get() != 0;
    int repair = Byte.toUnsignedInt(in.get(repairAt)) - 1;
    long doneRows = in.getLong();
    long mismatched = in.getLong();
    long unreadable = in.getLong();
    long endedSeconds = in.getLong();
    int count = Byte.toUnsignedInt(in.get());
    FormatException.check(
        state < State.values().length
            && count <= MAX_MISMATCHES
            && repair < Repair.values().length
            && in.get(repairAt + 1) >= 0
            && doneRows >= 0
            && endedSeconds >>> 40 == 0,
        PrivateArea.DAMAGED);
    List<Mismatch> mismatches = new ArrayList<>();
    while (mismatches.size() < count) {
      mismatches.add(new Mismatch(in.getLong() & Long.MAX_VALUE, in.get()));
    }
    return new Entry(
        State.values()[state],
        repair >= 0 ? Repair.values()[repair] : repairedAll ? Repair.CERTAIN : Repair.NONE,
        in.get(repairAt + 1),
        doneRows,
        mismatched,
        repair < 0 && repairedAll ? mismatched : in.getLong(repairAt + 8),
        unreadable,
        endedSeconds,
        mismatches);
  }
}

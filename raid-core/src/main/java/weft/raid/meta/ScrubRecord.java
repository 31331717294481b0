package weft.raid.meta;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.layout.Geometry;
import weft.raid.model.ScrubOptions.Repair;
import weft.raid.model.ScrubResult;

/**
 * How far the latest scrub has come, and what the last complete one found. For each:
 *
 * <pre>
 * u8 state, u8 what it repairs, u8 trusted slot, u64 rows repaired, u64 rows done, u64 mismatched,
 * u64 unreadable, u64 its end in seconds, u8 count of mismatches, each a u64 row and an i8 slot
 * </pre>
 *
 * @param previous the last complete scrub, if the latest is not
 */
public record ScrubRecord(Entry latest, @Nullable Entry previous) {
  public static final int MAX_MISMATCHES = 100;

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
      return new ScrubRecord(latest, null);
    }
    Entry complete = before.latest.state == State.COMPLETE ? before.latest : before.previous;
    return new ScrubRecord(latest, latest.state == State.COMPLETE ? null : complete);
  }

  public ScrubResult describe(Geometry geometry) {
    return latest.describe(geometry, previous == null ? null : previous.describe(geometry, null));
  }

  public List<Entry> entries() {
    return previous == null ? List.of(latest) : List.of(latest, previous);
  }

  public static ScrubRecord decode(ByteBuffer in) throws FormatException {
    return new ScrubRecord(entry(in), in.hasRemaining() ? entry(in) : null);
  }

  public ByteBuffer encode() {
    ByteBuffer out = Envelope.newBody(RecordKind.SCRUB.maxBodyBytes());
    for (Entry entry : entries()) {
      out.put((byte) entry.state.ordinal())
          .put((byte) entry.repair.ordinal())
          .put((byte) entry.trustedSlot);
      out.putLong(entry.repaired)
          .putLong(entry.doneRows)
          .putLong(entry.mismatched)
          .putLong(entry.unreadable);
      out.putLong(entry.endedSeconds).put((byte) entry.mismatches.size());
      entry.mismatches.forEach(one -> out.putLong(one.row).put((byte) one.slot));
    }
    return out.flip();
  }

  private static Entry entry(ByteBuffer in) throws FormatException {
    int state = Byte.toUnsignedInt(in.get());
    int repair = Byte.toUnsignedInt(in.get());
    int trustedSlot = in.get();
    long repaired = in.getLong();
    long doneRows = in.getLong();
    long mismatched = in.getLong();
    long unreadable = in.getLong();
    long endedSeconds = in.getLong();
    int count = Byte.toUnsignedInt(in.get());
    FormatException.check(
        state < State.values().length
            && count <= MAX_MISMATCHES
            && repair < Repair.values().length
            && trustedSlot >= 0
            && doneRows >= 0
            && endedSeconds >>> 40 == 0,
        Condition.DAMAGED);
    List<Mismatch> mismatches = new ArrayList<>();
    while (mismatches.size() < count) {
      mismatches.add(new Mismatch(in.getLong() & Long.MAX_VALUE, in.get()));
    }
    return new Entry(
        State.values()[state],
        Repair.values()[repair],
        trustedSlot,
        doneRows,
        mismatched,
        repaired,
        unreadable,
        endedSeconds,
        mismatches);
  }
}

package weft.raid.rows;

import java.util.ArrayList;
import java.util.List;
import java.util.TreeMap;
import java.util.function.Consumer;
import weft.raid.assembly.Recorded;
import weft.raid.member.Members;
import weft.raid.meta.MismatchTable;
import weft.raid.meta.MismatchTable.Mark;
import weft.raid.meta.RecordKind;

/**
 * The rows of a running array that disagree with their parity. Such a row holds two versions of its
 * data, and one may be the only good one, so nothing writes to it what it has computed from the
 * other. A row is <i>settled</i> when it agrees again.
 */
public final class Mismatches {
  /** The mask of a block whose every sector has been written. */
  public static final int ALL_SECTORS = 0xff;

  /** Bounds the memory of {@link #writtenSectors}. */
  private static final int MAX_PARTLY_WRITTEN = 16_384;

  private final Members members;
  private final TreeMap<Long, Integer> writtenSectors = new TreeMap<>();

  /**
   * The table to store, then a snapshot for each commit under way. A settled row stays in the
   * stored table until a checkpoint, since a cut could still undo its repair.
   */
  private final List<MismatchTable> durable = new ArrayList<>();

  private final MismatchTable live;
  private boolean everRecorded;
  private boolean unrecorded;
  private boolean anySettled;

  public Mismatches(Members members, Recorded.Mismatched found) {
    this.members = members;
    live = found.table().copy();
    durable.add(live.copy());
    everRecorded = found.stored();
    unrecorded = !everRecorded && count() > 0;
    members.onChange(() -> unrecorded |= everRecorded); // A new member needs its copy.
    members.rejoins().exempt(live::rows);
  }

  public long count() {
    return live.count();
  }

  public boolean contains(long row) {
    return live.intersects(row, row + 1);
  }

  /** The slots whose block the others have outvoted. */
  public long wrong(long row) {
    return marked(Mark.WRONG, row);
  }

  public boolean anyWrong(int slot, long first, long end) {
    return live.hasMark(Mark.WRONG, slot, first, end);
  }

  /**
   * The slots that clients have written since. The row's parity would give wrong bytes for them.
   */
  public long rewritten(long row) {
    return marked(Mark.REWRITTEN, row);
  }

  /** The first row from this one on in which the slot is {@link #rewritten}, or -1. */
  public long nextRewritten(int slot, long row) {
    return live.nextMark(Mark.REWRITTEN, slot, row);
  }

  /** Whether the row's parity may point to a block that is right. */
  public boolean disputed(long row) {
    return live.disputed(row) || rewritten(row) != 0;
  }

  /** Hears of a mismatch that stays. The slot is the wrong one, or negative if that is unknown. */
  public void found(long row, int slot) {
    if (slot < 0) {
      change(table -> table.add(row, row + 1));
    } else {
      change(table -> table.mark(Mark.WRONG, slot, row));
    }
  }

  /** Hears that a block of a mismatched row has been made from some of the others. */
  public void dispute(long row) {
    change(table -> table.dispute(row));
  }

  /** Hears that clients' data is about to go to these slots, and that the mismatch will stay. */
  public void rewriting(long row, long slots) {
    for (long rest = slots & ~rewritten(row); rest != 0; rest &= rest - 1) {
      int slot = Long.numberOfTrailingZeros(rest);
      change(table -> table.mark(Mark.REWRITTEN, slot, row));
    }
  }

  /** Hears of a client's write to a mirror's block, with a bit for each sector that it touches. */
  public void wroteSectors(long row, int sectors) {
    if (writtenSectors.size() < MAX_PARTLY_WRITTEN || writtenSectors.containsKey(row)) {
      writtenSectors.merge(row, sectors, (earlier, later) -> earlier | later);
    }
  }

  /** The sectors of a mirror's mismatched block that all its copies are to get. */
  public int writtenSectors(long row) {
    return writtenSectors.getOrDefault(row, ALL_SECTORS);
  }

  /** Hears that the rows agree with their parity, by writes that have ended. */
  public void settle(long first, long end) {
    if (first < end && live.intersects(first, end)) {
      live.remove(first, end);
      writtenSectors.subMap(first, end).clear();
      anySettled = true;
    }
  }

  /**
   * As {@link #record}, and the members forget the rows that are settled by now.
   *
   * @param checkpoint calls back when no recovery can undo the writes that have ended
   */
  public void commit(Consumer<Runnable> checkpoint, Runnable then) {
    if (!members.records().writable() || (!anySettled && durable.size() == 1)) {
      record(then);
      return;
    }
    anySettled = false;
    MismatchTable next = live.copy();
    durable.add(next);
    checkpoint.accept(
        () -> {
          durable.subList(0, Math.max(0, durable.indexOf(next))).clear();
          unrecorded = true;
          record(then);
        });
  }

  /** Calls back once the members have what is known now, as far as they have room for it. */
  public void record(Runnable then) {
    if (unrecorded) {
      unrecorded = false;
      everRecorded = true;
      members
          .records()
          .tryToStore(
              RecordKind.MISMATCHES,
              durable.get(0).encode(members.geometry()),
              stored -> then.run());
    } else {
      members.records().whenStored(RecordKind.MISMATCHES, then);
    }
  }

  private void change(Consumer<MismatchTable> addition) {
    addition.accept(live);
    durable.forEach(addition);
    unrecorded = true;
  }

  private long marked(Mark mark, long row) {
    long slots = 0;
    for (int slot = contains(row) ? members.geometry().slots() - 1 : -1; slot >= 0; slot--) {
      slots |= live.hasMark(mark, slot, row, row + 1) ? 1L << slot : 0;
    }
    return slots;
  }
}

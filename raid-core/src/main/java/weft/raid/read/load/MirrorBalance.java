package weft.raid.read.load;

import weft.raid.md.layout.Geometry;
import weft.raid.member.SlowMemberDetector;
import weft.raid.rows.RowStates;

/** Chooses which member of a mirror a read goes to. */
final class MirrorBalance {
  private final RowStates states;
  private final SlowMemberDetector slowMembers;
  private final Load.SlotCounts loading;

  /** For each slot, the row after the last one that it was chosen for. */
  private final long[] nextRows;

  MirrorBalance(
      Geometry geometry,
      RowStates states,
      SlowMemberDetector slowMembers,
      Load.SlotCounts loading) {
    this.states = states;
    this.slowMembers = slowMembers;
    this.loading = loading;
    nextRows = new long[geometry.slots()];
  }

  /**
   * A stream stays on its member, which then need not seek. Any other read takes the member with
   * the least to do, and among equals the nearest. If no copy can be trusted, or they differ, it is
   * slot 0.
   */
  int choose(long row) {
    long trusted = states.interchangeable(row);
    int best = -1;
    for (int slot = 0; slot < nextRows.length; slot++) {

      if ((trusted >>> slot & 1) == 0 || !states.readable(slot, row, row + 1)) {
        continue;
      }
      if (nextRows[slot] == row) {
        best = slot;
        break;
      }
      best = best < 0 || isBetter(slot, best, row) ? slot : best;
    }
    best = Math.max(0, best);
    nextRows[best] = row + 1;
    return best;
  }

  private boolean isBetter(int slot, int other, long row) {
    long slow = slowMembers.mask();
    if ((slow >>> slot & 1) != (slow >>> other & 1)) {
      return (slow >>> slot & 1) == 0;
    }
    return loading.of(slot) != loading.of(other)
        ? loading.of(slot) < loading.of(other)
        : Math.abs(nextRows[slot] - row) < Math.abs(nextRows[other] - row);
  }
}

package weft.raid.rows;

import java.util.List;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;
import weft.raid.member.Member;
import weft.raid.member.MemberState;
import weft.raid.member.Members;
import weft.raid.rows.plan.Row;

/**
 * What is valid in each row of a running array. The planner, the loader and a running array's list
 * of lost blocks all ask here. Sets of slots are masks.
 *
 * <p>A block is <i>absent</i> if no member holds it: the slot is empty, or its rebuild has not come
 * that far. It is <i>listed</i> if it is on md's bad block list: it may read without an error, yet
 * is wrong. It is <i>failing</i> if it gave a read error that its row could not make up for; it may
 * read well later. Parity is <i>trusted</i> if it agrees with the data, as far as is known.
 */
public final class RowStates {
  /**
   * What a batch wants of a row, and has found out about it.
   *
   * @param known blocks whose contents on the member are in memory already
   * @param errors blocks whose read has just failed
   * @param avoided blocks to recover from the others, if the redundancy allows
   * @param checking whether it wants to compare the blocks, so that it must read even a wrong one
   */
  record Need(long dirty, long known, long wanted, long errors, long avoided, boolean checking) {}

  private final Members members;
  private final Geometry geometry;
  private final Mismatches mismatches;
  private final long absentAtStart;

  public RowStates(Members members, Mismatches mismatches) {
    this.members = members;
    this.mismatches = mismatches;
    geometry = members.geometry();
    absentAtStart = members.degradedMask();
  }

  public Mismatches mismatches() {
    return mismatches;
  }

  public long absent(long row) {
    long mask = 0;
    for (long rest = members.degradedMask(); rest != 0; rest &= rest - 1) {
      Member member = members.at(Long.numberOfTrailingZeros(rest));
      mask |= member == null || row >= member.state().builtRows() ? Long.lowestOneBit(rest) : 0;
    }
    return mask == 0 ? 0 : mask & geometry.allMask(row);
  }

  public long listed(long row) {
    long mask = 0;
    for (int slot = 0; slot < geometry.slots(); slot++) {
      Member member = members.at(slot);
      mask |= member != null && member.state().listed(row) ? 1L << slot : 0;
    }
    return mask;
  }

  /** Slots whose replacement lists the row. */
  public long listedOnCopies(long row) {
    long mask = 0;
    for (int i = 0; i < members.working().size(); i++) {
      MemberState state = members.working().get(i).state();
      mask |= state.replacement() && state.listed(row) ? 1L << state.slot() : 0;
    }
    return mask;
  }

  public long failing(long row) {
    long mask = 0;
    for (int slot = 0; slot < geometry.slots(); slot++) {
      Member member = members.at(slot);
      mask |= member != null && member.state().failing(row) ? 1L << slot : 0;
    }
    return mask;
  }

  /** The blocks that are absent or listed. */
  public long invalid(long row) {
    return absent(row) | listed(row);
  }

  /** The blocks that are absent, listed or failing. */
  public long lacking(long row) {
    return invalid(row) | failing(row);
  }

  /** The rows in which some block is listed or failing. */
  public RowSet badRows() {
    RowSet rows = new RowSet();
    members.working().forEach(member -> rows.addAll(member.state().badRows()));
    rows.remove(geometry.rows(), Long.MAX_VALUE);
    return rows;
  }

  /**
   * Beyond the sync no parity is trusted, with one exception. If the array started without data
   * slots, their contents are by definition whatever as many parity blocks make them.
   */
  public long trusted(long row) {
    long parity = geometry.parityMask(row);
    long rewritten = mismatches.rewritten(row);
    if (rewritten != 0 && (rewritten & lacking(row)) != 0) {
      return 0;
    }
    if (row < members.parity().syncedRows()) {
      return parity;
    }
    long absent = absentAtStart & absent(row);
    int absentData = Long.bitCount(absent & ~parity);
    long p = 1L << geometry.paritySlot(row, 0);
    return absentData == 0 ? 0 : absentData == 1 && (absent & p) == 0 ? p : parity;
  }

  /** Whether a slot's blocks in these rows may be given to a client just as its member has them. */
  public boolean readable(int slot, long first, long end) {
    Member member = members.at(slot);
    return member != null
        && end <= member.state().builtRows()
        && !member.state().anyListed(first, end)
        && !mismatches.anyWrong(slot, first, end);
  }

  /**
   * The copies of a mirror's row that a read may choose among. Where they may differ, that is only
   * the first.
   */
  public long interchangeable(long row) {
    return mismatches.contains(row) ? 1 : 1 | trusted(row);
  }

  /**
   * Puts the row on the bad block lists of some slots. False if none of them has a member for it.
   */
  public boolean list(long row, long slots) {
    List<MemberState> holders =
        members.working().stream()
            .map(Member::state)
            .filter(one -> (slots >>> one.slot() & 1) != 0 && row < one.builtRows())
            .toList();
    holders.forEach(one -> one.list(row));
    return !holders.isEmpty();
  }

  /** Whether a write to a mismatched row needs all that the row holds now. */
  boolean mustCompare(long row, long dirty) {
    return dirty != 0
        && (geometry.mirror()
            ? mismatches.writtenSectors(row) != Mismatches.ALL_SECTORS
            : dirty != geometry.dataMask(row));
  }

  /** The row as the planner sees it. */
  Row forPlanner(long row, Need need) {
    long parity = geometry.parityMask(row);
    boolean mismatched = mismatches.contains(row);
    long absent = absent(row);
    long outside = geometry.allMask() & ~geometry.allMask(row);
    long listed = listed(row) & ~outside;
    long overwritten = need.dirty == 0 ? 0 : need.dirty | parity;
    long unreadable = absent | listed | need.errors;
    long trusted = (need.errors & mismatches.rewritten(row)) == 0 ? trusted(row) : 0;
    // Recovered from a mismatched row, a block would be its other version. That is wanted only of a
    // block that is known to be wrong.
    long shunned =
        !mismatched ? need.avoided : need.checking && unreadable == 0 ? 0 : mismatches.wrong(row);
    long known = need.known;
    if (trusted == parity && Long.bitCount(unreadable | shunned) <= Long.bitCount(parity)) {
      unreadable |= shunned;
      known &= mismatched ? ~shunned : -1;
    }
    long compared =
        mismatched && mustCompare(row, need.dirty) ? geometry.allMask(row) & ~unreadable : 0;
    return new Row(
        geometry.dataMask(row),
        parity,
        parity == 0 ? 0 : 1L << geometry.paritySlot(row, 0),
        need.dirty,
        known,
        outside | unreadable,
        // Never fill a gap over a listed block: the write would clear its entry, and its contents
        // are invalid.
        outside | absent | (listed & ~overwritten),
        need.wanted | compared | (need.errors & ~overwritten & ~absent),
        trusted);
  }
}

package weft.raid.assembly;

import java.util.List;
import weft.raid.md.format.Support;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;

/**
 * Linux misplaces the entries of a shifted bad block list, and so takes the listed blocks for data.
 * Any write of its to such a row may have put them into the parity, which then recovers nothing.
 */
final class ShiftedLists {
  private ShiftedLists() {}

  /** Lists the parity of each row in which Linux has overlooked a bad data block. */
  static void distrustParity(List<Candidate> members) {
    for (Candidate member : members) {
      RowSet overlooked = member.bad().overlooked();
      if (overlooked.isEmpty()
          || member.obstacle().isPresent()
          || member.superblock().level() < 5) {
        continue;
      }
      Geometry geometry = Support.geometry(member.superblock());
      int slot = member.superblock().role();
      overlooked
          .rows()
          .takeWhile(row -> row < geometry.rows())
          .filter(row -> holds(geometry.dataMask(row), slot))
          .forEach(
              row ->
                  members.stream()
                      .filter(other -> holds(geometry.parityMask(row), other.superblock().role()))
                      .forEach(other -> other.badRows().add(row, row + 1)));
    }
  }

  private static boolean holds(long slots, int role) {
    return role < Long.SIZE && (slots >>> role & 1) != 0;
  }
}

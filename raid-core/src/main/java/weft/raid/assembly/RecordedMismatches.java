package weft.raid.assembly;

import java.io.IOException;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.meta.MismatchTable;
import weft.raid.meta.RowList;
import weft.raid.meta.ScrubRecord;
import weft.raid.model.ScrubOptions;

/**
 * The newest table of mismatched rows that a member has.
 *
 * @param version 0 if none has one
 */
public record RecordedMismatches(MismatchTable table, long version) {
  static RecordedMismatches read(Loop loop, Assembly assembly) throws IOException {
    RowList newest = null;
    for (Candidate member : assembly.seated()) {
      boolean hasRoom = MismatchTable.hasRoom(member.superblock(), member.bitmap());
      for (long offset : hasRoom ? MismatchTable.OFFSETS : List.<Long>of()) {
        RowList own = BadRows.list(loop, member.limited(), member.superblock(), offset);
        if (own != null && (newest == null || own.version() > newest.version())) {
          newest = own;
        }
      }
    }
    return newest == null
        ? new RecordedMismatches(leftBy(assembly.scrubRecord(loop), assembly.geometry().rows()), 0)
        : new RecordedMismatches(MismatchTable.of(newest, assembly.geometry()), newest.version());
  }

  /** Releases before the table listed the first hundred. The rest lie somewhere behind those. */
  private static MismatchTable leftBy(@Nullable ScrubRecord scrubs, long rows) {
    MismatchTable table = new MismatchTable();
    if (scrubs == null) {
      return table;
    }
    for (ScrubRecord.Entry scrub :
        Stream.of(scrubs.latest(), scrubs.previous()).filter(Objects::nonNull).toList()) {
      List<ScrubRecord.Mismatch> listed = scrub.mismatches();
      for (int i = 0; i < listed.size() && scrub.repaired() < scrub.mismatched(); i++) {
        ScrubRecord.Mismatch one = listed.get(i);
        boolean more = i == listed.size() - 1 && scrub.mismatched() > listed.size();
        boolean mended = one.slot() >= 0 && scrub.repair() != ScrubOptions.Repair.NONE;
        long end = Math.min(rows, more ? scrub.doneRows() : one.row() + 1);
        if (one.row() < end && (more || !mended)) {
          table.add(one.row(), end);
        }
      }
    }
    return table;
  }
}

package weft.raid.assembly;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.Geometry;
import weft.raid.meta.AbsenceRecord;
import weft.raid.meta.EnlargementRecord;
import weft.raid.meta.Envelope;
import weft.raid.meta.ErrorRecord;
import weft.raid.meta.MismatchTable;
import weft.raid.meta.RecordKind;
import weft.raid.meta.RowList;
import weft.raid.meta.ScrubRecord;
import weft.raid.meta.Update;
import weft.raid.meta.released.AreaOne;
import weft.raid.model.ArrayStatus;

/**
 * What the members' records say of the array as a whole.
 *
 * @param absences null unless the array is degraded, and the record is certain to be the last
 * @param enlargements of the members that are being zeroed beyond the array's end
 */
public record Recorded(
    @Nullable ScrubRecord scrubs,
    ErrorRecord errors,
    Mismatched mismatches,
    @Nullable AbsenceRecord absences,
    Map<BlockDevice, EnlargementRecord> enlargements) {
  /** {@code stored} is false if no member has a table. */
  public record Mismatched(MismatchTable table, boolean stored) {}

  static final Recorded NONE =
      new Recorded(
          null, ErrorRecord.NONE, new Mismatched(new MismatchTable(), false), null, Map.of());

  static Recorded read(Assembly assembly) throws IOException {
    Geometry geometry = assembly.geometry();
    List<Candidate> members = assembly.seated();
    ScrubRecord scrubs = newest(members, RecordKind.SCRUB, ScrubRecord::decode).orElse(null);
    Optional<MismatchTable> table =
        newest(members, RecordKind.MISMATCHES, RowList::decode)
            .map(list -> MismatchTable.of(list, geometry));
    if (!mismatchesAreOfThisEra(members)) {
      table.ifPresent(MismatchTable::forgetVotes);
    }
    Map<BlockDevice, EnlargementRecord> enlargements = new HashMap<>();
    for (Candidate member :
        assembly.hasLogRoom() && !geometry.reshaping()
            ? assembly.current()
            : List.<Candidate>of()) {
      member
          .area()
          .newest(RecordKind.ENLARGEMENT, EnlargementRecord::decode)
          .filter(own -> own.fromRows() == geometry.rows() && own.toRows() > own.fromRows())
          .ifPresent(own -> enlargements.put(member.device(), own));
    }
    return new Recorded(
        scrubs,
        newest(members, RecordKind.ERRORS, ErrorRecord::decode).orElse(ErrorRecord.NONE),
        new Mismatched(
            table.orElseGet(() -> AreaOne.mismatches(scrubs, geometry.rows())), table.isPresent()),
        assembly.hasLogRoom() && assembly.state() != ArrayStatus.State.HEALTHY
            ? absences(assembly)
            : null,
        enlargements);
  }

  private static boolean mismatchesAreOfThisEra(List<Candidate> members) throws IOException {
    long newest = -1;
    long newestOfEra = -1;
    for (Candidate member : members) {
      for (MemberArea.Copy copy : member.area().copies(RecordKind.MISMATCHES).all()) {
        long version = copy.envelope().version();
        newest = Math.max(newest, version);
        newestOfEra =
            Math.max(newestOfEra, copy.envelope().era() == member.area().era() ? version : -1);
      }
    }
    return newest == newestOfEra;
  }

  private static <T> Optional<T> newest(
      List<Candidate> members, RecordKind kind, Envelope.Decoder<T> decoder) throws IOException {
    List<Envelope> all = new ArrayList<>();
    for (Candidate member : members) {
      member.area().copies(kind).all().forEach(copy -> all.add(copy.envelope()));
    }
    all.sort(Comparator.comparingLong(envelope -> -envelope.version()));
    return all.stream().flatMap(envelope -> envelope.decode(decoder).stream()).findFirst();
  }

  /**
   * The record is written before each update of the superblocks while someone is away, so it must
   * name the last.
   */
  private static @Nullable AbsenceRecord absences(Assembly assembly) throws IOException {
    Superblock freshest = assembly.freshest();
    Envelope.Decoder<AbsenceRecord> naming =
        body -> {
          AbsenceRecord record = AbsenceRecord.decode(body, freshest);
          FormatException.check(record.updates().contains(Update.of(freshest)), Condition.FOREIGN);
          return record;
        };
    boolean certain = false;
    for (Candidate member : assembly.current()) {
      if (member.superblock().stamp() == 0) {
        return null; // Linux has written since.
      }
      certain |=
          member.area().copies(RecordKind.ABSENCES).complete()
              && member.area().newest(RecordKind.ABSENCES, naming).isPresent();
    }
    return certain ? newest(assembly.current(), RecordKind.ABSENCES, naming).orElse(null) : null;
  }
}

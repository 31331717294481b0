package weft.raid.recovery;

import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import weft.disk.Loop;
import weft.raid.assembly.Candidate;
import weft.raid.format.LogHeader;
import weft.raid.format.LogRecord;
import weft.raid.layout.Geometry;
import weft.raid.layout.RowSet;
import weft.raid.log.Journal;
import weft.raid.recovery.RingScan.Found;

/** What the members' logs hold, and what is to be made of it. It writes nothing. */
final class LogContents {
  final LogHeader header;

  /** The shares of the batches that every surviving participant holds, in order. */
  final List<Found> redo = new ArrayList<>();

  /** The rows of the other batches. They never began, unless a record has been damaged since. */
  final RowSet doubtfulRows = new RowSet();

  /** The copies of each Data record, newest round first. */
  final List<List<Found>> data = new ArrayList<>();

  /** Members that lack a record which they are known to have had. */
  final Set<Candidate> damaged = new LinkedHashSet<>();

  final Set<Candidate> unreadable = new LinkedHashSet<>();

  /** Whether some record is known to have been whole, and is now on no member. */
  boolean gap;

  private final List<RingScan> redoScans = new ArrayList<>();
  private final List<RingScan> dataScans = new ArrayList<>();

  LogContents(Loop loop, Geometry geometry, List<Candidate> members, LogHeader header)
      throws IOException {
    this.header = header;
    if (header.epoch() == 0) {
      return;
    }
    for (Candidate member : members) {
      redoScans.add(
          new RingScan(
              member,
              geometry,
              LogHeader.redoRing(member.superblock()),
              header.epoch(),
              header.redoTail()));
      dataScans.add(
          new RingScan(
              member,
              geometry,
              LogHeader.dataRing(member.superblock()),
              header.epoch(),
              header.dataTail()));
    }
    RingScan.run(loop, redoScans);
    RingScan.run(loop, dataScans);
    scans().filter(scan -> scan.unreadable).forEach(scan -> unreadable.add(scan.holder));
    judgeRedo(members);
    judgeData();
  }

  boolean hasRecords() {
    return scans().anyMatch(scan -> !scan.found.isEmpty());
  }

  Journal.Resumption resumption() {
    return new Journal.Resumption(
        header,
        Math.max(next(redoScans, header.redoTail()), header.redoLogged()),
        next(dataScans, header.dataTail()));
  }

  private void judgeRedo(List<Candidate> members) {
    long logged = scans().mapToLong(scan -> scan.redoLogged).reduce(header.redoLogged(), Math::max);
    NavigableMap<Long, List<Found>> batches = bySequence(redoScans);
    gap |= batches.headMap(logged).size() < logged - header.redoTail();
    batches.forEach(
        (sequence, shares) -> {
          List<Candidate> lacking =
              members.stream()
                  .filter(
                      member ->
                          shares
                              .get(0)
                              .record()
                              .participants()
                              .contains(LogRecord.tag(member.superblock())))
                  .filter(
                      member -> shares.stream().noneMatch(share -> share.holder().equals(member)))
                  .toList();
          if (lacking.isEmpty()) {
            // A member that has left and come back has missed the batches after its old shares.
            shares.stream()
                .filter(
                    share ->
                        share
                            .record()
                            .participants()
                            .contains(LogRecord.tag(share.holder().superblock())))
                .forEach(redo::add);
          } else if (sequence < logged) {
            damaged.addAll(lacking);
          } else {
            shares.forEach(
                share ->
                    share
                        .record()
                        .entries()
                        .forEach(entry -> doubtfulRows.add(entry.first(), entry.end())));
          }
        });
  }

  private void judgeData() {
    long last = next(dataScans, header.dataTail()) - 1;
    NavigableMap<Long, List<Found>> rounds = bySequence(dataScans);
    gap |= rounds.headMap(last).size() < last - header.dataTail();
    rounds
        .descendingMap()
        .forEach(
            (round, records) -> {
              Map<Integer, List<Found>> parts =
                  records.stream()
                      .collect(
                          Collectors.groupingBy(
                              one -> one.record().part(), TreeMap::new, Collectors.toList()));
              gap |= round < last && parts.size() < records.get(0).record().parts();
              data.addAll(parts.values());
            });
  }

  private Stream<RingScan> scans() {
    return Stream.concat(redoScans.stream(), dataScans.stream());
  }

  private static long next(List<RingScan> scans, long tail) {
    return scans.stream().mapToLong(scan -> scan.nextSequence).reduce(tail, Math::max);
  }

  private static NavigableMap<Long, List<Found>> bySequence(List<RingScan> scans) {
    return scans.stream()
        .flatMap(scan -> scan.found.stream())
        .collect(
            Collectors.groupingBy(
                one -> one.record().sequence(), TreeMap::new, Collectors.toList()));
  }
}

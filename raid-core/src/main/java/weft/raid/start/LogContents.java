package weft.raid.start;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.journal.format.LogHeader;
import weft.raid.journal.format.LogRecord;
import weft.raid.journal.format.LogRecord.Entry;
import weft.raid.journal.format.LogRecord.Kind;
import weft.raid.journal.log.Log;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;
import weft.raid.meta.Region;
import weft.raid.model.ArrayStatus;

/** What the members' logs hold, and what is to be made of it. It writes nothing. */
final class LogContents {
  /**
   * What one member is to get from one batch.
   *
   * @param source null if the contents are not known, so that the rows become invalid on this
   *     member
   */
  record Share(Candidate member, List<Entry> entries, @Nullable Found source) {}

  final LogHeader header;

  /** Null unless the header says that a journal holds records. */
  final @Nullable JournalContents journal;

  /** The shares of the batches that every surviving participant holds, in order. */
  final List<Share> redo = new ArrayList<>();

  /** The rows of the other batches. They never began, unless a record has been damaged since. */
  final RowSet doubtfulRows = new RowSet();

  /** The copies of each Data record, newest round first. */
  final List<List<Found>> data = new ArrayList<>();

  /**
   * Members that lack a record which they are known to have had, though they have no bad sector.
   */
  final Set<Candidate> damaged = new LinkedHashSet<>();

  /** Members whose bad sectors may hide records. */
  final Set<Candidate> unreadable = new LinkedHashSet<>();

  /** Those among them that are known to lack a share, and whose rows only the others can tell. */
  final Set<Candidate> lackingShares = new LinkedHashSet<>();

  /** Whether some record is known to have been whole, and is now on no member. */
  boolean gap;

  /** Data rounds below this are known to have been whole. */
  long wholeBelow;

  /**
   * Redo batches below this are replayed although a share is missing, and no record vouches for
   * them.
   */
  private long assumedBelow;

  private final Loop loop;
  private final Assembly assembly;
  private final int slots;
  private final Geometry geometry;
  private final List<RingScan> redoScans = new ArrayList<>();
  private final List<RingScan> dataScans = new ArrayList<>();

  LogContents(Loop loop, Assembly assembly, List<Candidate> members, LogHeader header)
      throws IOException {
    this.loop = loop;
    this.assembly = assembly;
    this.header = header;
    geometry = assembly.geometry();
    slots = geometry.slots();
    journal = header.epoch() == 0 ? null : JournalContents.read(loop, assembly, header.journals());
    if (header.epoch() == 0) {
      return;
    }
    for (Candidate member : members) {
      redoScans.add(
          new RingScan(
              member,
              geometry,
              member.area().span(Region.REDO_RING),
              header.epoch(),
              header.redoTail()));
      dataScans.add(
          new RingScan(
              member,
              geometry,
              member.area().span(Region.DATA_RING),
              header.epoch(),
              header.dataTail()));
    }
    RingScan.run(loop, redoScans);
    RingScan.run(loop, dataScans);
    scans().filter(scan -> scan.mayHide).forEach(scan -> unreadable.add(scan.holder));
    if (!header.journals().holdsRedo()) {
      judgeRedo();
    }
    judgeData();
  }

  boolean hasRecords() {
    return scans().anyMatch(scan -> !scan.found.isEmpty())
        || (journal != null && journal.hasRecords());
  }

  /** The header to go on from. It is a newer one than was found if it has a choice to record. */
  LogHeader resumedHeader() {
    if (journal != null && journal.loss() == null) {
      return header.vouchingFor(assumedBelow).with(journal.asReplayed(), header.generation() + 1);
    }
    return assumedBelow == 0
        ? header
        : header.vouchingFor(assumedBelow).with(header.journals(), header.generation() + 1);
  }

  /** How many slots have a copy of a Data record, or may have had one that cannot be seen now. */
  long mayHold(List<Found> copies) {
    return IntStream.range(0, slots)
        .filter(
            slot -> {
              List<RingScan> scans =
                  dataScans.stream()
                      .filter(scan -> scan.holder.superblock().role() == slot)
                      .toList();
              return scans.stream().noneMatch(scan -> scan.holder.whole())
                  || scans.stream()
                      .anyMatch(
                          scan ->
                              scan.mayHide
                                  || copies.stream()
                                      .anyMatch(copy -> copy.holder().equals(scan.holder)));
            })
        .count();
  }

  Log.Resumption resumption() {
    Map<BlockDevice, List<LogRecord.Start>> live = new HashMap<>();
    for (RingScan scan : dataScans) {
      live.put(
          scan.holder.device(),
          scan.found.stream()
              .sorted(
                  Comparator.comparingLong(Found::sequence)
                      .thenComparingInt(one -> one.record().part()))
              .map(Found::start)
              .toList());
    }
    return new Log.Resumption(
        resumedHeader(),
        Math.max(next(redoScans, header.redoTail()), header.redoLogged()),
        next(dataScans, header.dataTail()),
        live);
  }

  private void judgeRedo() throws IOException {
    long vouched = scans().mapToLong(scan -> scan.redoLogged).reduce(0, Math::max);
    long logged = Math.max(vouched, header.redoLogged());
    NavigableMap<Long, List<Found>> batches = bySequence(redoScans);
    gap |= batches.headMap(logged).size() < logged - header.redoTail();
    // Batches begin in order, so none above this can have.
    long lastPossible = logged;
    for (List<Found> shares : batches.values()) {
      long sequence = shares.get(0).sequence();
      List<Share> replayed = judgeBatch(shares, sequence < logged);
      boolean partial = replayed.stream().anyMatch(share -> share.source() == null);
      if (replayed.isEmpty() || (partial && sequence > lastPossible)) {
        rowsOf(shares).forEach(entry -> doubtfulRows.add(entry.first(), entry.end()));
        continue;
      }
      redo.addAll(replayed);
      lastPossible += sequence == lastPossible ? 1 : 0;
      assumedBelow = partial && sequence >= vouched ? sequence + 1 : assumedBelow;
    }
  }

  private static List<Entry> rowsOf(List<Found> shares) {
    return shares.stream().flatMap(share -> share.record().entries().stream()).toList();
  }

  /** What to replay of a batch. Nothing, if it never began. */
  private List<Share> judgeBatch(List<Found> shares, boolean knownWhole) throws IOException {
    Predicate<Candidate> takesPart =
        member ->
            shares.get(0).record().participants().contains(LogRecord.tag(member.superblock()));
    List<RingScan> lacking =
        redoScans.stream()
            .filter(
                scan ->
                    takesPart.test(scan.holder)
                        && shares.stream().noneMatch(share -> share.holder().equals(scan.holder)))
            .toList();
    List<Entry> rows = rowsOf(shares);
    List<Share> replayed = new ArrayList<>();
    if (!lacking.isEmpty() && !knownWhole && !mustAssumeWhole(shares, lacking)) {
      return replayed;
    }
    for (RingScan scan : lacking) {
      (scan.mayHide ? lackingShares : damaged).add(scan.holder);
      replayed.add(new Share(scan.holder, rows, null));
    }
    for (Found share : shares) {
      // A member that has left and come back has missed the batches after its old shares.
      if (takesPart.test(share.holder())) {
        Found checked = share.verified() ? share : share.with(loop, inPlace(share));
        boolean usable = checked.verified() || knownWhole;
        boolean anyRows =
            !usable
                && redoScans.stream()
                    .anyMatch(
                        scan ->
                            scan.holder.equals(share.holder())
                                && scan.unconfirmed.contains(share.start()));
        replayed.add(
            new Share(
                share.holder(),
                anyRows ? rows : share.record().entries(),
                usable ? checked : null));
      }
    }
    return replayed;
  }

  /**
   * Bad sectors can hide all of a share, so that a batch which began looks as if it had not. Its
   * rows' parity is then computed anew, which is wrong if a member is missing too. So while
   * redundancy can stand in for the hidden shares, the others are replayed.
   */
  private boolean mustAssumeWhole(List<Found> shares, List<RingScan> lacking) {
    return assembly.state() == ArrayStatus.State.DEGRADED
        && lacking.stream().allMatch(scan -> scan.mayHide)
        && shares.stream().allMatch(Found::verified)
        && assembly.canLose(List.copyOf(unreadable));
  }

  /**
   * What the member holds in the places of a share's unreadable blocks, which have often arrived.
   */
  private Map<Integer, ByteBuffer> inPlace(Found share) throws IOException {
    Map<Integer, ByteBuffer> blocks = new HashMap<>();
    int block = 0;
    for (Entry entry : share.record().entries()) {
      for (long row = entry.first();
          entry.kind() == Kind.ROWS && row < entry.end();
          row++, block++) {
        ByteBuffer bytes =
            share.unreadable().get(block) ? share.holder().readRow(loop, geometry, row) : null;
        if (bytes != null) {
          blocks.put(block, bytes);
        }
      }
    }
    return blocks;
  }

  private void judgeData() {
    // A round proves that the earlier ones were whole, unless it only carries blocks forward.
    wholeBelow =
        dataScans.stream()
            .flatMap(scan -> scan.starts.values().stream())
            .filter(start -> !start.hasParticipants())
            .mapToLong(LogRecord.Start::sequence)
            .reduce(header.dataTail(), Math::max);
    NavigableMap<Long, List<Found>> rounds = bySequence(dataScans);
    gap |= rounds.headMap(wholeBelow).size() < wholeBelow - header.dataTail();
    rounds
        .descendingMap()
        .forEach(
            (round, records) -> {
              Map<Integer, List<Found>> parts =
                  records.stream()
                      .sorted(Comparator.comparing(one -> !one.verified()))
                      .collect(
                          Collectors.groupingBy(
                              one -> one.record().part(), TreeMap::new, Collectors.toList()));
              gap |= round < wholeBelow && parts.size() < records.get(0).record().parts();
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
        .collect(Collectors.groupingBy(Found::sequence, TreeMap::new, Collectors.toList()));
  }
}

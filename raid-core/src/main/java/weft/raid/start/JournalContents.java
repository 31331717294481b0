package weft.raid.start;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.JournalCandidate;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.JournalRecord;
import weft.raid.journal.format.JournalState;
import weft.raid.journal.format.JournalState.Standing;
import weft.raid.md.layout.RowSet;
import weft.raid.model.JournalStatus;

/** What the journals hold of one life, and what is to be made of it. It writes nothing. */
public final class JournalContents {
  /** Those that are here, and that have every record that anything has relied on. */
  final List<JournalCandidate> current;

  final JournalScan data;
  final JournalScan redo;

  /** The rows of batches that never began, unless a record has been damaged since. */
  final RowSet doubtfulRows = new RowSet();

  /** Where the last batch ends that is to be replayed. */
  long redoEnd;

  /** How many blocks the Data records have, revoked ones too. */
  long dataBlocks;

  private final Assembly assembly;
  private final JournalState state;
  private boolean redoTorn;

  private JournalContents(Loop loop, Assembly assembly, JournalState state) {
    this.assembly = assembly;
    this.state = state;
    List<JournalCandidate> sources =
        assembly.journals().stream()
            .filter(one -> one.label().life() == state.life() && !isCutShort(one))
            .toList();
    current =
        sources.stream()
            .filter(one -> state.current().contains(one.uuid()))
            .collect(Collectors.toCollection(ArrayList::new));
    int redoBlocks = state.redo().blocks();
    data =
        new JournalScan(
            new JournalReader(
                loop, sources, JournalState.dataSpan(redoBlocks, state.data().blocks())),
            current,
            assembly.geometry(),
            state.life(),
            state.data());
    redo =
        new JournalScan(
            new JournalReader(loop, sources, JournalState.redoSpan(redoBlocks)),
            current,
            assembly.geometry(),
            state.life(),
            state.redo());
    for (JournalCandidate source : sources) {
      data.durable = Math.max(data.durable, source.label().mark().data());
      redo.durable = Math.max(redo.durable, source.label().mark().redo());
    }
    redoEnd = redo.tail;
  }

  /** Null if the journals hold nothing. */
  static @Nullable JournalContents read(Loop loop, Assembly assembly, JournalState state)
      throws IOException {
    if (state.life() == 0) {
      return null;
    }
    JournalContents contents = new JournalContents(loop, assembly, state);
    // One that is not current lacks the later revocations, so alone it would undo newer data.
    if (!contents.current.isEmpty()) {
      contents.scan();
    }
    return contents;
  }

  /** The journals of an array that is not open. */
  public static List<JournalStatus> status(Loop loop, Assembly assembly) throws IOException {
    JournalState state = assembly.journalState();
    JournalContents contents =
        state.life() == 0 ? null : new JournalContents(loop, assembly, state);
    long used =
        contents == null || contents.current.isEmpty()
            ? 0
            : contents.data.estimateEnd() - contents.data.tail;
    List<JournalStatus> all = new ArrayList<>();
    for (JournalState.Device device : state.devices()) {
      JournalCandidate found = assembly.journal(device.uuid());
      boolean holds = contents != null && contents.current.contains(found);
      JournalStatus.State shown =
          device.standing() == Standing.FAILED
              ? JournalStatus.State.FAILED
              : found == null
                  ? JournalStatus.State.MISSING
                  : holds || contents == null
                      ? JournalStatus.State.ACTIVE
                      : JournalStatus.State.STALE;
      long capacity = holds ? state.data().blocks() : found == null ? 0 : room(found, assembly);
      all.add(status(device.uuid(), found, shown, capacity, holds ? used : 0));
    }
    for (JournalCandidate former : assembly.formerJournals()) {
      all.add(status(former.uuid(), former, JournalStatus.State.STALE, 0, 0));
    }
    return all;
  }

  boolean hasRecords() {
    return data.end > data.tail || redo.end > redo.tail;
  }

  /** What cannot be replayed and why, or null if all can. */
  @Nullable String loss() {
    if (current.isEmpty()) {
      return state.current().stream().map(this::whyUnusable).collect(Collectors.joining(" "))
          + " The array was not stopped cleanly, and flushed writes may be only there.";
    }
    return data.incomplete || redo.incomplete
        ? "The journal on %s is partly unreadable or damaged, and a record is missing."
            .formatted(
                current.stream().map(JournalCandidate::name).collect(Collectors.joining(" and ")))
        : null;
  }

  /**
   * The state for a header that binds any further recovery to this one's choices. Otherwise it
   * might trust a journal that is absent now, and leave out a batch that is half replayed.
   */
  JournalState asReplayed() {
    List<UUID> trusted = current.stream().map(JournalCandidate::uuid).toList();
    return new JournalState(
        state.version() + 1,
        state.devices().stream()
            .map(
                device ->
                    device.standing() == Standing.CURRENT && !trusted.contains(device.uuid())
                        ? new JournalState.Device(device.uuid(), Standing.STALE)
                        : device)
            .toList(),
        state.life(),
        new JournalState.Ring(
            state.redo().blocks(), redo.tail, Math.max(state.redo().durable(), redoEnd)),
        state.data(),
        state.holdsRedo());
  }

  private void scan() throws IOException {
    data.run(record -> dataBlocks += record.end() - record.position() - 1);
    if (state.holdsRedo()) {
      redo.durable = Math.max(redo.durable, data.redoDurable);
      redo.run(record -> {});
      redo.forEach(redo.tail, this::judge);
      redo.forEach(redoEnd, this::doubt);
    }
    current.removeIf(journal -> journal.limited().silent());
  }

  /** Batches begin in the order of their records, so none after a torn one has begun. */
  private void judge(JournalRecord record) throws IOException {
    redoTorn = redoTorn || redo.isTorn(record);
    if (!redoTorn && record.last()) {
      redoEnd = record.end();
    }
  }

  private void doubt(JournalRecord record) {
    record.entries().forEach(entry -> doubtfulRows.add(entry.first(), entry.end()));
  }

  private boolean isCutShort(JournalCandidate journal) {
    long blocks = (long) state.redo().blocks() + state.data().blocks();
    return journal.device().sizeBytes() < JournalLabel.MARGIN_BYTES + blocks * BLOCK_BYTES;
  }

  private String whyUnusable(UUID uuid) {
    JournalCandidate found = assembly.journal(uuid);
    if (found == null) {
      return "The journal %s is absent.".formatted(uuid);
    }
    if (found.label().life() == state.life() && isCutShort(found)) {
      return "The journal %s is shorter than it was.".formatted(found.name());
    }
    return found.limited().silent()
        ? "The journal %s does not answer.".formatted(found.name())
        : "The journal %s is from another life of the array, as an old copy would be."
            .formatted(found.name());
  }

  private static long room(JournalCandidate journal, Assembly assembly) {
    int both = JournalLabel.ringBlocks(journal.device().sizeBytes());
    return Math.max(0, both - JournalLabel.redoBlocks(both, assembly.geometry().slots()));
  }

  private static JournalStatus status(
      UUID uuid,
      @Nullable JournalCandidate found,
      JournalStatus.State state,
      long blocks,
      long used) {
    return new JournalStatus(
        uuid,
        found == null ? null : found.name(),
        state,
        found != null && found.label().seeks(),
        blocks * BLOCK_BYTES,
        used * BLOCK_BYTES,
        null);
  }
}

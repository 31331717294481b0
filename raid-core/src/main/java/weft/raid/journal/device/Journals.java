package weft.raid.journal.device;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.JournalCandidate;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.JournalState;
import weft.raid.journal.format.JournalState.Standing;
import weft.raid.member.ArrayLoop;
import weft.raid.member.Events;
import weft.raid.member.Join;
import weft.raid.member.Members;
import weft.raid.member.PresenceCheck;
import weft.raid.memory.Frame;
import weft.raid.memory.FramePool;
import weft.raid.memory.PlainFrame;
import weft.raid.model.JournalStatus;
import weft.raid.model.OpenOptions;

/** The journals that a running array counts as its own, and what becomes of one that fails. */
public final class Journals {

  /** The log, which keeps their standing in the members' headers. */
  public interface Keeper {
    /** Hears that a journal has failed, before those who wait for it do. */
    void journalFailed();

    /** Calls back once the members durably have what {@link #describe} gives now. */
    void recordJournals(Runnable then);
  }

  private static final class Entry {
    final @Nullable JournalDevice journal;
    boolean failed;

    /** It is being removed, so it takes part in no further life. */
    boolean leaving;

    Entry(@Nullable JournalDevice journal, boolean failed) {
      this.journal = journal;
      this.failed = failed;
    }
  }

  final FramePool<PlainFrame> heads = new FramePool<>(Integer.MAX_VALUE, PlainFrame::new);

  private final ArrayLoop loop;
  private final Members members;
  private final Events events;
  private final long timeoutNanos;
  private final int maxDataBlocks;
  private final int windowFrames;
  private final JournalReads reads;
  private final Map<UUID, Entry> entries = new LinkedHashMap<>();
  private @Nullable Keeper keeper;
  private @Nullable JournalLife life;
  private long version;
  private long faults;
  private long recordedFaults;

  /**
   * The index has memory for {@code maxDataBlocks}, and a sweep for {@code windowFrames} at a time.
   */
  public Journals(
      ArrayLoop loop,
      Members members,
      Assembly assembly,
      OpenOptions options,
      int maxDataBlocks,
      int windowFrames) {
    this.windowFrames = windowFrames;
    this.loop = loop;
    this.members = members;
    this.maxDataBlocks = maxDataBlocks;
    events = new Events(options);
    timeoutNanos = options.memberTimeout().toNanos();
    reads = new JournalReads(loop, members, this, timeoutNanos);
    JournalState known = assembly.journalState();
    version = known.version();
    for (JournalState.Device device : known.devices()) {
      JournalCandidate found = assembly.journal(device.uuid());
      boolean unfit =
          found != null
              && (found.device().sizeBytes() < JournalLabel.minBytes(members.geometry().slots())
                  || found.device().remote().isPresent()
                  || assembly.election().isAhead(found));
      entries.put(
          device.uuid(),
          new Entry(
              found == null
                  ? null
                  : new JournalDevice(
                      loop, found.device(), found.label(), timeoutNanos, this::fault),
              unfit || device.standing() == Standing.FAILED));
    }
  }

  public void keptBy(Keeper log) {
    keeper = log;
  }

  public int windowFrames() {
    return windowFrames;
  }

  public JournalReads reads() {
    return reads;
  }

  /** From now on, fails a journal that is unplugged while nothing is written. */
  public void watch() {
    loop.schedule(PresenceCheck.PERIOD_NANOS, this::watch);
    usable().forEach(journal -> journal.presence.check(journal.device.sizeBytes()));
  }

  /** Raises the event for a journal that the array starts without, since no fault will. */
  public void announceStart() {
    entries.forEach(
        (uuid, entry) -> {
          if (entry.journal == null || entry.failed) {
            String name = entry.journal == null ? null : entry.journal.device.name();
            events.journalFailed(
                name,
                name == null
                    ? "The array has started without its journal %s. %s".formatted(uuid, outlook())
                    : "The journal %s has failed before, and is not used. %s"
                        .formatted(name, outlook()));
          }
        });
  }

  public boolean isEmpty() {
    return entries.isEmpty();
  }

  public boolean anyUsable() {
    return !entries.isEmpty() && !usable().isEmpty();
  }

  /** Whether the next life would have two. */
  public boolean mayMirror() {
    return usable().size() > 1;
  }

  /** Whether none has a request in flight. */
  public boolean idle() {
    return entries.values().stream().allMatch(one -> one.journal == null || one.journal.idle());
  }

  /** The size of the Redo ring in the next life. Some journal must be usable. */
  public int redoBlocks() {
    return JournalLabel.redoBlocks(ringBlocks(usable()), members.geometry().slots());
  }

  /**
   * Puts a new life on the usable journals. The members must durably name no earlier one.
   *
   * @param then hears of it, or of null if no journal took it
   */
  public void begin(Consumer<@Nullable JournalLife> then) {
    reads.afterRunning(
        () -> {
          long id = loop.random().nextLong() | 1;
          List<JournalDevice> labelled = new ArrayList<>(usable());
          Join join = new Join();
          labelled.forEach(journal -> label(journal, id, join.add()));
          join.then(
              () -> {
                labelled.retainAll(usable());
                life = labelled.isEmpty() ? null : newLife(id, labelled);
                then.accept(life);
              });
        });
  }

  /** Hears that the members durably name no life. */
  public void end() {
    life = null;
  }

  /** For a header in which these journals are all that a recovery may trust. */
  public List<JournalState.Device> describe(List<UUID> current) {
    List<JournalState.Device> devices = new ArrayList<>();
    entries.forEach(
        (uuid, entry) ->
            devices.add(
                new JournalState.Device(
                    uuid,
                    current.contains(uuid)
                        ? Standing.CURRENT
                        : entry.failed ? Standing.FAILED : Standing.STALE)));
    return devices;
  }

  /** For the next header. It stays 0 in an array that has never had a journal. */
  public long nextVersion() {
    return version == 0 && entries.isEmpty() ? 0 : ++version;
  }

  public void add(BlockDevice device, JournalLabel label) {
    entries.put(
        label.uuid(),
        new Entry(new JournalDevice(loop, device, label, timeoutNanos, this::fault), false));
  }

  /** Keeps a journal out of further lives, or lets it in again. */
  public void leaving(UUID uuid, boolean value) {
    requireNonNull(entries.get(uuid)).leaving = value;
  }

  /** No life may need it any more. */
  public void remove(UUID uuid) {
    entries.remove(uuid);
  }

  /** Null if it is missing. */
  public @Nullable BlockDevice device(UUID uuid) {
    Entry entry = entries.get(uuid);
    return entry == null || entry.journal == null ? null : entry.journal.device;
  }

  /** Whether it has requests that timed out, and may yet write. */
  public boolean hangs(UUID uuid) {
    Entry entry = entries.get(uuid);
    return entry != null && entry.journal != null && entry.journal.hangs();
  }

  public List<JournalStatus> status(long dirtyBlocks) {
    long capacity = life != null ? life.data().blocks() : anyUsable() ? dataBlocks(usable()) : 0;
    List<JournalStatus> all = new ArrayList<>();
    entries.forEach(
        (uuid, entry) -> {
          JournalDevice journal = entry.journal;
          boolean works = journal != null && !entry.failed;
          boolean holds = life != null && life.current().contains(uuid);
          all.add(
              new JournalStatus(
                  uuid,
                  journal == null ? null : journal.device.name(),
                  entry.failed
                      ? JournalStatus.State.FAILED
                      : works ? JournalStatus.State.ACTIVE : JournalStatus.State.MISSING,
                  journal != null && journal.label.seeks(),
                  works || holds ? capacity * BLOCK_BYTES : 0,
                  holds ? life().data().used() * BLOCK_BYTES : 0,
                  holds ? dirtyBlocks * BLOCK_BYTES : 0));
        });
    return all;
  }

  JournalLife life() {
    return requireNonNull(life);
  }

  boolean hasFailed(JournalDevice journal) {
    Entry entry = entries.get(journal.label.uuid());
    return entry == null || entry.failed;
  }

  void fault(JournalDevice journal, String cause) {
    if (hasFailed(journal)) {
      return;
    }
    requireNonNull(entries.get(journal.label.uuid())).failed = true;
    faults++;
    if (life != null) {
      life.failed(journal);
    }
    events.journalFailed(
        journal.device.name(),
        "The journal %s has failed (%s). %s".formatted(journal.device.name(), cause, outlook()));
    requireNonNull(keeper).journalFailed();
    whenFaultsRecorded(() -> {});
  }

  /** A recovery would trust a journal that has failed, until the members know of it. */
  void whenFaultsRecorded(Runnable then) {
    long known = faults;
    if (known == recordedFaults) {
      then.run();
      return;
    }
    requireNonNull(keeper)
        .recordJournals(
            () -> {
              recordedFaults = Math.max(recordedFaults, known);
              whenFaultsRecorded(then);
            });
  }

  private String outlook() {
    return anyUsable()
        ? "The array goes on with one journal, so a power cut together with its loss would cost flushed data."
        : "The array goes on with the members' own log.";
  }

  private List<JournalDevice> usable() {
    return entries.values().stream()
        .filter(entry -> !entry.failed && !entry.leaving)
        .map(entry -> entry.journal)
        .filter(Objects::nonNull)
        .toList();
  }

  private JournalLife newLife(long id, List<JournalDevice> devices) {
    int redo = JournalLabel.redoBlocks(ringBlocks(devices), members.geometry().slots());
    return new JournalLife(loop, this, id, devices, redo, dataBlocks(devices));
  }

  private int dataBlocks(List<JournalDevice> devices) {
    int both = ringBlocks(devices);
    return Math.min(
        maxDataBlocks, both - JournalLabel.redoBlocks(both, members.geometry().slots()));
  }

  private static int ringBlocks(List<JournalDevice> devices) {
    return JournalLabel.ringBlocks(
        devices.stream().mapToLong(journal -> journal.device.sizeBytes()).min().orElseThrow());
  }

  private void label(JournalDevice journal, long id, Runnable then) {
    store(
        journal,
        IntStream.range(0, JournalLabel.OFFSETS_BYTES.size())
            .mapToObj(copy -> labelCopy(journal, copy, id, JournalLabel.Mark.START))
            .toList(),
        then);
  }

  /** One copy of the label as it is now. The last write of that copy must have ended. */
  JournalLife.Piece labelCopy(JournalDevice journal, int copy, long id, JournalLabel.Mark mark) {
    PlainFrame frame = journal.labelFrames.get(copy);
    journal.label.at(id, members.sightings().events(), mark).encode(frame.bytes());
    return new JournalLife.Piece(JournalLabel.OFFSETS_BYTES.get(copy), List.of(frame));
  }

  /** Writes and flushes, with no turn of the loop between. A failure is the journal's fault. */
  void store(JournalDevice journal, List<JournalLife.Piece> pieces, Runnable then) {
    List<Frame> frames = new ArrayList<>();
    pieces.forEach(piece -> frames.addAll(piece.frames()));
    journal.submit(
        frames.toArray(new Frame[0]),
        device -> {
          List<CompletableFuture<Void>> writes = new ArrayList<>();
          for (JournalLife.Piece piece : pieces) {
            writes.add(
                device.write(
                    piece.offsetBytes(), Frame.buffers(piece.frames().toArray(new Frame[0]))));
          }
          return Futures.all(writes).thenCompose(written -> device.flush());
        },
        cause -> {
          if (cause != null) {
            fault(journal, cause);
          }
          then.run();
        });
  }
}

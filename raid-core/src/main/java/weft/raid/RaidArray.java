package weft.raid;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Loop;
import weft.disk.timeout.TimeLimitedDevice;
import weft.raid.assembly.Assembly;
import weft.raid.engine.Engine;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.JournalState;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Uuids;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.GrowOptions;
import weft.raid.model.GrowthPlan;
import weft.raid.model.JournalStatus;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubOptions;
import weft.raid.read.hint.Pipeline;
import weft.raid.setup.Calibrator;
import weft.raid.setup.JournalFormatter;
import weft.raid.setup.ShapeChange;
import weft.raid.start.Startup;

/**
 * An open array, as a device that takes requests of any size and alignment.
 *
 * <p>Requests that change the same bytes take effect in the order of their calls. The methods that
 * return no future block, and must not be called on the loop.
 */
public final class RaidArray implements BlockDevice {
  /** The hints that wait at a time. Further ones are dropped. */
  public static final int MAX_HINTS = Pipeline.MAX_HINTS;

  /** Time for systemd to get round to a restart. */
  private static final long WOUND_DOWN_NANOS = 60_000_000_000L;

  private final Loop loop;
  private final CurrentEngine engine;
  private final List<BlockDevice> overlays;
  private final String name;
  private final int blockBytes;

  private final boolean readOnly;
  private final NewMembers newMembers;
  private final Duration setUpTimeout;
  private final Consumer<String> listener;
  private boolean stopped;

  RaidArray(Loop loop, Startup.Started started, OpenOptions options) {
    this.loop = loop;
    Assembly assembly = started.assembly();
    engine = new CurrentEngine(loop, started, options);
    overlays = started.overlays();

    name = assembly.freshest().name();
    blockBytes =
        assembly.sectorBytes() > 512
            ? assembly.sectorBytes()
            : Math.max(1, assembly.freshest().blockBytes());
    setUpTimeout = options.setUpTimeout();
    listener = options.listener();
    readOnly = options.readOnly();
    newMembers = new NewMembers(loop, engine, assembly, options, blockBytes);
  }

  @Override
  public String name() {
    return name;
  }

  /** It rises when a growth ends. */
  @Override
  public long sizeBytes() {
    return engine.sizeBytes();
  }

  @Override
  public int sectorBytes() {
    return 1;
  }

  /**
   * The volume's logical block size under Linux md, or 1 if nothing asks for more than the usual
   * 512. File systems on it may count on it.
   */
  public int blockBytes() {
    return blockBytes;
  }

  @Override
  public boolean readOnly() {
    return readOnly;
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    return engine.submit(now -> now.requests().read(offsetBytes, targets));
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return engine.submit(now -> now.requests().write(offsetBytes, sources));
  }

  @Override
  public CompletableFuture<Void> flush() {
    return engine.submit(now -> now.requests().flush());
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    return engine.submit(now -> now.requests().zero(offsetBytes, lengthBytes, mayPunch));
  }

  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    // Elsewhere the discard that mkfs sends would become a write of the whole volume.
    return engine.submit(now -> now.requests().trim(offsetBytes, lengthBytes, zeroesFast()));
  }

  @Override
  public boolean zeroesFast() {
    return newMembers.zeroesFast();
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    return engine.submit(now -> now.requests().extents(offsetBytes, lengthBytes));
  }

  @Override
  public boolean takesHints() {
    return true;
  }

  @Override
  public CompletableFuture<Void> hint(long offsetBytes, long lengthBytes) {
    return engine.submit(now -> now.requests().hint(offsetBytes, lengthBytes));
  }

  /** As {@link #flush}, but every block goes to its place on the members. */
  public CompletableFuture<Void> writeOut() {
    return engine.submit(Engine::writeOut);
  }

  /**
   * Writes out nearly everything while clients go on, and for the next minute lets them leave only
   * a few seconds' work in the cache. A stop in that time is short.
   */
  public void windDown() throws IOException {
    CompletableFuture<Void> over = new CompletableFuture<>();
    try {
      loop.await(engine.submit(now -> now.windDown(over)));
    } finally {
      loop.execute(() -> loop.schedule(WOUND_DOWN_NANOS, () -> over.complete(null)));
    }
  }

  public ArrayStatus status() throws IOException {
    return loop.await(engine.submit(Engine::status));
  }

  /** Repeats the stride benchmark, which touches no data, and goes on with its result. */
  public synchronized Calibration calibrate() throws IOException {
    if (readOnly) {
      throw new RaidException(
          "The array is read-only, and calibrating writes to its private areas. Nothing was"
              + " written. Stop the server, then calibrate.");
    }
    Map<BlockDevice, Superblock> members = loop.await(engine.get().admin().working());
    if (members.values().stream().anyMatch(one -> one.has(Feature.RESHAPE))) {
      throw new RaidException(
          "The array is growing, which needs the space that calibrating writes to. Nothing was changed. Calibrate it when that has ended.");
    }

    Map<BlockDevice, Superblock> limited = new LinkedHashMap<>();
    members.forEach((device, own) -> limited.put(limited(device), own));
    Iterator<Calibration> measured = Calibrator.run(loop, limited, true).values().iterator();

    Map<BlockDevice, Calibration> calibration = new LinkedHashMap<>();
    members.keySet().forEach(device -> calibration.put(device, measured.next()));
    loop.await(engine.get().use(calibration));
    return calibration.values().iterator().next();
  }

  /**
   * Makes the refusals of {@link #add}, and writes nothing.
   *
   * @return whether the device was a member once, and holds nothing that the array lacks
   */
  public boolean checkNew(BlockDevice device, @Nullable MemberRef old) throws IOException {
    return newMembers.check(device, old);
  }

  /**
   * Takes in a device, over whatever it holds. It is built in the background: as a copy of the old
   * member, which leaves when that is done, or else into an empty slot. Otherwise it is a spare. A
   * member that was away takes its slot again, and is sent only what it has missed, if the array
   * knows what that is.
   */
  public synchronized void add(BlockDevice device, @Nullable MemberRef old) throws IOException {
    if (old != null || !hasReturned(device)) {
      newMembers.add(device, old);
    }
  }

  /**
   * Whether a member that was absent has come back by itself since the array opened. {@link #add}
   * then has nothing left to do.
   */
  public boolean hasReturned(BlockDevice device) throws IOException {
    return loop.await(engine.submit(now -> now.admin().returnedUnasked(device)));
  }

  /**
   * Takes back a member that was merely absent, and sends it what it has missed.
   *
   * @return false, with nothing written, if the array does not wait for this one
   */
  public synchronized boolean takeBack(BlockDevice device) throws IOException {
    return newMembers.takeBack(device);
  }

  /**
   * Makes the refusals of {@link #grow} that concern the array, for so many new members, and writes
   * nothing.
   */
  public GrowthPlan planGrowth(GrowOptions options, int added) throws IOException {
    return shapeChange(options, added).describe(status().calibration());
  }

  /**
   * Starts a growth, which goes on in the background and across restarts. {@link #status} has its
   * progress.
   *
   * @param added spares of the array, or other devices, which are taken in over whatever they hold
   */
  public synchronized void grow(GrowOptions options, List<BlockDevice> added) throws IOException {
    ShapeChange change = shapeChange(options, added.size());
    if (change.fills()) {
      loop.await(engine.get().growth().enlarge(change.target().rows()));
      return;
    }
    if (Set.copyOf(added).size() < added.size()) {
      throw new RaidException("A new member is named twice. Nothing was changed. Name each once.");
    }
    List<BlockDevice> strangers = new ArrayList<>(added);
    strangers.removeAll(loop.await(engine.get().growth().spares()));
    for (BlockDevice device : strangers) {
      checkNew(device, null);
      loop.await(engine.get().admin().claim(device));
    }
    for (BlockDevice device : strangers) {
      add(device, null);
    }
    engine.reshape(change, added);
  }

  private ShapeChange shapeChange(GrowOptions options, int added) throws IOException {
    Map<BlockDevice, Superblock> members = loop.await(engine.get().growth().changeable());
    if (options.fill()) {
      for (BlockDevice member : members.keySet()) {
        loop.await(member.refreshSize());
      }
    }
    ShapeChange change = ShapeChange.of(members, options, added);
    loop.await(engine.get().growth().check(change.dropsSlot()));
    return change;
  }

  /** Makes the refusals of {@link #addJournal}, and writes nothing. */
  public void checkJournal(BlockDevice device) throws IOException {
    List<JournalStatus> journals = loop.await(engine.get().journals().changeable());
    ArrayStatus status = status();
    if (journals.size() == JournalState.MAX_DEVICES) {
      throw new RaidException(
          "The array has two journals, which is the most. Nothing was written. Take one away first, with: weft journal --remove");
    }
    if (Stream.concat(
            status.members().stream().map(MemberStatus::path),
            journals.stream().map(JournalStatus::path))
        .anyMatch(device.name()::equals)) {
      throw new RaidException(
          "%s is part of this array already. Nothing was written. Name another device."
              .formatted(device.name()));
    }
    Superblock array = loop.await(engine.get().admin().working()).values().iterator().next();
    JournalFormatter.check(status.level(), array.raidDisks(), List.of(device));
  }

  /** Takes in a journal, over whatever it holds. From then on it is named among the members. */
  public synchronized void addJournal(BlockDevice device) throws IOException {
    checkJournal(device);
    Superblock array = loop.await(engine.get().admin().working()).values().iterator().next();
    JournalLabel label =
        JournalFormatter.format(loop, limited(device), array, Uuids.random(loop.random()));
    engine.withLittleDirty(now -> now.journals().add(device, label));
  }

  /** Writes out what a journal holds, and forgets it. It may have failed, or be missing. */
  public synchronized void removeJournal(UUID uuid) throws IOException {
    JournalStatus old =
        loop.await(engine.get().journals().changeable()).stream()
            .filter(journal -> journal.uuid().equals(uuid))
            .findFirst()
            .orElseThrow(
                () ->
                    new RaidException(
                        "The array has no journal %s. Nothing was changed. See: weft status"
                            .formatted(uuid)));
    BlockDevice device = engine.withLittleDirty(now -> now.journals().remove(uuid)).orElse(null);
    try {
      if (device != null && old.state() == JournalStatus.State.ACTIVE) {
        JournalFormatter.erase(loop, limited(device));
      }
    } catch (DeviceException failure) {
      listener.accept("The journal is removed, but still bears its label: " + failure.getMessage());
    }
  }

  /** The engine watches only its own requests. */
  private BlockDevice limited(BlockDevice device) {
    return new TimeLimitedDevice(loop, device, setUpTimeout);
  }

  /**
   * Marks a member as failed, unless the array needs it. If any row is mismatched, it is rebuilt
   * whole when it is added back.
   */
  public void fail(MemberRef member) throws IOException {
    loop.await(engine.submit(now -> now.admin().prepareToFail(member)));
    loop.await(engine.submit(now -> now.admin().fail(member)));
  }

  /** Removes a spare, or a member that has failed or is stale. */
  public void remove(MemberRef member) throws IOException {
    loop.await(engine.submit(now -> now.admin().remove(member)));
  }

  /**
   * Starts to compare data and parity, or joins the scrub that an earlier run left unfinished.
   * {@link #status} has the progress and the result.
   */
  public void scrub(ScrubOptions options) throws IOException {
    loop.await(engine.submit(now -> now.admin().scrub(options)));
  }

  /** Ends the scrub that is running, for good. */
  public void cancelScrub() throws IOException {
    loop.await(engine.get().admin().cancelScrub());
  }

  /**
   * Limits resync, rebuild, growth and scrub to this many bytes a second on each member. 0 pauses
   * them.
   */
  public void limitBackground(long bytesPerSecond) throws IOException {
    engine.limitBackground(Math.max(0, bytesPerSecond));
  }

  /** Writes everything out and leaves the array clean. An exception says what stood in the way. */
  public synchronized void stop() throws IOException {
    if (stopped) {
      return;
    }
    stopped = true;
    try {
      loop.await(engine.get().stop());
    } finally {
      loop.await(engine.get().shut());
      overlays.forEach(BlockDevice::close);
    }
  }

  /** As {@link #stop}, with an unchecked exception. The members stay open. */
  @Override
  public void close() {
    try {
      stop();
    } catch (IOException unwritten) {
      throw new UncheckedIOException(unwritten);
    }
  }

  /** For tests, between two tasks of a simulated loop. */
  void verify() {
    engine.get().verify();
  }
}

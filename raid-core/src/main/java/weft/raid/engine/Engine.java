package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.log.ConsistencyPolicy;
import weft.raid.journal.log.DirtyFlag;
import weft.raid.journal.log.Journal;
import weft.raid.md.assembly.Assembly;
import weft.raid.md.format.ScrubRecord;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Events;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Membership;
import weft.raid.member.Watchdog;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.OpenOptions;
import weft.raid.read.hint.Pipeline;
import weft.raid.read.hint.Stage;
import weft.raid.read.load.HintedReads;
import weft.raid.read.load.Loader;
import weft.raid.read.load.ReadAhead;
import weft.raid.read.prefetch.Prefetcher;
import weft.raid.sync.SyncScheduler;
import weft.raid.write.batch.RowLocks;
import weft.raid.write.batch.WorkArea;
import weft.raid.write.destage.Destager;
import weft.raid.write.destage.StridePolicy;

/**
 * Wires the parts of a running array together, and starts and stops them.
 *
 * <p>{@link Requests} takes the clients' work. A write goes through {@link Writes} into the {@link
 * MatrixStripeCache} and is answered. Later the {@link Destager} takes it to the members, once the
 * {@link ConsistencyPolicy} has logged it. A read goes through {@link Reads} and the {@link
 * Loader}.
 */
public final class Engine {
  /**
   * The work areas for destage and for repairs must fit in the memory that a server may use beyond
   * its cache.
   */
  private static final long FREE_DESTAGE_BYTES = 64L << 20;

  private static final long MAX_REPAIR_BYTES = 10L << 20;

  /** A cache above this size gives a sixteenth of the rest to destage, for longer batches. */
  private static final long LARGE_CACHE_BYTES = 256L << 20;

  /** A batch is bound by the Redo ring too, so more would not be used. */
  private static final long MAX_GIVEN_BYTES = 128L << 20;

  private final OpenOptions options;
  private final boolean logged;
  private final EngineLoop loop;
  private final Members members;
  private final Membership membership;
  private final Watchdog watchdog;
  private final MatrixStripeCache cache;
  private final ConsistencyPolicy consistency;
  private final Destager destager;
  private final @Nullable Stage stage;
  private final ReadAhead readAhead;
  private final Prefetcher prefetcher;
  private final Pipeline hints;
  private final Reads reads;
  private final Writes writes;
  private final Flushes flushes;
  private final IdleWriter idleWriter;
  private final SyncScheduler syncScheduler;
  private final Admission admission;
  private final Requests requests;
  private final Admin admin;
  private final RecoveryCommands recovery;
  private final Reports reports;
  private @Nullable Calibration calibration;

  public Engine(
      Loop outer, Assembly assembly, OpenOptions options, Journal.@Nullable Resumption log) {
    this.options = options;
    boolean readOnly = options.readOnly();
    Geometry geometry = assembly.geometry();
    logged = log != null || assembly.hasLogRoom();
    calibration = assembly.calibration();
    reports = new Reports(assembly);
    loop = new EngineLoop(outer, options.listener());

    members = new Members(loop, assembly, options);
    members.use(calibration);
    membership = new Membership(members, assembly, options);
    watchdog = new Watchdog(loop, members, options, loop::clientWaitNanos);

    long cacheBytes = options.cacheBytes();
    long given = Math.min(MAX_GIVEN_BYTES, Math.max(0, cacheBytes - LARGE_CACHE_BYTES) / 16);
    cache = new MatrixStripeCache(geometry, cacheBytes - given);
    RowLocks locks = new RowLocks(loop);
    int frames = (int) ((Math.min(FREE_DESTAGE_BYTES, cacheBytes) + given) / BLOCK_BYTES);
    WorkArea destages =
        new WorkArea(
            loop,
            members,
            cache,
            Math.max(frames, 3 * cache.bands().bandRows() * geometry.slots()));
    int repairFrames = (int) (Math.min(MAX_REPAIR_BYTES, cacheBytes / 5) / BLOCK_BYTES);
    WorkArea repairs = destages.another(Math.max(repairFrames, 32 * geometry.slots()));
    consistency =
        logged && !readOnly
            ? new Journal(loop, members, cache, options.protection(), log)
            : new DirtyFlag(loop, members, cache);
    destager =
        new Destager(
            loop,
            members,
            cache,
            locks,
            options,
            StridePolicy.of(options, calibration),
            destages,
            consistency);
    syncScheduler =
        new SyncScheduler(
            loop, members, locks, new Events(options), membership, consistency, repairs, readOnly);
    syncScheduler.use(calibration);

    stage = options.stage().map(device -> new Stage(loop, device, options.listener())).orElse(null);
    if (stage != null) {
      cache.onChange(stage::discard);
    }
    Loader loader = new Loader(loop, members, cache, locks, repairs, stage, readOnly);
    readAhead = new ReadAhead(loop, members, cache, loader, assembly);
    prefetcher = Prefetcher.of(options.prefetch(), geometry, readAhead);
    hints =
        new Pipeline(
            loop, geometry, new HintedReads(loop, members, cache, loader, readAhead), stage);

    // Writes come before reads, so they are the first to hear of room in the cache.
    writes = new Writes(loop, members, cache, locks, loader, destager, consistency);
    reads = new Reads(members, cache, loader, prefetcher, hints);
    flushes = new Flushes(loop, members, cache, consistency);
    idleWriter = new IdleWriter(loop, members, cache, consistency, writes);

    admission =
        new Admission(loop, members, cache, watchdog, writes, flushes, loader.degraded(), readOnly);
    requests =
        new Requests(
            loop,
            admission,
            reads,
            writes,
            flushes,
            hints,
            new Holes(members, cache, locks),
            geometry);
    admin = new Admin(loop, members, membership, syncScheduler, watchdog, writes, readOnly);
    recovery =
        new RecoveryCommands(
            loop,
            members,
            cache,
            locks,
            admission,
            flushes,
            consistency,
            syncScheduler,
            idleWriter);
    loop.execute(watchdog::tick);
  }

  /** Starts the work that the array does by itself, which must wait for any recovery. */
  public CompletableFuture<Void> start(@Nullable ScrubRecord scrubs) {
    return loop.enter(
        reply -> {
          members.rejoins().allow(!options.readOnly());
          members.announceStart();
          syncScheduler.start(scrubs, options.scrubResumeDelay());
          if (!options.readOnly()) {
            idleWriter.start();
          }
          reply.succeed(null);
        });
  }

  public CompletableFuture<Void> writeOut() {
    return options.readOnly()
        ? Futures.done()
        : loop.enter(
            reply -> {
              if (admission.admitsCommand(reply)) {
                cache.retryDeferred(loop.nanoTime());
                consistency.writeOut(flushes.answeringIfInPlace(reply));
              }
            });
  }

  /** Throws if the cache's structure is inconsistent. The loop must not be running. */
  public void verify() {
    cache.verify();
  }

  /** Whether the members have a log. */
  public boolean logged() {
    return logged;
  }

  public Admin admin() {
    return admin;
  }

  public Requests requests() {
    return requests;
  }

  public RecoveryCommands recovery() {
    return recovery;
  }

  /** Ends the requests under way, writes everything out and leaves the array clean. */
  public CompletableFuture<Void> stop() {
    return loop.enter(
        reply -> {
          admission.close();
          members.rejoins().allow(false);
          hints.stop();
          if (options.readOnly()) {
            syncScheduler.stop(() -> {}); // It has nothing to record, so nobody waits for it.
            reply.succeed(null);
          } else if (admission.admitsCommand(reply)) {
            new Shutdown(
                    members,
                    syncScheduler,
                    writes,
                    destager,
                    idleWriter,
                    flushes.answeringIfInPlace(reply))
                .start();
          }
        });
  }

  /** Waits until the members are idle or have been silent too long, then refuses everything. */
  public CompletableFuture<Void> shut() {
    return loop.enter(
        reply -> {
          watchdog.onStall(() -> shutWhenIdle(reply));
          shutWhenIdle(reply);
        });
  }

  /** Runs with a new calibration from now on. */
  public CompletableFuture<Void> use(Map<BlockDevice, Calibration> byDevice) {
    return loop.enter(
        reply -> {
          Calibration measured = byDevice.values().iterator().next();
          readAhead.use(byDevice);
          calibration = measured;
          members.use(measured);
          syncScheduler.use(measured);
          destager.use(StridePolicy.of(options, measured));
          reply.succeed(null);
        });
  }

  public CompletableFuture<ArrayStatus> status() {
    return loop.enter(
        reply -> {
          ArrayStatus.State state =
              members.degradedMask() == 0 ? ArrayStatus.State.HEALTHY : ArrayStatus.State.DEGRADED;
          Reports.Health health =
              new Reports.Health(
                  members.superblocks().dirty() || cache.unwritten() > 0,
                  logged && members.parity().syncDurable() && admission.failure() == null,
                  admission.failure() != null ? ArrayStatus.State.FAILED : state,
                  membership.status(),
                  LostBlocks.of(members, cache));
          reply.succeed(
              reports.status(
                  health,
                  syncScheduler.task(),
                  calibration,
                  activity(),
                  syncScheduler.scrubResult()));
        });
  }

  private void shutWhenIdle(EngineLoop.Reply<Void> reply) {
    Member busy = members.all().stream().filter(member -> !member.idle()).findFirst().orElse(null);
    if (busy != null && watchdog.stall() == Watchdog.Stall.NONE) {
      busy.whenIdle(() -> shutWhenIdle(reply));
    } else {
      reply.succeed(null);
      loop.shut(new DeviceException(DeviceException.Kind.CLOSED, "the array has stopped"));
    }
  }

  private ArrayStatus.Activity activity() {

    long now = loop.nanoTime();
    return new ArrayStatus.Activity(
        (long) cache.frames() * BLOCK_BYTES,
        (long) cache.unwritten() * BLOCK_BYTES,
        destager.lowMarkBytes(),
        destager.highMarkBytes(),
        members.space().full(),
        reads.bytes(),
        writes.bytes(),
        destager.filledBytes(),
        destager.requestsSaved(),
        prefetcher.streams(),
        prefetcher.depthBlocks() * BLOCK_BYTES,
        cache.prefetchUsedBlocks() * BLOCK_BYTES,
        cache.prefetchWastedBlocks() * BLOCK_BYTES,
        hints.queued(),
        stage == null ? 0 : stage.usedBlocks() * BLOCK_BYTES,
        requests.readTimes.summary(now),
        requests.writeTimes.summary(now),
        requests.flushTimes.summary(now),
        (long) cache.deferred().size() * BLOCK_BYTES);
  }
}

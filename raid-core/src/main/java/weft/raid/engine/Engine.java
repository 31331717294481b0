package weft.raid.engine;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Consistency;
import weft.raid.consistency.DirtyFlag;
import weft.raid.consistency.Spilling;
import weft.raid.journal.device.Journals;
import weft.raid.journal.log.Log;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Events;
import weft.raid.member.Heartbeat;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Membership;
import weft.raid.member.Watchdog;
import weft.raid.meta.ScrubRecord;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.JournalStatus;
import weft.raid.model.OpenOptions;
import weft.raid.read.hint.Pipeline;
import weft.raid.read.hint.Stage;
import weft.raid.read.load.HintedReads;
import weft.raid.read.load.Loader;
import weft.raid.read.load.ReadAhead;
import weft.raid.read.prefetch.Prefetcher;
import weft.raid.rows.Mismatches;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowLocks;
import weft.raid.rows.RowStates;
import weft.raid.rows.WorkArea;
import weft.raid.sync.Growth;
import weft.raid.sync.SyncScheduler;
import weft.raid.write.Destager;
import weft.raid.write.StridePolicy;

/**
 * Wires the parts of a running array together, and starts and stops them.
 *
 * <p>{@link Requests} takes the clients' work. A write goes through {@link Writes} into the {@link
 * MatrixStripeCache} and is answered. Later the {@link Destager} takes it to the members, once the
 * {@link WriteProtection} has logged it. A read goes through {@link Reads} and the {@link Loader}.
 */
public final class Engine {
  /** A journal's requests have a time limit of their own, and end within milliseconds as a rule. */
  private static final long JOURNAL_POLL_NANOS = 1_000_000;

  private final OpenOptions options;
  private final boolean logged;
  private final @Nullable ScrubRecord scrubs;
  private final EngineLoop loop;
  private final Members members;
  private final RowStates states;
  private final Membership membership;
  private final Watchdog watchdog;
  private final MatrixStripeCache cache;
  private final Journals journals;
  private final @Nullable Log log;
  private final Consistency consistency;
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
  private final JournalAdmin journalAdmin;
  private final GrowthAdmin growthAdmin;
  private final RecoveryCommands recovery;
  private final Reports reports;
  private @Nullable Calibration calibration;

  public Engine(
      Loop outer, Assembly assembly, OpenOptions options, Log.@Nullable Resumption found) {
    this.options = options;
    boolean readOnly = options.readOnly();
    Geometry geometry = assembly.geometry();
    logged = found != null || assembly.hasLogRoom();
    calibration = assembly.calibration();
    reports = new Reports(assembly);
    scrubs = assembly.recorded().scrubs();
    loop = new EngineLoop(outer, options.listener());

    members = new Members(loop, assembly, options);
    members.use(calibration);
    states = new RowStates(members, new Mismatches(members, assembly.recorded().mismatches()));
    RowIo io = new RowIo(members, states);

    membership = new Membership(loop, members, assembly, options);
    watchdog = new Watchdog(loop, members, options, loop::clientWaitNanos);

    MemoryPlan memory = MemoryPlan.of(assembly, options.cacheBytes());
    cache = new MatrixStripeCache(geometry, memory.cacheBytes());
    RowLocks locks = new RowLocks(loop);
    WorkArea destages =
        new WorkArea(
            loop,
            io,
            cache,
            Math.max(memory.destageFrames(), 3 * cache.bands().bandRows() * geometry.slots()));
    WorkArea repairs = destages.another(Math.max(memory.repairFrames(), 32 * geometry.slots()));
    journals =
        new Journals(
            loop, members, assembly, options, memory.indexedBlocks(), memory.windowFrames());
    log =
        logged && !readOnly
            ? new Log(loop, members, cache, locks, journals, options.protection(), found)
            : null;
    consistency =
        log != null
            ? Consistency.of(log, log.journal())
            : Consistency.of(new DirtyFlag(loop, members, cache), Spilling.NONE);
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
    Growth growth =
        new Growth(
            new Growth.Parts(loop, members, cache, locks, consistency, destages),
            new Events(options),
            assembly.recorded().enlargements());
    syncScheduler =
        new SyncScheduler(
            loop,
            members,
            locks,
            new Events(options),
            membership,
            consistency,
            repairs,
            growth,
            readOnly);

    stage = options.stage().map(device -> new Stage(loop, device, options.listener())).orElse(null);
    if (stage != null) {
      cache.onChange(stage::discard);
    }
    Loader loader =
        new Loader(loop, members, cache, locks, repairs, journals.reads(), stage, readOnly);
    readAhead = new ReadAhead(loop, members, cache, loader, assembly);
    prefetcher = Prefetcher.of(options.prefetch(), geometry.target(), readAhead);
    hints =
        new Pipeline(loop, geometry, new HintedReads(loop, io, cache, loader, readAhead), stage);

    // Keep this order: Writes is made before Reads, so it is first to hear of room in the cache.
    writes = new Writes(loop, io, cache, locks, loader, destager, consistency);
    reads = new Reads(cache, loader, prefetcher, hints);
    flushes = new Flushes(loop, cache, consistency.checkpoints());
    idleWriter = new IdleWriter(loop, members, cache, consistency.checkpoints(), writes);

    admission =
        new Admission(loop, members, cache, watchdog, writes, flushes, loader.degraded(), readOnly);
    requests =
        new Requests(
            loop, admission, reads, writes, flushes, hints, new Holes(io, cache, locks), geometry);
    admin = new Admin(loop, io, membership, syncScheduler, growth, watchdog, writes, readOnly);
    growthAdmin = new GrowthAdmin(loop, admin, io, cache, syncScheduler);
    journalAdmin = new JournalAdmin(loop, admin, cache, journals, log, options);
    recovery =
        new RecoveryCommands(
            loop,
            io,
            cache,
            locks,
            admission,
            flushes,
            consistency.checkpoints(),
            syncScheduler,
            idleWriter);
    loop.execute(watchdog::tick);
    if (log != null) {
      loop.execute(new Heartbeat(loop, members)::beat);
    }
  }

  /** Starts the work that the array does by itself, which must wait for any recovery. */
  public CompletableFuture<Void> start(boolean announce) {
    return loop.enter(
        reply -> {
          members.rejoins().allow(!options.readOnly());
          if (announce) {
            members.announceStart();
          }
          if (log != null) {
            journals.announceStart();
            journals.watch();
            log.journal().allow();
          }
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
                // A stop or a restart may follow, and should find little left although clients go
                // on.
                Runnable release = log == null ? () -> {} : log.journal().holdSpills();
                Runnable answer = flushes.answeringIfInPlace(reply);
                journalAdmin.showProgress(reply);
                consistency
                    .checkpoints()
                    .writeOut(
                        () -> {
                          release.run();
                          answer.run();
                        });
              }
            });
  }

  /** Ends when little is left to write out. Clients can then add only as much, until it is over. */
  public CompletableFuture<Void> windDown(CompletableFuture<Void> over) {
    return options.readOnly()
        ? Futures.done()
        : loop.enter(
            reply -> {
              if (admission.admitsCommand(reply)) {
                WindDown work = new WindDown(cache, consistency.checkpoints(), log);
                Futures.after(over, none -> loop.execute(work::end));
                journalAdmin.showProgress(reply);
                work.start(flushes.answering(reply));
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

  public JournalAdmin journals() {
    return journalAdmin;
  }

  public GrowthAdmin growth() {
    return growthAdmin;
  }

  /** The journals that have a device here. */
  public CompletableFuture<List<BlockDevice>> journalDevices() {
    return loop.enter(
        reply ->
            reply.succeed(
                journals.status(0).stream()
                    .filter(one -> one.state() == JournalStatus.State.ACTIVE)
                    .map(one -> requireNonNull(journals.device(one.uuid())))
                    .toList()));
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
          if (log != null) {
            log.journal().stop();
          }
          if (options.readOnly()) {
            syncScheduler.stop(() -> {}); // It has nothing to record, so nobody waits for it.
            reply.succeed(null);
          } else if (admission.admitsCommand(reply)) {
            journalAdmin.showProgress(reply);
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
          reply.outliveHalt();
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
                  LostBlocks.of(members.geometry(), states, cache),
                  states.mismatches().count(),
                  journalAdmin.status());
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
    } else if (!journals.idle()) {
      loop.forDevices().schedule(JOURNAL_POLL_NANOS, () -> shutWhenIdle(reply));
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

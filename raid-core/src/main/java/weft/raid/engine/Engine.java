package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.log.ConsistencyPolicy;
import weft.raid.journal.log.DirtyFlag;
import weft.raid.journal.log.Journal;
import weft.raid.md.assembly.Assembly;
import weft.raid.md.format.ScrubRecord;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Membership;
import weft.raid.member.Watchdog;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.OpenOptions;
import weft.raid.read.hint.Pipeline;
import weft.raid.read.hint.Stage;
import weft.raid.read.prefetch.Prefetcher;
import weft.raid.sync.SyncScheduler;
import weft.raid.write.batch.Batch;
import weft.raid.write.batch.Counters;
import weft.raid.write.batch.Parts;
import weft.raid.write.batch.RowLocks;
import weft.raid.write.batch.WorkArea;
import weft.raid.write.destage.Destager;
import weft.raid.write.destage.StridePolicy;
import weft.raid.write.plan.RxwMatrix;

/**
 * A running array. It takes requests from any thread and wires the parts that serve them.
 *
 * <p>A write goes through {@link Writes} into the {@link MatrixStripeCache} and is answered. Later
 * the {@link Destager} gathers dirty rows into a {@link Batch}, which plans them as a {@link
 * RxwMatrix} and, once the {@link ConsistencyPolicy} has logged them, hands the requests to each
 * {@link Member}. A read goes through {@link Reads} and the {@link Loader}.
 */
public final class Engine {
  private static final long MAX_WORK_BYTES = 26L << 20;
  private static final long POLL_NANOS = 1_000_000;

  private final EngineLoop engineLoop;
  private final Parts parts;
  private final Geometry geometry;
  private final Members members;
  private final Reports reports;
  private final Membership membership;
  private final Admin admin;
  private final Loader loader;
  private final Latencies readTimes;
  private final Latencies writeTimes;
  private final Latencies flushTimes;
  private final boolean readOnly;
  private final OpenOptions options;
  private final ConsistencyPolicy consistency;
  private final boolean logged;
  private final Destager destager;
  private final ReadAhead readAhead;
  private final Prefetcher prefetcher;
  private final Pipeline hints;
  private final @Nullable Stage stage;
  private final Reads reads;
  private final Writes writes;
  private final IdleFlusher idleFlusher;
  private final SyncScheduler syncScheduler;
  private final Flushes flushes;
  private final Watchdog watchdog;
  private @Nullable Calibration calibration;

  private boolean stopping;

  public Engine(
      Loop loop, Assembly assembly, OpenOptions options, Journal.@Nullable Resumption log) {
    engineLoop = new EngineLoop(loop, options.listener());
    geometry = assembly.geometry();
    reports = new Reports(assembly);
    readTimes = new Latencies(loop.nanoTime());
    writeTimes = new Latencies(loop.nanoTime());
    flushTimes = new Latencies(loop.nanoTime());
    readOnly = options.readOnly();
    this.options = options;
    calibration = assembly.calibration();
    members = new Members(engineLoop, assembly, options);
    membership = new Membership(members, assembly, options);
    MatrixStripeCache cache = new MatrixStripeCache(geometry, options.cacheBytes());
    parts =
        new Parts(
            engineLoop,
            geometry,
            new RowCode(geometry),
            members,
            cache,
            new RowLocks(engineLoop),
            new Counters(),
            this::resume,
            options.listener());
    int frames = (int) (Math.min(MAX_WORK_BYTES, options.cacheBytes() / 2) / BLOCK_BYTES);
    int workFrames = Math.max(frames, 3 * cache.bands().bandRows() * geometry.slots());
    WorkArea repairs = new WorkArea(engineLoop, Math.max(frames * 2 / 5, 32 * geometry.slots()));

    logged = log != null || assembly.hasLogRoom();
    consistency =
        logged && !readOnly ? new Journal(parts, options.protection(), log) : new DirtyFlag(parts);
    flushes = new Flushes(parts, consistency);
    watchdog =
        new Watchdog(engineLoop, members, options, engineLoop::clientWaitNanos, this::stalled);
    destager =
        new Destager(
            parts,
            options,
            StridePolicy.of(options, calibration),
            new WorkArea(engineLoop, workFrames),
            consistency);
    stage =
        options
            .stage()
            .map(device -> new Stage(engineLoop, device, options.listener()))
            .orElse(null);
    if (stage != null) {
      cache.onChange(stage::discard);
    }
    loader = new Loader(parts, repairs, stage, readOnly);
    readAhead = new ReadAhead(parts, loader, assembly);
    prefetcher = Prefetcher.of(options.prefetch(), geometry, readAhead);
    hints = new Pipeline(engineLoop, geometry, new HintedReads(parts, loader, readAhead), stage);
    reads = new Reads(parts, loader, prefetcher, hints);
    writes = new Writes(parts, loader, destager, consistency);
    idleFlusher = new IdleFlusher(parts, consistency, writes::idle);
    syncScheduler =
        new SyncScheduler(parts, membership, consistency, repairs, () -> calibration, readOnly);
    admin = new Admin(engineLoop, parts, membership, syncScheduler, watchdog, readOnly);
    members.onChange(this::abandonIfHalted);
    members.onSpace(this::space);
    engineLoop.execute(watchdog::tick);
  }

  /** Starts the work that the array does by itself, which must wait for any recovery. */
  public CompletableFuture<Void> start(@Nullable ScrubRecord scrubs) {
    return engineLoop.enter(
        reply -> {
          members.admitting(true);
          members.announceStart();
          syncScheduler.start(scrubs, options.scrubResumeDelay());
          if (!readOnly) {
            idleFlusher.start();
          }
          reply.succeed(null);
        });
  }

  /** Runs a step of recovery on the loop. */
  public CompletableFuture<Void> perform(BiConsumer<Parts, Runnable> step) {
    return durably(then -> step.accept(parts, then));
  }

  public CompletableFuture<Void> mendParity(long firstRow, long endRow) {
    return durably(then -> syncScheduler.mendParity(firstRow, endRow, then));
  }

  public CompletableFuture<Void> checkpoint() {
    return durably(consistency::checkpoint);
  }

  /** Writes everything out, and marks the array clean. */
  public CompletableFuture<Void> settle() {
    return durably(idleFlusher::settle);
  }

  public CompletableFuture<Void> writeOut() {
    return readOnly
        ? Futures.done()
        : engineLoop.enter(
            reply -> {
              if (admitsCommand(reply)) {
                parts.cache().retryDeferred(engineLoop.nanoTime());
                flushes.awaitInPlace(reply, consistency::writeOut);
              }
            });
  }

  /** Throws if the cache's structure is inconsistent. The loop must not be running. */
  public void verify() {
    parts.cache().verify();
  }

  /** Whether the members have a log. */
  public boolean logged() {
    return logged;
  }

  public Admin admin() {
    return admin;
  }

  public CompletableFuture<Void> read(long offset, ByteBuffer[] targets) {
    Payload payload = new Payload(offset, Buffers.remaining(targets), targets);
    return engineLoop.enter(
        reply -> {
          if (admits(payload, false, reply)) {
            reply.timeIn(readTimes);
            reads.start(payload, reply);
          }
        });
  }

  public CompletableFuture<Void> write(long offset, ByteBuffer[] sources) {
    Payload payload = new Payload(offset, Buffers.remaining(sources), sources);
    return engineLoop.enter(
        reply -> {
          if (admits(payload, true, reply)) {
            reply.timeIn(writeTimes);
            writes.write(payload, reply);
          }
        });
  }

  public CompletableFuture<Void> zero(long offset, long length, boolean mayPunch) {
    Payload range = new Payload(offset, length);
    return engineLoop.enter(
        reply -> {
          if (admits(range, true, reply)) {
            writes.zero(
                range, mayPunch ? StripeZeroing.Kind.HOLE : StripeZeroing.Kind.ZEROS, reply);
          }
        });
  }

  public CompletableFuture<Void> hint(long offset, long length) {
    Payload range = new Payload(offset, length);
    return engineLoop.enter(
        reply -> {
          if (admits(range, false, reply)) {
            hints.add(range.firstBlock(), range.endBlock());
            reply.succeed(null);
          }
        });
  }

  public CompletableFuture<List<Extent>> extents(long offset, long length) {
    return engineLoop.enter(
        reply -> {
          if (length == 0) {
            reply.succeed(List.of());
          } else if (admits(new Payload(offset, length), false, reply)) {
            Holes.find(parts, offset, offset + length, reply::succeed);
          }
        });
  }

  /** Zeroes the whole stripes inside the range, if that is {@code worthwhile}. */
  public CompletableFuture<Void> trim(long offset, long length, boolean worthwhile) {
    return engineLoop.enter(
        reply -> {
          if (admits(new Payload(offset, length), true, reply)) {
            long stripe = geometry.stripeBytes();
            long first = (offset + stripe - 1) / stripe * stripe;
            long end = (offset + length) / stripe * stripe;
            if (first < end && worthwhile) {
              writes.zero(new Payload(first, end - first), StripeZeroing.Kind.TRIM, reply);
            } else {
              reply.succeed(null);
            }
          }
        });
  }

  public CompletableFuture<Void> flush() {
    return engineLoop.enter(
        reply -> {
          if (readOnly) {
            reply.succeed(null);
          } else if (watchdog.stall() == Watchdog.Stall.FAILED) {
            reply.fail(DeviceException.Kind.IO, watchdog.reason());
          } else {
            reply.fromClient();
            reply.timeIn(flushTimes);
            flushes.flush(reply);
          }
        });
  }

  /** Ends the requests under way, writes everything out and leaves the array clean. */
  public CompletableFuture<Void> stop() {
    return engineLoop.enter(
        reply -> {
          stopping = true;
          members.admitting(false);
          hints.stop();
          if (readOnly) {
            syncScheduler.stop(() -> {}); // It has nothing to record, so nobody waits for it.
            reply.succeed(null);
          } else if (admitsCommand(reply)) {
            Consumer<Runnable> settle =
                then -> {
                  destager.stop();
                  idleFlusher.settle(then);
                };
            flushes.awaitInPlace(
                reply,
                then -> syncScheduler.stop(() -> when(writes::idle, () -> settle.accept(then))));
          }
        });
  }

  /** Waits until the members are idle or have been silent too long, then refuses everything. */
  public CompletableFuture<Void> shut() {
    return engineLoop.enter(
        reply ->
            when(
                () ->
                    watchdog.stall() != Watchdog.Stall.NONE
                        || members.all().stream().allMatch(Member::idle),
                () -> {
                  reply.succeed(null);
                  engineLoop.shut(
                      new DeviceException(DeviceException.Kind.CLOSED, "the array has stopped"));
                }));
  }

  /** Runs with a new calibration from now on. */
  public CompletableFuture<Void> use(Map<BlockDevice, Calibration> members) {
    return engineLoop.enter(
        reply -> {
          Calibration measured = members.values().iterator().next();
          readAhead.use(members);
          calibration = measured;
          destager.use(StridePolicy.of(options, measured));
          reply.succeed(null);
        });
  }

  public CompletableFuture<ArrayStatus> status() {
    return engineLoop.enter(
        reply -> {
          ArrayStatus.State state =
              members.degradedMask() == 0 ? ArrayStatus.State.HEALTHY : ArrayStatus.State.DEGRADED;
          Reports.Health health =
              new Reports.Health(
                  members.superblocks().dirty() || parts.cache().unwritten() > 0,
                  logged && members.syncDurable() && failure() == null,
                  failure() != null ? ArrayStatus.State.FAILED : state,
                  membership.status(),
                  LostBlocks.of(parts));
          reply.succeed(
              reports.status(
                  health,
                  syncScheduler.task(),
                  calibration,
                  activity(),
                  syncScheduler.scrubResult()));
        });
  }

  private ArrayStatus.Activity activity() {
    MatrixStripeCache cache = parts.cache();
    Counters counters = parts.counters();
    long now = engineLoop.nanoTime();
    return new ArrayStatus.Activity(
        (long) cache.frames() * BLOCK_BYTES,
        (long) cache.unwritten() * BLOCK_BYTES,
        destager.lowMarkBytes(),
        destager.highMarkBytes(),
        members.full(),
        counters.readBytes,
        counters.writtenBytes,
        counters.filledBlocks * BLOCK_BYTES,
        counters.requestsSaved,
        prefetcher.streams(),
        prefetcher.depthBlocks() * BLOCK_BYTES,
        cache.prefetchUsedBlocks() * BLOCK_BYTES,
        cache.prefetchWastedBlocks() * BLOCK_BYTES,
        hints.queued(),
        stage == null ? 0 : stage.usedBlocks() * BLOCK_BYTES,
        readTimes.summary(now),
        writeTimes.summary(now),
        flushTimes.summary(now),
        (long) cache.deferred().size() * BLOCK_BYTES);
  }

  /** False if the request has been answered instead. */
  private boolean admits(Payload range, boolean changes, EngineLoop.Reply<?> reply) {
    String halt = failure();
    if (stopping) {
      reply.fail(DeviceException.Kind.CLOSED, "the array is stopping");
    } else if (changes && readOnly) {
      reply.fail(DeviceException.Kind.READ_ONLY, "the array is read-only");
    } else if (range.offset() < 0
        || range.end() < range.offset()
        || range.end() > geometry.sizeBytes()) {
      reply.fail(DeviceException.Kind.INVALID, "the request lies outside the volume");
    } else if (halt != null) {
      reply.fail(DeviceException.Kind.IO, halt);
    } else if (range.end() == range.offset()) {
      reply.succeed(null);
    } else {
      reply.fromClient();
      if (changes) {
        parts.counters().changes++;
      }
      return true;
    }
    return false;
  }

  private boolean admitsCommand(EngineLoop.Reply<?> reply) {
    reply.fromOperator();
    if (watchdog.stall() != Watchdog.Stall.NONE) {
      reply.fail(DeviceException.Kind.IO, watchdog.reason());
    }
    return !reply.answered();
  }

  /** Why clients get only errors now, or null. */
  private @Nullable String failure() {
    return watchdog.stall() == Watchdog.Stall.FAILED && !members.halted()
        ? watchdog.reason()
        : members.haltReason();
  }

  private CompletableFuture<Void> durably(Consumer<Runnable> work) {
    return engineLoop.enter(
        reply -> {
          if (admitsCommand(reply)) {
            flushes.await(reply, work);
          }
        });
  }

  private void stalled() {
    engineLoop.failWaiting(watchdog.reason(), watchdog.stall() == Watchdog.Stall.FAILED);
    resume();
  }

  private void abandonIfHalted() {
    String reason = members.haltReason();
    if (reason != null) {
      writes.abandon(DeviceException.Kind.IO, reason);
      flushes.failAll(DeviceException.Kind.IO, reason);
      engineLoop.failWaiting(reason, true);
      loader.abandonBlocked();
    }
  }

  private void space(@Nullable String shortage) {
    if (shortage != null) {
      writes.abandon(DeviceException.Kind.NO_SPACE, shortage);
      flushes.failAll(DeviceException.Kind.NO_SPACE, shortage);
      loader.passLocks();
    }
    resume();
  }

  private void when(BooleanSupplier condition, Runnable then) {
    if (condition.getAsBoolean()) {
      then.run();
    } else {
      engineLoop.schedule(POLL_NANOS, () -> when(condition, then));
    }
  }

  private void resume() {
    writes.resume();
    reads.resume();
  }
}

package weft.raid.engine;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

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
import weft.raid.assembly.Assembly;
import weft.raid.batch.Batch;
import weft.raid.batch.Counters;
import weft.raid.batch.Parts;
import weft.raid.batch.RowLocks;
import weft.raid.batch.WorkArea;
import weft.raid.cache.BlockCache;
import weft.raid.destage.Destager;
import weft.raid.destage.Filling;
import weft.raid.format.ScrubRecord;
import weft.raid.hint.Pipeline;
import weft.raid.hint.Stage;
import weft.raid.layout.Geometry;
import weft.raid.log.DirtyFlag;
import weft.raid.log.Guard;
import weft.raid.log.Journal;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Roster;
import weft.raid.member.Watchdog;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.OpenOptions;
import weft.raid.parity.RowCode;
import weft.raid.plan.Matrix;
import weft.raid.prefetch.Prefetcher;
import weft.raid.walk.Background;

/**
 * A running array. It takes requests from any thread and wires the parts that serve them.
 *
 * <p>A write goes through {@link Writes} into the {@link BlockCache} and is answered. Later the
 * {@link Destager} gathers dirty rows into a {@link Batch}, which plans them as a {@link Matrix}
 * and, once the {@link Guard} has logged them, hands the requests to each {@link Member}. A read
 * goes through {@link Reads} and the {@link Loader}.
 */
public final class Engine {
  private static final long MAX_WORK_BYTES = 26L << 20;
  private static final long POLL_NANOS = 1_000_000;

  private final Gate gate;
  private final Parts parts;
  private final Geometry geometry;
  private final Members members;
  private final Reports reports;
  private final Roster roster;
  private final Admin admin;
  private final Loader loader;
  private final Latencies readTimes;
  private final Latencies writeTimes;
  private final Latencies flushTimes;
  private final boolean readOnly;
  private final OpenOptions options;
  private final Guard guard;
  private final boolean logged;
  private final Destager destager;
  private final ReadAhead readAhead;
  private final Prefetcher prefetcher;
  private final Pipeline hints;
  private final @Nullable Stage stage;
  private final Reads reads;
  private final Writes writes;
  private final Upkeep upkeep;
  private final Background background;
  private final Flushes flushes;
  private final Watchdog watchdog;
  private @Nullable Calibration calibration;

  private boolean stopping;

  public Engine(
      Loop loop, Assembly assembly, OpenOptions options, Journal.@Nullable Resumption log) {
    gate = new Gate(loop, options.listener());
    geometry = assembly.geometry();
    reports = new Reports(assembly);
    readTimes = new Latencies(loop.nanoTime());
    writeTimes = new Latencies(loop.nanoTime());
    flushTimes = new Latencies(loop.nanoTime());
    readOnly = options.readOnly();
    this.options = options;
    calibration = assembly.calibration();
    members = new Members(gate, assembly, options);
    roster = new Roster(members, assembly, options);
    BlockCache cache = new BlockCache(geometry, options.cacheBytes());
    parts =
        new Parts(
            gate,
            geometry,
            new RowCode(geometry),
            members,
            cache,
            new RowLocks(gate),
            new Counters(),
            this::resume,
            options.listener());
    int frames = (int) (Math.min(MAX_WORK_BYTES, options.cacheBytes() / 2) / BLOCK_BYTES);
    int workFrames = Math.max(frames, 3 * cache.bands().bandRows() * geometry.slots());
    WorkArea repairs = new WorkArea(gate, Math.max(frames * 2 / 5, 32 * geometry.slots()));

    logged = log != null || assembly.hasLogRoom();
    guard =
        logged && !readOnly ? new Journal(parts, options.protection(), log) : new DirtyFlag(parts);
    flushes = new Flushes(parts, guard);
    watchdog = new Watchdog(gate, members, options, gate::clientWaitNanos, this::stalled);
    destager =
        new Destager(
            parts,
            options,
            Filling.of(options, calibration),
            new WorkArea(gate, workFrames),
            guard);
    stage = options.stage().map(device -> new Stage(gate, device, options.listener())).orElse(null);
    if (stage != null) {
      cache.onChange(stage::discard);
    }
    loader = new Loader(parts, repairs, stage, readOnly);
    readAhead = new ReadAhead(parts, loader, assembly);
    prefetcher = Prefetcher.of(options.prefetch(), geometry, readAhead);
    hints = new Pipeline(gate, geometry, new HintedReads(parts, loader, readAhead), stage);
    reads = new Reads(parts, loader, prefetcher, hints);
    writes = new Writes(parts, loader, destager, guard);
    upkeep = new Upkeep(parts, guard, writes::idle);
    background = new Background(parts, roster, guard, repairs, () -> calibration, readOnly);
    admin = new Admin(gate, parts, roster, background, watchdog, readOnly);
    members.onChange(this::abandonIfHalted);
    members.onSpace(this::space);
    gate.execute(watchdog::tick);
  }

  /** Starts the work that the array does by itself, which must wait for any recovery. */
  public CompletableFuture<Void> start(@Nullable ScrubRecord scrubs) {
    return gate.enter(
        reply -> {
          members.admitting(true);
          members.announceStart();
          background.start(scrubs);
          if (!readOnly) {
            upkeep.start();
          }
          reply.succeed(null);
        });
  }

  /** Runs a step of recovery on the loop. */
  public CompletableFuture<Void> perform(BiConsumer<Parts, Runnable> step) {
    return durably(then -> step.accept(parts, then));
  }

  public CompletableFuture<Void> mendParity(long firstRow, long endRow) {
    return durably(then -> background.mendParity(firstRow, endRow, then));
  }

  public CompletableFuture<Void> checkpoint() {
    return durably(guard::checkpoint);
  }

  /** Writes everything out, and marks the array clean. */
  public CompletableFuture<Void> settle() {
    return durably(upkeep::settle);
  }

  public CompletableFuture<Void> writeOut() {
    return readOnly
        ? Futures.done()
        : gate.enter(
            reply -> {
              if (admitsCommand(reply)) {
                parts.cache().retryDeferred(gate.nanoTime());
                flushes.awaitInPlace(reply, guard::writeOut);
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
    return gate.enter(
        reply -> {
          if (admits(payload, false, reply)) {
            reply.timeIn(readTimes);
            reads.start(payload, reply);
          }
        });
  }

  public CompletableFuture<Void> write(long offset, ByteBuffer[] sources) {
    Payload payload = new Payload(offset, Buffers.remaining(sources), sources);
    return gate.enter(
        reply -> {
          if (admits(payload, true, reply)) {
            reply.timeIn(writeTimes);
            writes.write(payload, reply);
          }
        });
  }

  public CompletableFuture<Void> zero(long offset, long length, boolean mayPunch) {
    Payload range = new Payload(offset, length);
    return gate.enter(
        reply -> {
          if (admits(range, true, reply)) {
            writes.zero(
                range, mayPunch ? StripeZeroing.Kind.HOLE : StripeZeroing.Kind.ZEROS, reply);
          }
        });
  }

  public CompletableFuture<Void> hint(long offset, long length) {
    Payload range = new Payload(offset, length);
    return gate.enter(
        reply -> {
          if (admits(range, false, reply)) {
            hints.add(range.firstBlock(), range.endBlock());
            reply.succeed(null);
          }
        });
  }

  public CompletableFuture<List<Extent>> extents(long offset, long length) {
    return gate.enter(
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
    return gate.enter(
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
    return gate.enter(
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
    return gate.enter(
        reply -> {
          stopping = true;
          members.admitting(false);
          hints.stop();
          if (readOnly) {
            background.stop(() -> {}); // It has nothing to record, so nobody waits for it.
            reply.succeed(null);
          } else if (admitsCommand(reply)) {
            Consumer<Runnable> settle =
                then -> {
                  destager.stop();
                  upkeep.settle(then);
                };
            flushes.awaitInPlace(
                reply,
                then -> background.stop(() -> when(writes::idle, () -> settle.accept(then))));
          }
        });
  }

  /**
   * Waits until the members are let go of or have been silent too long, then refuses everything.
   */
  public CompletableFuture<Void> shut() {
    return gate.enter(
        reply ->
            when(
                () ->
                    watchdog.stall() != Watchdog.Stall.NONE
                        || members.all().stream().allMatch(Member::idle),
                () -> {
                  reply.succeed(null);
                  gate.shut(
                      new DeviceException(DeviceException.Kind.CLOSED, "the array has stopped"));
                }));
  }

  /** Runs with a new calibration from now on. */
  public CompletableFuture<Void> use(Map<BlockDevice, Calibration> members) {
    return gate.enter(
        reply -> {
          Calibration measured = members.values().iterator().next();
          readAhead.use(members);
          calibration = measured;
          destager.use(Filling.of(options, measured));
          reply.succeed(null);
        });
  }

  public CompletableFuture<ArrayStatus> status() {
    return gate.enter(
        reply -> {
          ArrayStatus.State state =
              members.degradedMask() == 0 ? ArrayStatus.State.HEALTHY : ArrayStatus.State.DEGRADED;
          Reports.Health health =
              new Reports.Health(
                  members.ledger().dirty() || parts.cache().unwritten() > 0,
                  logged && members.syncDurable() && failure() == null,
                  failure() != null ? ArrayStatus.State.FAILED : state,
                  roster.status(),
                  LostBlocks.of(parts));
          reply.succeed(
              reports.status(
                  health, background.task(), calibration, activity(), background.scrubResult()));
        });
  }

  private ArrayStatus.Activity activity() {
    BlockCache cache = parts.cache();
    Counters counters = parts.counters();
    long now = gate.nanoTime();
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
  private boolean admits(Payload range, boolean changes, Gate.Reply<?> reply) {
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

  private boolean admitsCommand(Gate.Reply<?> reply) {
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
    return gate.enter(
        reply -> {
          if (admitsCommand(reply)) {
            flushes.await(reply, work);
          }
        });
  }

  private void stalled() {
    gate.failWaiting(watchdog.reason(), watchdog.stall() == Watchdog.Stall.FAILED);
    resume();
  }

  private void abandonIfHalted() {
    String reason = members.haltReason();
    if (reason != null) {
      writes.abandon(DeviceException.Kind.IO, reason);
      flushes.failAll(DeviceException.Kind.IO, reason);
      gate.failWaiting(reason, true);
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
      gate.schedule(POLL_NANOS, () -> when(condition, then));
    }
  }

  private void resume() {
    writes.resume();
    reads.resume();
  }
}

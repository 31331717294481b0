package weft.raid.engine;

import static java.util.Objects.requireNonNull;
import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.batch.Batch;
import weft.raid.batch.Counters;
import weft.raid.batch.Parts;
import weft.raid.batch.RowLocks;
import weft.raid.batch.WorkArea;
import weft.raid.cache.BlockCache;
import weft.raid.destage.Destager;
import weft.raid.format.Superblock;
import weft.raid.layout.Geometry;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.OpenOptions;
import weft.raid.model.Strides;
import weft.raid.plan.Matrix;
import weft.raid.walk.Resync;
import weft.raid.walk.Walk;

/**
 * A running array. It takes requests from any thread and wires the parts that serve them.
 *
 * <p>A write goes through {@link Writes} into the {@link BlockCache} and is answered. Later the
 * {@link Destager} gathers dirty rows into a {@link Batch}, which plans them as a {@link Matrix}
 * and hands the requests to each {@link Member}. A read goes through {@link Reads} and the {@link
 * Loader}.
 */
public final class Engine {
  private static final long MAX_WORK_BYTES = 24L << 20;
  private static final long POLL_NANOS = 1_000_000;

  private final Gate gate;
  private final Parts parts;
  private final Geometry geometry;
  private final Members members;
  private final Superblock identity;
  private final boolean readOnly;
  private final boolean stridesFixed;
  private final Destager destager;
  private final Reads reads;
  private final Writes writes;
  private final Upkeep upkeep;
  private final Walk resync;
  private final Set<Gate.Reply<Void>> flushes = new LinkedHashSet<>();
  private @Nullable Calibration calibration;
  private boolean stopping;

  public Engine(Loop loop, Assembly assembly, OpenOptions options) {
    gate = new Gate(loop, options.listener());
    geometry = assembly.geometry();
    identity = assembly.freshest();
    readOnly = options.readOnly();
    stridesFixed = options.strides().isPresent();
    calibration = assembly.calibration();
    members = new Members(gate, assembly, options.listener());
    BlockCache cache = new BlockCache(geometry, options.cacheBytes());
    parts =
        new Parts(
            gate, geometry, members, cache, new RowLocks(gate), new Counters(), options.listener());
    int frames = (int) (Math.min(MAX_WORK_BYTES, options.cacheBytes() / 2) / BLOCK_BYTES);
    int workFrames = Math.max(frames, 3 * cache.bands().bandRows() * geometry.slots());
    WorkArea repairs = new WorkArea(gate, Math.max(frames / 2, 32 * geometry.slots()));
    Strides strides =
        options.strides().orElse(calibration == null ? Strides.NONE : calibration.used());
    destager = new Destager(parts, options, strides, new WorkArea(gate, workFrames), this::resume);
    Loader loader = new Loader(parts, repairs, readOnly, this::resume);
    reads = new Reads(parts, loader, options.prefetch());
    writes = new Writes(parts, loader, destager, this::resume);
    upkeep = new Upkeep(parts, destager, writes::idle, members.syncedRows());
    resync = new Walk(parts, repairs, members.syncedRows(), new Resync(parts));
    members.onHalt(() -> gate.execute(this::abandon));
    if (!readOnly) {
      gate.execute(upkeep::start);
      gate.execute(resync::advance);
    }
  }

  public CompletableFuture<Void> read(long offset, ByteBuffer[] targets) {
    Payload payload = new Payload(offset, Buffers.remaining(targets), targets);
    return gate.enter(
        reply -> {
          if (admits(payload, false, reply)) {
            reads.start(payload, reply);
          }
        });
  }

  public CompletableFuture<Void> write(long offset, ByteBuffer[] sources) {
    Payload payload = new Payload(offset, Buffers.remaining(sources), sources);
    return gate.enter(
        reply -> {
          if (admits(payload, true, reply)) {
            writes.write(payload, reply);
          }
        });
  }

  public CompletableFuture<Void> zero(long offset, long length, boolean mayPunch) {
    Payload range = new Payload(offset, length);
    return gate.enter(
        reply -> {
          if (admits(range, true, reply)) {
            writes.zero(range, mayPunch, reply);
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
              writes.zero(new Payload(first, end - first), true, reply);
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
          } else {
            awaitDurable(reply, then -> destager.drain(() -> members.flush(then)));
          }
        });
  }

  /** Ends the requests under way, writes everything out and leaves the array clean. */
  public CompletableFuture<Void> stop() {
    return gate.enter(
        reply -> {
          stopping = true;
          if (readOnly) {
            reply.succeed(null);
          } else {
            awaitDurable(
                reply, then -> resync.stop(() -> when(writes::idle, () -> upkeep.settle(then))));
          }
        });
  }

  /** Waits until the members are let go of, then refuses everything. */
  public CompletableFuture<Void> shut() {
    return gate.enter(
        reply ->
            when(
                () -> members.working().stream().allMatch(Member::idle),
                () -> {
                  reply.succeed(null);
                  gate.shut(
                      new DeviceException(DeviceException.Kind.CLOSED, "the array has stopped"));
                }));
  }

  /** The members that work now. */
  public CompletableFuture<List<Member>> working() {
    return gate.enter(reply -> reply.succeed(members.working()));
  }

  /** Runs with a new calibration from now on. */
  public CompletableFuture<Void> use(Calibration measured) {
    return gate.enter(
        reply -> {
          calibration = measured;
          if (!stridesFixed) {
            destager.strides(measured.used());
          }
          reply.succeed(null);
        });
  }

  public CompletableFuture<ArrayStatus> status() {
    return gate.enter(
        reply -> reply.succeed(Reports.running(parts, identity, upkeep.dirty(), calibration)));
  }

  /** False if the request has been answered instead. */
  private boolean admits(Payload range, boolean changes, Gate.Reply<?> reply) {
    String halt = members.haltReason();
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
      if (changes) {
        upkeep.changed();
      }
      return true;
    }
    return false;
  }

  /** Answers when the work ends, or as soon as the array halts. */
  private void awaitDurable(Gate.Reply<Void> reply, Consumer<Runnable> work) {
    flushes.add(reply);
    if (members.halted()) {
      abandon();
      return;
    }
    work.accept(
        () -> {
          if (!members.halted()) {
            flushes.remove(reply);
            reply.succeed(null);
          }
        });
  }

  private void abandon() {
    String reason = requireNonNull(members.haltReason());
    writes.abandon(reason);
    flushes.forEach(reply -> reply.fail(DeviceException.Kind.IO, reason));
    flushes.clear();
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

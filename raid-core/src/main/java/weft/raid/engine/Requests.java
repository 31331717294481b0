package weft.raid.engine;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.Buffers;
import weft.disk.Extent;
import weft.raid.md.layout.Geometry;
import weft.raid.read.hint.Pipeline;

/** Takes the clients' requests, from any thread. */
public final class Requests {
  final Latencies readTimes;
  final Latencies writeTimes;
  final Latencies flushTimes;

  private final EngineLoop loop;
  private final Admission admission;
  private final Reads reads;
  private final Writes writes;
  private final Flushes flushes;
  private final Pipeline hints;
  private final Holes holes;
  private final Geometry geometry;

  Requests(
      EngineLoop loop,
      Admission admission,
      Reads reads,
      Writes writes,
      Flushes flushes,
      Pipeline hints,
      Holes holes,
      Geometry geometry) {
    this.loop = loop;
    this.admission = admission;
    this.reads = reads;
    this.writes = writes;
    this.flushes = flushes;
    this.hints = hints;
    this.holes = holes;
    this.geometry = geometry;
    readTimes = new Latencies(loop.nanoTime());
    writeTimes = new Latencies(loop.nanoTime());
    flushTimes = new Latencies(loop.nanoTime());
  }

  public CompletableFuture<Void> read(long offset, ByteBuffer[] targets) {
    Payload payload = new Payload(offset, Buffers.remaining(targets), targets);
    return loop.enter(
        reply -> {
          if (admission.admits(payload, false, reply)) {
            reply.timeIn(readTimes);
            reads.start(payload, reply);
          }
        });
  }

  public CompletableFuture<Void> write(long offset, ByteBuffer[] sources) {
    Payload payload = new Payload(offset, Buffers.remaining(sources), sources);
    return loop.enter(
        reply -> {
          if (admission.admits(payload, true, reply)) {
            reply.timeIn(writeTimes);
            writes.write(payload, reply);
          }
        });
  }

  public CompletableFuture<Void> zero(long offset, long length, boolean mayPunch) {
    Payload range = new Payload(offset, length);
    return loop.enter(
        reply -> {
          if (admission.admits(range, true, reply)) {
            writes.zero(
                range, mayPunch ? StripeZeroing.Kind.HOLE : StripeZeroing.Kind.ZEROS, reply);
          }
        });
  }

  public CompletableFuture<Void> hint(long offset, long length) {
    Payload range = new Payload(offset, length);
    return loop.enter(
        reply -> {
          if (admission.admits(range, false, reply)) {
            hints.add(range.firstBlock(), range.endBlock());
            reply.succeed(null);
          }
        });
  }

  public CompletableFuture<List<Extent>> extents(long offset, long length) {
    return loop.enter(
        reply -> {
          if (length == 0) {
            reply.succeed(List.of());
          } else if (admission.admits(new Payload(offset, length), false, reply)) {
            holes.find(offset, offset + length, reply::succeed);
          }
        });
  }

  /** Zeroes the whole stripes inside the range, if that is {@code worthwhile}. */
  public CompletableFuture<Void> trim(long offset, long length, boolean worthwhile) {
    return loop.enter(
        reply -> {
          if (admission.admits(new Payload(offset, length), true, reply)) {
            long stripe = geometry.stripeBytes();
            long first = (offset + stripe - 1) / stripe * stripe;
            long end = (offset + length) / stripe * stripe;
            if (first < end && worthwhile && !geometry.reshaping()) {
              writes.zero(new Payload(first, end - first), StripeZeroing.Kind.TRIM, reply);
            } else {
              reply.succeed(null);
            }
          }
        });
  }

  public CompletableFuture<Void> flush() {
    return loop.enter(
        reply -> {
          if (admission.admitsFlush(reply)) {
            reply.timeIn(flushTimes);
            flushes.flush(reply);
          }
        });
  }
}

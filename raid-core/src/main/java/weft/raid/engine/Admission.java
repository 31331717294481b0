package weft.raid.engine;

import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.member.Members;
import weft.raid.member.Watchdog;
import weft.raid.read.load.DegradedReads;

/**
 * Refuses new requests, and fails those that wait, when the array is stopping, has stalled, or has
 * no room. After a halt it refuses them all.
 */
final class Admission {
  private final EngineLoop loop;
  private final Members members;
  private final MatrixStripeCache cache;
  private final Watchdog watchdog;
  private final Writes writes;
  private final Flushes flushes;
  private final DegradedReads degradedReads;
  private final boolean readOnly;
  private boolean stopping;

  Admission(
      EngineLoop loop,
      Members members,
      MatrixStripeCache cache,
      Watchdog watchdog,
      Writes writes,
      Flushes flushes,
      DegradedReads degradedReads,
      boolean readOnly) {
    this.loop = loop;
    this.members = members;
    this.cache = cache;
    this.watchdog = watchdog;
    this.writes = writes;
    this.flushes = flushes;
    this.degradedReads = degradedReads;
    this.readOnly = readOnly;
    watchdog.onStall(this::stalled);

    members.space().onChange(this::spaceChanged);
  }

  /** From now on only flushes and commands come in. */
  void close() {
    stopping = true;
  }

  /** False if the request has been answered instead. */
  boolean admits(Payload range, boolean changes, EngineLoop.Reply<?> reply) {
    String halt = failure();
    if (stopping) {
      reply.fail(DeviceException.Kind.CLOSED, "the array is stopping");
    } else if (changes && readOnly) {
      reply.fail(DeviceException.Kind.READ_ONLY, "the array is read-only");
    } else if (range.offset() < 0
        || range.end() < range.offset()
        || range.end() > members.geometry().sizeBytes()) {
      reply.fail(DeviceException.Kind.INVALID, "the request lies outside the volume");
    } else if (halt != null) {
      reply.fail(DeviceException.Kind.IO, halt);
    } else if (range.end() == range.offset()) {
      reply.succeed(null);
    } else {
      reply.fromClient();
      if (changes) {
        writes.countChange();
      }
      return true;
    }
    return false;
  }

  boolean admitsFlush(EngineLoop.Reply<Void> reply) {
    String failure = failure();
    if (readOnly) {
      reply.succeed(null);
    } else if (failure != null) {
      reply.fail(DeviceException.Kind.IO, failure);
    } else {
      reply.fromClient();
    }
    return !reply.answered();
  }

  /** For a command that waits for the members. */
  boolean admitsCommand(EngineLoop.Reply<?> reply) {
    String halt = loop.haltReason();
    reply.fromOperator();
    if (watchdog.stall() != Watchdog.Stall.NONE) {
      reply.fail(DeviceException.Kind.IO, watchdog.reason());
    } else if (halt != null) {
      reply.fail(DeviceException.Kind.IO, halt);
    }
    return !reply.answered();
  }

  /** Why clients get only errors now, or null. */
  @Nullable String failure() {
    return watchdog.stall() == Watchdog.Stall.FAILED && !loop.halted()
        ? watchdog.reason()
        : loop.haltReason();
  }

  private void stalled() {
    loop.failWaiting(watchdog.reason(), watchdog.stall() == Watchdog.Stall.FAILED);
    cache.signalRoom();
  }

  private void spaceChanged(@Nullable String shortage) {
    if (shortage != null) {
      writes.failForNoSpace(shortage);
      flushes.failForNoSpace(shortage);
      degradedReads.passLocks();
    }
    cache.signalRoom();
  }
}

package weft.raid.member;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.raid.member.Request.Kind;
import weft.raid.memory.Frame;

/** Takes one member's requests to its device, and decides what becomes of those that fail. */
final class Dispatcher {
  /** Nothing says when a file system has room again, so a write is tried ten times a second. */
  private static final long NO_SPACE_RETRY_NANOS = 100_000_000;

  private static final long ERROR_RETRY_NANOS = 250_000_000;

  /** Twenty tries take five seconds, which is about what a disk's link needs to be reset. */
  private static final int PASSING_ERRORS = 20;

  final RequestQueue queue = new RequestQueue();
  final Meter meter = new Meter();
  final Lag lag = new Lag();
  final FlushQueue flushes;

  private final ArrayLoop loop;
  private final Member member;
  private final Members members;
  private final DiscardBuffers sinks;
  private final List<Request> running = new ArrayList<>();
  private final Set<Request> needRoom = new LinkedHashSet<>();
  private final Set<Request> retried = new HashSet<>();
  private final Waiters awaitIdle = new Waiters();
  private String lastError = "";

  /** Requests that timed out, and that the device may yet carry out. */
  private int abandoned;

  private Runnable onAbandonedEnd = () -> {};

  Dispatcher(ArrayLoop loop, Member member, Members members, DiscardBuffers sinks) {
    this.loop = loop;
    this.member = member;
    this.members = members;
    this.sinks = sinks;
    flushes = new FlushQueue(loop, member, this);
  }

  Request submit(Request request) {
    request.silentTicks = 0;
    queue.add(request);
    dispatch();
    return request;
  }

  /** Starts as many requests as the queue lets go. */
  void dispatch() {
    for (Request next = next(); next != null; next = next()) {
      Request request = next;
      request.startNanos = loop.nanoTime();
      if (running.isEmpty()) {
        lag.heard(request.startNanos);
      }
      running.add(request);
      meter.started(request.startNanos);
      CompletableFuture<?> started =
          member.failed() && request.kind != Kind.FAREWELL ? Futures.done() : request.start.get();
      Futures.after(started, failure -> loop.forDevices().execute(() -> ended(request, failure)));
    }
  }

  /** Whether the device has no request, and none is waiting to go to it. */
  boolean idle() {
    return loop.halted() ? running.isEmpty() : queue.idle();
  }

  void whenIdle(Runnable then) {
    if (idle()) {
      then.run();
    } else {
      awaitIdle.add(() -> whenIdle(then));
    }
  }

  boolean hasAbandoned() {
    return abandoned > 0;
  }

  /** Calls back once the device has ended the requests that timed out, which may be never. */
  void whenAbandonedEnd(Runnable then) {
    onAbandonedEnd = then;
    if (abandoned == 0) {
      loop.execute(then);
    }
  }

  /** The writes that have found the host full, and are being tried again. */
  Set<Request> needRoom() {
    return needRoom;
  }

  /** Ages the requests in flight. */
  void tick() {
    running.forEach(request -> request.silentTicks++);
  }

  boolean awaitsAnswer() {
    return !running.isEmpty();
  }

  /** For how long the oldest request in flight has had no answer. */
  int silentTicks() {
    return running.isEmpty() ? 0 : running.get(0).silentTicks;
  }

  /** Whether requests have failed, and are being tried again. */
  boolean retrying() {
    return !retried.isEmpty();
  }

  /** The error of those requests, if it has lasted a few seconds; or else null. */
  @Nullable String lastingError() {
    return retried.stream().anyMatch(request -> request.failures > PASSING_ERRORS)
        ? lastError
        : null;
  }

  /**
   * Ends the requests in flight of a member that has failed, and leaves their memory to the device.
   */
  void abandon() {
    meter.error();
    for (Request request : List.copyOf(running)) {
      abandoned++;
      Frame.abandon(sinks.assign(request.frames));
      ended(request, null);
    }
  }

  private @Nullable Request next() {
    return loop.halted() ? null : queue.next();
  }

  private void ended(Request request, @Nullable Throwable failure) {
    if (!running.remove(request)) {
      Frame.reclaim(request.frames); // It had timed out.
      if (--abandoned == 0) {
        onAbandonedEnd.run();
      }
      return;
    }
    queue.ended(request);
    long now = loop.nanoTime();
    boolean succeeded = failure == null && !member.failed();
    meter.ended(request, succeeded, now);
    lag.heard(now);
    if (request.kind == Kind.READ) {
      lag.read(now - request.startNanos);
      if (succeeded) {
        needRoom.forEach(request::show);
      }
      sinks.release(request.frames);
    }
    boolean wasRetried = retrying() && retried.remove(request);
    if (request.changes()) {
      flushes.wrote();
    }
    boolean over = failure == null || member.failed() || handleFailure(request, failure);
    if (!awaitIdle.isEmpty() && idle()) {
      awaitIdle.wake(loop.forDevices());
    }
    if (loop.halted()) {
      return;
    }
    if (over && !needRoom.isEmpty() && needRoom.remove(request) && needRoom.isEmpty()) {
      members.space().changed(member, null);
    }
    if (wasRetried || !over) {
      flushes.start();
    }
    dispatch();
    if (over) {
      request.done.accept(succeeded);
    }
  }

  /** False if the request's caller will hear of it only later: after another try, or a probe. */
  private boolean handleFailure(Request request, Throwable failure) {
    String cause = String.valueOf(failure.getMessage());
    DeviceException.Kind kind = DeviceException.kindOf(failure);
    if (kind.isFinal()) {
      meter.error();
      member.lost(failure);
      return true;
    }
    if (request.changes() && kind == DeviceException.Kind.NO_SPACE) {
      // A remote server says the same of a disk that has been unplugged, but then fails reads too.
      if (needRoom.isEmpty() && member.device().remote().isPresent()) {
        member.probe(alive -> {});
      }
      needRoom.add(request);
      loop.schedule(NO_SPACE_RETRY_NANOS, () -> submit(request));
      members.space().changed(member, cause);
      return false;
    }
    meter.error();
    if (request.kind != Kind.QUERY && request.kind != Kind.PROBE && request.failures == 0) {
      members.errors().count(member, request.kind == Kind.READ);
    }
    if (request.kind == Kind.READ) {
      member.probe(alive -> request.done.accept(false));
      return false;
    }
    if (request.kind == Kind.QUERY) {
      return true;
    }
    if (request.kind == Kind.FLUSH || members.canLose(member)) {
      members.fault(member, cause);
      return true;
    }
    lastError = cause;
    request.failures++;
    retried.add(request);
    loop.schedule(ERROR_RETRY_NANOS, () -> submit(request));
    return false;
  }
}

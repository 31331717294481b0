package weft.disk.remote;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.Remote;

/**
 * Carries a {@link ReconnectingDevice}'s requests over one connection after another. All its state
 * belongs to one loop.
 *
 * <p>A node that restarts has lost its cache, and nothing says so. So each new connection is
 * checked against the {@link Anchor}, and gets every {@link Unflushed} change again before anything
 * else.
 *
 * <p>A silent connection is never replaced: its node may wake, and run an old write after a newer
 * one. Requests wait without limit, and the array decides when to {@link #startOver}. Until there
 * is an anchor, a lost or silent connection breaks the device for good.
 */
final class Reconnector implements Remote {

  /** Soon at first, for a server that only restarts, and then less often. */
  private static final long FIRST_RETRY_NANOS = 50_000_000;

  private static final long LAST_RETRY_NANOS = 1_000_000_000;

  /** Time for a node to finish the writes of the lost connection, before they are sent again. */
  private static final long GRACE_NANOS = 1_000_000_000;

  private static final long TICK_NANOS = 1_000_000_000;

  /** A minute, which is longer than a node's disks take to spin up. */
  private static final int PATIENCE_TICKS = 60;

  private enum State {
    READY,
    /** Changes wait until the anchor has been read and found unchanged. */
    VERIFYING,
    /** There is no connection, or it has yet to be checked and brought up to date. */
    AWAY,
    BROKEN
  }

  /** A caller's request. */
  private record Job(
      Function<Link, CompletableFuture<?>> call,
      @Nullable Change change,
      CompletableFuture<Void> done) {}

  private final Loop loop;
  private final Link first;
  private final Supplier<CompletableFuture<Link>> dialer;
  private final ResendPool pool;
  private final Consumer<String> listener;
  private final Unflushed unflushed;
  private final List<Job> waiting = new ArrayList<>();
  private Link link;

  private volatile State state = State.READY;
  private @Nullable Anchor anchor;
  private int firstReadsLeft = 3;
  private @Nullable Throwable breakage;
  private @Nullable CompletableFuture<Void> startingOver;
  private int running;
  private int silentTicks;
  private long retryNanos = FIRST_RETRY_NANOS;
  private boolean dialing;
  private boolean flushing;

  /** Whether the lost connection had requests in flight, which its node may still be running. */
  private boolean requestsCutOff;

  private boolean toldRefusal;

  Reconnector(
      Loop loop,
      Link first,
      Supplier<CompletableFuture<Link>> dialer,
      ResendPool pool,
      Consumer<String> listener) {
    this.loop = loop;
    this.first = first;
    this.dialer = dialer;
    this.pool = pool;
    this.listener = listener;
    link = first;

    unflushed = new Unflushed(pool);
    loop.execute(
        () -> {
          pool.countDevices(1);
          watch(first);
          tick();
        });
  }

  @Override
  public void anchor(long offsetBytes) {
    loop.execute(
        () -> {
          anchor = new Anchor(offsetBytes, first.sectorBytes());
          verifyAnchor();
        });
  }

  @Override
  public boolean connected() {
    State now = state;
    return now == State.READY || now == State.VERIFYING;
  }

  @Override
  public CompletableFuture<Void> startOver() {
    CompletableFuture<Void> back = new CompletableFuture<>();
    loop.execute(
        () -> {
          if (state != State.BROKEN) {
            startingOver = back;
            state = State.AWAY;
            failWaiting(givenUp());
            redial();
          }
        });
    return back;
  }

  void close() {
    loop.execute(
        () ->
            breakDown(
                new DeviceException(DeviceException.Kind.CLOSED, first.name() + " is closed")));
  }

  CompletableFuture<Void> flush() {
    return submit(this::flushOn, null);
  }

  /**
   * The call may be made again, on a later connection. A write or a zeroing comes with its change.
   */
  CompletableFuture<Void> submit(
      Function<Link, CompletableFuture<?>> call, @Nullable Change change) {
    Job job = new Job(call, change, new CompletableFuture<>());
    loop.execute(() -> admit(job));
    return job.done;
  }

  private void admit(Job job) {
    if (breakage != null || startingOver != null) {
      job.done.completeExceptionally(breakage != null ? breakage : givenUp());
    } else if (state == State.AWAY) {
      waiting.add(job);
    } else if (job.change != null
        && anchor != null
        && (state == State.VERIFYING
            || anchor.isChangedBy(job.change)
            || !anchor.trusted(loop.nanoTime()))) {
      waiting.add(job);
      verifyAnchor();
    } else {
      send(job);
    }
  }

  private void send(Job job) {
    if (job.change != null && anchor != null) {
      anchor.sent(job.change);
    }
    track(job.call.apply(link), failure -> answered(job, failure));
  }

  private void answered(Job job, @Nullable Throwable failure) {
    if (breakage != null || startingOver != null || isLoss(failure)) {
      admit(job);
    } else if (failure == null && job.change != null) {
      unflushed.add(job.change, job.done);
      flushIfWanted();
    } else {
      Futures.settle(job.done, failure);
    }
  }

  /** Counts a request on the connection, and calls back on the loop. */
  private void track(CompletableFuture<?> request, Consumer<@Nullable Throwable> then) {
    running++;
    Futures.after(
        request,
        failure ->
            loop.execute(
                () -> {
                  running--;
                  silentTicks = 0;
                  if (isLoss(failure)) {
                    requestsCutOff = true;
                    lost(link);
                  }
                  then.accept(failure);
                  redial();
                }));
  }

  private CompletableFuture<Void> flushOn(Link to) {
    long mark = unflushed.mark();
    Runnable flushed = anchor == null ? () -> {} : anchor.flushing(unflushed.changes());
    return to.flush()
        .whenCompleteAsync(
            (none, failure) -> {
              if (failure == null) {
                flushed.run();
                unflushed.release(mark, null);
              } else if (!isLoss(failure)) {
                // A failed flush may have lost any write, so no later one may succeed.
                breakDown(
                    new DeviceException(
                        DeviceException.Kind.IO,
                        String.valueOf(Futures.cause(failure).getMessage())));
              }
            },
            loop);
  }

  private void flushIfWanted() {
    if (!flushing && unflushed.wantsFlush()) {
      flushing = true;
      Futures.after(
          flush(),
          failure -> {
            flushing = false;
            if (failure == null) {
              flushIfWanted();
            }
          });
    }
  }

  private void verifyAnchor() {
    if (state == State.READY) {
      state = State.VERIFYING;
      // A bad sector there is no sign of another writer, and a write may heal it.
      CompletableFuture<Boolean> same = requireNonNull(anchor).verify(link, loop);
      track(
          same,
          failure -> {
            if (failure == null && !same.join()) {
              breakDown(changed());
            } else if (state == State.VERIFYING) {
              resume();
              // Until it has been read once, a node that restarts cannot be recognised.
              if (!requireNonNull(anchor).known() && --firstReadsLeft > 0) {
                verifyAnchor();
              }
            }
          });
    }
  }

  private void resume() {
    state = State.READY;
    List<Job> ready = List.copyOf(waiting);
    waiting.clear();
    ready.forEach(this::send);
  }

  private void watch(Link watched) {
    Futures.after(watched.ended(), none -> loop.execute(() -> lost(watched)));
  }

  private void lost(Link gone) {
    if (anchor == null || !anchor.known()) {
      breakDown(
          new DeviceException(DeviceException.Kind.IO, first.name() + ": the connection was lost"));
    } else if (gone.equals(link) && connected()) {
      state = State.AWAY;
      listener.accept("The connection to " + first.name() + " was lost. Trying again.");
      loop.execute(this::redial); // After the request that noticed has been counted.
    }
  }

  /** Starts to reconnect, once nothing is left on the old connection. */
  private void redial() {
    if (state != State.AWAY || dialing || running > 0) {
      return;
    }
    dialing = true;
    CompletableFuture<Link> dialed =
        link.ended().isDone() ? dialer.get() : CompletableFuture.completedFuture(link);
    Futures.after(
        dialed,
        failure ->
            loop.schedule(
                failure == null && requestsCutOff ? GRACE_NANOS : 0,
                () -> {
                  if (failure != null) {
                    retry();
                  } else if (state == State.BROKEN) {
                    dialed.join().close();
                  } else {
                    check(dialed.join());
                  }
                }));
  }

  private void retry() {
    loop.schedule(
        retryNanos,
        () -> {
          dialing = false;
          redial();
        });
    retryNanos = Math.min(LAST_RETRY_NANOS, 2 * retryNanos);
  }

  private void check(Link fresh) {
    if (!fresh.equals(link)) {
      link = fresh;
      watch(fresh);
    }
    if (fresh.sizeBytes() < first.sizeBytes()
        || fresh.sectorBytes() > first.sectorBytes()
        || (fresh.readOnly() && !first.readOnly())) {
      breakDown(changed());
      return;
    }
    CompletableFuture<Boolean> same = requireNonNull(anchor).verify(fresh, loop);
    step(
        same,
        () -> {
          if (same.join()) {
            resend(unflushed.changes().iterator());
          } else {
            breakDown(changed());
          }
        });
  }

  /** One at a time, because they may overlap. */
  private void resend(Iterator<Change> changes) {
    if (startingOver != null) {
      unflushed.release(unflushed.mark(), givenUp());
      finishReconnecting();
    } else if (changes.hasNext()) {
      step(changes.next().send(link), () -> resend(changes));
    } else {
      finishReconnecting();
    }
  }

  private void step(CompletableFuture<?> request, Runnable then) {
    track(
        request,
        failure -> {
          if (failure != null) {
            tellRefusal(failure);
            retry();
          } else if (state != State.BROKEN) {
            then.run();
          }
        });
  }

  /**
   * Says once why a node refuses the resent writes, such as a full disk. It would only look silent.
   */
  private void tellRefusal(Throwable failure) {
    if (!toldRefusal && !isLoss(failure) && state != State.BROKEN) {
      toldRefusal = true;
      listener.accept(
          "%s answers, but cannot be brought up to date: %s. Mend that on its host, and leave weft running: it keeps trying."
              .formatted(first.name(), Futures.cause(failure).getMessage()));
    }
  }

  private void finishReconnecting() {
    if (link.ended().isDone()) {
      retry();
      return;
    }
    dialing = false;
    requestsCutOff = false;
    toldRefusal = false;
    retryNanos = FIRST_RETRY_NANOS;
    listener.accept(first.name() + " is back.");
    CompletableFuture<Void> back = startingOver;
    startingOver = null;
    resume();
    if (back != null) {
      back.complete(null);
    }
  }

  private void breakDown(DeviceException failure) {
    if (state != State.BROKEN) {
      if (startingOver != null && failure.kind() != DeviceException.Kind.CLOSED) {
        listener.accept(failure.getMessage() + ". It does not rejoin.");
      }
      state = State.BROKEN;
      breakage = failure;
      link.close();
      failWaiting(failure);
      pool.countDevices(-1);
    }
  }

  private void failWaiting(Throwable failure) {
    List<Job> failed = List.copyOf(waiting);
    waiting.clear();
    failed.forEach(job -> job.done.completeExceptionally(failure));
    // While unflushed writes are being resent, their pages must not return to the shared pool.
    if (!dialing || running == 0 || state == State.BROKEN) {
      unflushed.release(unflushed.mark(), failure);
    }
  }

  private void tick() {
    silentTicks = running == 0 ? 0 : silentTicks + 1;
    if (anchor == null && silentTicks > PATIENCE_TICKS) {
      breakDown(
          new DeviceException(
              DeviceException.Kind.IO, first.name() + ": no answer for " + PATIENCE_TICKS + " s"));
    } else if (anchor == null && state != State.BROKEN) {
      loop.schedule(TICK_NANOS, this::tick);
    }
  }

  private static boolean isLoss(@Nullable Throwable failure) {
    return failure != null && DeviceException.kindOf(failure) == DeviceException.Kind.DISCONNECTED;
  }

  private DeviceException givenUp() {
    return new DeviceException(DeviceException.Kind.DISCONNECTED, first.name() + " is away");
  }

  private DeviceException changed() {
    return new DeviceException(
        DeviceException.Kind.IO,
        first.name()
            + " is not as weft left it: another program has written its superblock, or another disk is there now");
  }
}

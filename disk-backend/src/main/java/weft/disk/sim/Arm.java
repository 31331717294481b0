package weft.disk.sim;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;

/** The mechanics of a hard disk and its write cache: which command goes next, and when it ends. */
final class Arm {
  private static final int QUEUE_DEPTH = 32;
  private static final long STARVING_NANOS = 500_000_000;

  /** Nobody waits for a cached write, so it may be passed over for longer. */
  private static final long CACHED_STARVING_NANOS = 4_000_000_000L;

  /** A round trip through the host's driver, for what needs no platter. */
  private static final long CACHE_ANSWER_NANOS = 50_000;

  private record Command(
      long offsetBytes, long lengthBytes, boolean write, long arrivedNanos, Runnable done) {}

  private record Flush(long arrivedNanos, Runnable done) {}

  private final SimLoop loop;
  private final DiskModel model;
  private final long sizeBytes;
  private final double turnNanos;
  private final double nanosPerByte;
  private final List<Command> waiting = new ArrayList<>();

  /** Writes that have been answered and are not on the platter yet, oldest first. */
  private final List<Command> cached = new ArrayList<>();

  private final ArrayDeque<Command> awaitCache = new ArrayDeque<>();
  private final ArrayDeque<Flush> flushes = new ArrayDeque<>();
  private boolean busy;
  private boolean wasWrite;
  private long headBytes;
  private double freeAtNanos;

  Arm(SimLoop loop, DiskModel model, long sizeBytes) {
    this.loop = loop;
    this.model = model;
    this.sizeBytes = sizeBytes;
    turnNanos = 60e9 / model.rpm();
    nanosPerByte = 1e3 / model.megabytesPerSecond();
  }

  void submit(long offsetBytes, long lengthBytes, boolean write, Runnable done) {
    Command command = new Command(offsetBytes, lengthBytes, write, loop.nanoTime(), done);
    if (write && model.cachedWrites() > 0) {
      awaitCache.add(command);
      readAhead();
    } else {
      waiting.add(command);
    }
    if (!busy) {
      serveNext();
    }
  }

  /** Calls back once the writes that the cache holds now are on the platter. */
  void flush(Runnable done) {
    flushes.add(new Flush(loop.nanoTime(), done));
    endFlushes();
  }

  private void readAhead() {
    while (cached.size() < model.cachedWrites() && !awaitCache.isEmpty()) {
      Command write = awaitCache.remove();
      cached.add(
          new Command(write.offsetBytes, write.lengthBytes, true, loop.nanoTime(), () -> {}));
      loop.schedule(CACHE_ANSWER_NANOS, write.done);
    }
  }

  private void endFlushes() {
    while (!flushes.isEmpty()
        && (cached.isEmpty() || cached.get(0).arrivedNanos > flushes.element().arrivedNanos)) {
      loop.schedule(CACHE_ANSWER_NANOS, flushes.remove().done);
    }
  }

  private void serveNext() {
    busy = !waiting.isEmpty() || !cached.isEmpty();
    if (!busy) {
      return;
    }
    Command command = choose();
    waiting.remove(command);
    freeAtNanos = transferStart(command) + command.lengthBytes * nanosPerByte;
    headBytes = command.offsetBytes + command.lengthBytes;
    wasWrite = command.write;
    loop.schedule(
        (long) Math.ceil(freeAtNanos) - loop.nanoTime(),
        () -> {
          cached.remove(command);
          // The disk has chosen its next command before the host can answer this one.
          serveNext();
          readAhead();
          endFlushes();
          if (!busy) {
            serveNext();
          }
          command.done.run();
        });
  }

  /**
   * Cached writes wait for a pause in the reads, unless they stream on, the cache is full or a
   * flush waits.
   */
  private Command choose() {
    if (cached.isEmpty()) {
      return nearest(waiting, QUEUE_DEPTH, STARVING_NANOS);
    }
    Command write = nearest(cached, cached.size(), CACHED_STARVING_NANOS);
    if (waiting.isEmpty()) {
      return write;
    }
    Command read = nearest(waiting, QUEUE_DEPTH, STARVING_NANOS);
    boolean competes =
        !awaitCache.isEmpty() || !flushes.isEmpty() || (wasWrite && write.offsetBytes == headBytes);
    return competes && transferStart(write) < transferStart(read) ? write : read;
  }

  private Command nearest(List<Command> among, int depth, long starvingNanos) {
    Command best = among.get(0);
    if (loop.nanoTime() - best.arrivedNanos > starvingNanos) {
      return best;
    }
    double earliest = Double.MAX_VALUE;
    for (Command command : among.subList(0, Math.min(depth, among.size()))) {
      double start = transferStart(command);
      if (start < earliest) {
        earliest = start;
        best = command;
      }
    }
    return best;
  }

  /** When the command's first byte would pass under the head, were it served next. */
  private double transferStart(Command command) {
    if (command.offsetBytes == headBytes && command.write == wasWrite) {
      if (command.arrivedNanos < freeAtNanos) {
        return freeAtNanos;
      }
      if (!command.write) { // The drive has read up to a track ahead.
        return Math.max(freeAtNanos, command.arrivedNanos - turnNanos);
      }
    }
    double millis = model.commandMillis() + seekMillis(command.offsetBytes);
    double ready = Math.max(freeAtNanos, (double) command.arrivedNanos) + millis * 1e6;
    double turns = (command.offsetBytes * nanosPerByte - ready) / turnNanos;
    return ready + (turns - Math.floor(turns)) * turnNanos;
  }

  private double seekMillis(long offsetBytes) {
    if (track(offsetBytes) == track(headBytes)) {
      return 0;
    }
    double distance = model.surfaceShare() * Math.abs(offsetBytes - headBytes) / sizeBytes;
    return model.trackSeekMillis()
        + (model.fullSeekMillis() - model.trackSeekMillis()) * Math.sqrt(distance);
  }

  private long track(long offsetBytes) {
    return (long) (offsetBytes * nanosPerByte / turnNanos);
  }
}

package weft.disk.sim;

import java.util.ArrayList;
import java.util.List;

/** The mechanics of a hard disk with no write cache: which command goes next, and when it ends. */
final class Arm {
  private static final int QUEUE_DEPTH = 32;
  private static final long STARVING_NANOS = 500_000_000;

  /** The share of the surface that the simulated bytes stand for. */
  private static final double SURFACE_SHARE = 0.25;

  private record Command(
      long offsetBytes, long lengthBytes, boolean write, long arrivedNanos, Runnable done) {}

  private final SimLoop loop;
  private final DiskModel model;
  private final long sizeBytes;
  private final double turnNanos;
  private final double nanosPerByte;
  private final List<Command> waiting = new ArrayList<>();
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
    waiting.add(new Command(offsetBytes, lengthBytes, write, loop.nanoTime(), done));
    if (!busy) {
      serveNext();
    }
  }

  private void serveNext() {
    busy = !waiting.isEmpty();
    if (!busy) {
      return;
    }
    Command command = waiting.remove(nearest());
    freeAtNanos = transferStart(command) + command.lengthBytes * nanosPerByte;
    headBytes = command.offsetBytes + command.lengthBytes;
    wasWrite = command.write;
    loop.schedule(
        (long) Math.ceil(freeAtNanos) - loop.nanoTime(),
        () -> {
          // The disk has chosen its next command before the host can answer this one.
          serveNext();
          command.done.run();
        });
  }

  private int nearest() {
    if (loop.nanoTime() - waiting.get(0).arrivedNanos > STARVING_NANOS) {
      return 0;
    }
    int best = 0;
    double earliest = Double.MAX_VALUE;
    for (int i = 0; i < Math.min(QUEUE_DEPTH, waiting.size()); i++) {
      double start = transferStart(waiting.get(i));
      if (start < earliest) {
        earliest = start;
        best = i;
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
    double distance = SURFACE_SHARE * Math.abs(offsetBytes - headBytes) / sizeBytes;
    return model.trackSeekMillis()
        + (model.fullSeekMillis() - model.trackSeekMillis()) * Math.sqrt(distance);
  }

  private long track(long offsetBytes) {
    return (long) (offsetBytes * nanosPerByte / turnNanos);
  }
}

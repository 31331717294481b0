package weft.raid.journal.log;

import java.util.ArrayList;
import java.util.List;
import java.util.function.BooleanSupplier;
import weft.disk.Loop;
import weft.raid.cache.JournalIndex;
import weft.raid.cache.MatrixStripeCache;

/**
 * Takes all that the journal holds to the members, in the order of its rows. It only brings blocks
 * back into the cache and marks their bands; the destager writes those. When it ends, every record
 * from before its start can retire.
 */
final class JournalSweep {
  /** The pause before another pass, for blocks that other work had when the last one came by. */
  private static final long PASS_PAUSE_NANOS = 100_000_000;

  /** Of the room that is left when a sweep starts, spills get this share at once. */
  private static final double FIRST_SHARE = 0.2;

  /** And this one as the sweep goes on. The rest is for flushes. */
  private static final double PACED_SHARE = 0.65;

  private final Loop loop;

  private final MatrixStripeCache cache;
  private final Log log;
  private final JournalData data;
  private final JournalIndex index;
  private final SweepWindow window;
  private final BooleanSupplier takesRecords;
  private List<Runnable> awaitThis = new ArrayList<>();
  private List<Runnable> awaitNext = new ArrayList<>();
  private boolean running;

  /** Whether it waits for a window, a pause or the journal. */
  private boolean waiting;

  private boolean stopped;
  private boolean firstPass;
  private long nextRank;
  private long mark;
  private int blocksAtStart;
  private long usedAtStart;

  /** {@code takesRecords} says whether the journal may still be appended to. */
  JournalSweep(
      Loop loop,
      MatrixStripeCache cache,
      Log log,
      JournalData data,
      SweepWindow window,
      BooleanSupplier takesRecords) {
    this.loop = loop;

    this.cache = cache;
    this.log = log;
    this.data = data;
    this.window = window;
    this.takesRecords = takesRecords;
    index = cache.journaled().index();
  }

  boolean running() {
    return running;
  }

  /** Half is left for what comes in while it runs. */
  boolean isDue() {
    return data.liveBlocks() >= data.ring().blocks() / 2 && takesRecords.getAsBoolean();
  }

  /** Hears that the life has ended, and that the index is the next one's. */
  void stop() {
    stopped = true;
    awaitThis.addAll(awaitNext);
    awaitNext.clear();
    end();
  }

  /** Whether it has blocks on their way, so that its {@link #allowance} will grow. */
  boolean advancing() {
    return running && (window.loading() || cache.bands().sweptBlocks() > 0);
  }

  /**
   * How many more blocks may be spilled now. Room comes back only when a sweep ends, so what is
   * left is handed out in step with it, and writers slow down and do not stop.
   */
  long allowance() {
    if (!running) {
      return data.room();
    }
    double done = 1 - (double) index.older() / Math.max(1, blocksAtStart);
    long left = data.ring().blocks() - usedAtStart;
    return usedAtStart + (long) (left * (FIRST_SHARE + PACED_SHARE * done)) - data.liveBlocks();
  }

  /**
   * Calls back once a sweep that starts after now has ended. Deferred writes may then be left, and
   * if those fill the cache, anything may.
   */
  void all(Runnable then) {
    awaitNext.add(then);
    review(false);
  }

  /** {@code urgent} asks for a sweep although the journal is not half full. */
  void review(boolean urgent) {
    if (waiting || stopped) {
      return;
    }
    if (!running) {
      if (awaitNext.isEmpty() && !urgent && !isDue()) {
        return;
      }
      begin();
    }
    if (index.older() == 0) {
      retire();
    } else if (index.from(nextRank) != null) {
      advance();
    } else if (cache.bands().sweptBlocks() == 0) {
      endPass();
    }
  }

  private void begin() {
    running = true;
    awaitThis = awaitNext;
    awaitNext = new ArrayList<>();
    firstPass = true;
    nextRank = 0;
    mark = data.ring().head();
    index.mark(mark);
    blocksAtStart = index.size();
    usedAtStart = data.liveBlocks();
  }

  /** The first pass takes newer blocks along, since that makes it denser. */
  private void advance() {
    waiting =
        window.bringBack(
            nextRank,
            firstPass ? Long.MAX_VALUE : mark,
            rank -> {
              nextRank = rank;
              goOn();
            });
    if (!waiting
        && cache.bands().sweptBlocks() == 0
        && cache.deferred().size() > cache.dirtyLimit() / 2) {
      giveUp();
    }
  }

  private void endPass() {
    if (!cache.deferred().isEmpty() && takesRecords.getAsBoolean()) {
      data.appendWithDeferred(List.of());
    }
    if (index.older() == 0) {
      retire();
    } else if (index.older() == deferredBelow(mark)) {
      giveUp();
    } else {
      firstPass = false;
      nextRank = 0;
      pause();
    }
  }

  /** How many blocks of the index are deferred, among those below a position. */
  long deferredBelow(long position) {
    return cache.deferred().blocks().stream()
        .map(cache.journaled()::find)
        .filter(entry -> entry != null && entry.position() < position)
        .count();
  }

  /** An old block has also gone if a newer one has been appended, which must be durable first. */
  private void retire() {
    waiting = true;
    data.whenDurable(
        durable -> {
          if (durable) {
            data.swept(mark);
            log.checkpointSoon();
          }
          end();
          goOn();
        });
  }

  private void giveUp() {
    pause();
    end();
  }

  private void end() {
    running = false;
    List<Runnable> due = awaitThis;
    awaitThis = new ArrayList<>();
    due.forEach(loop::execute);
  }

  private void pause() {
    waiting = true;
    loop.schedule(PASS_PAUSE_NANOS, this::goOn);
  }

  private void goOn() {
    waiting = false;
    if (running || !awaitNext.isEmpty()) {
      loop.execute(() -> review(false));
    }
    cache.signalRoom();
  }
}

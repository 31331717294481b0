package weft.raid.write;

import java.util.ArrayList;
import java.util.List;
import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;

/**
 * Lets many sparse batches share one trip to the log, which lies on a disk's first tracks. Each
 * batch reads, computes its parity, and waits here. Then all log together, and write together.
 *
 * <p>With a journal there is no trip, and long runs of reads and of writes still pay.
 *
 * <p>No promise depends on it, since each batch still takes its own steps in their order.
 */
final class DestageGroup {
  /**
   * A trip costs as much as some 40 sorted requests, since the disk's queue runs dry before it.
   * With this many reads and as many writes on each member, trips take a tenth of the time.
   */
  private static final int READS_PER_MEMBER = 200;

  /**
   * A drain's caller waits for everything anyway, so it may be four times as many. Otherwise, and
   * in a drain that is meant to keep waits short, a long group would delay flushes, and thin out
   * the next sweep.
   */
  private static final int DRAIN_READS_PER_MEMBER = 800;

  /** A batch that is stuck must not keep the others, and their rows, for longer. */
  private static final long MAX_WAIT_NANOS = 2_000_000_000L;

  /** What a batch tells the group as it takes its steps. */
  interface Ticket {
    /** Says how much the batch has taken on. */
    default void planned(int dirtyBlocks, int memberReads) {}

    /** Says that the batch is ready to log, and calls back when it may. */
    default void await(Runnable then) {
      then.run();
    }

    default void logged() {}

    void end();
  }

  private final Loop loop;
  private final int slots;
  private final MatrixStripeCache cache;
  private final Runnable wake;
  private final List<Runnable> waiting = new ArrayList<>();

  private long departures;
  private int apart;

  // What has joined since the last departure.
  private int blocks;
  private int reads;
  private boolean full;

  // The batches in each stage.
  private int reading;
  private int writing;

  /** {@code wake} asks for a {@link #review}, once all batches that can start have done so. */
  DestageGroup(Loop loop, int slots, MatrixStripeCache cache, Runnable wake) {
    this.loop = loop;
    this.slots = slots;
    this.cache = cache;
    this.wake = wake;
  }

  /** Whether any batch may start now. */
  boolean admits() {
    return !full;
  }

  Ticket join() {
    reading++;
    return new Joined();
  }

  /** For a batch that makes its own trip to the log. */
  Ticket goAlone() {
    apart++;
    return () -> apart--;
  }

  /** How many batches are under way outside the group. */
  int apart() {
    return apart;
  }

  /**
   * Sends the waiting batches to the log, unless more are coming.
   *
   * @param starved how many batches have no frames to read into
   */
  void review(int starved) {
    if (reading == 0 || (reading <= starved && writing == 0)) {
      depart();
    }
  }

  private void depart() {
    if (waiting.isEmpty()) {
      return;
    }
    List<Runnable> due = List.copyOf(waiting);
    waiting.clear();
    departures++;
    blocks = 0;
    reads = 0;
    full = false;
    due.forEach(Runnable::run);
    wake.run();
  }

  private final class Joined implements Ticket {

    @Override
    public void planned(int dirtyBlocks, int memberReads) {
      blocks += dirtyBlocks;
      reads += memberReads;
      boolean patient = cache.bands().anyDue() && !cache.bands().hurried();
      int most = patient ? DRAIN_READS_PER_MEMBER : READS_PER_MEMBER;
      full |= blocks >= cache.dirtyLimit() / 2 || reads >= most * slots;
    }

    @Override
    public void await(Runnable then) {
      if (waiting.isEmpty()) {
        long before = departures;
        loop.schedule(
            MAX_WAIT_NANOS,
            () -> {
              if (departures == before) {
                depart();
              }
            });
      }

      reading--;
      waiting.add(then);
      wake.run();
    }

    @Override
    public void logged() {
      writing++;
    }

    @Override
    public void end() {
      writing--;
    }
  }
}

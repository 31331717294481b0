package weft.raid.write;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Consistency;
import weft.raid.member.Members;
import weft.raid.model.DestageOrder;
import weft.raid.model.OpenOptions;
import weft.raid.rows.BatchReader;
import weft.raid.rows.RowLocks;
import weft.raid.rows.WorkArea;
import weft.raid.rows.plan.RxwMatrix;

/**
 * Decides when dirty blocks go to the members, by the paper's high and low marks (HLM), and starts
 * a {@link Destage} for them.
 */
public final class Destager {

  /**
   * How often waiting writers get the room that the {@link Throttle} has let go. Timers are no
   * finer.
   */
  private static final long RATION_NANOS = 1_000_000;

  private final Loop loop;
  private final Members members;
  private final MatrixStripeCache cache;
  private final RowLocks locks;
  private final WorkArea area;
  private final Order order;
  private final BatchSizes sizes;
  private final DestageGroup group;

  private final int lowMark;
  private final int highMark;
  private final Consistency consistency;
  private final Throttle throttle = new Throttle();
  private final GapBudget gapBudget = new GapBudget();
  private final DeferredRetry retry;
  private StridePolicy stridePolicy;
  private long filledBlocks;
  private long requestsSaved;
  private int batches;

  private boolean aboveMarks;
  private boolean writersWait;
  private boolean streamedLast;
  private boolean sweptLast;
  private boolean wakeQueued;
  private boolean rationQueued;

  public Destager(
      Loop loop,
      Members members,
      MatrixStripeCache cache,
      RowLocks locks,
      OpenOptions options,
      StridePolicy stridePolicy,
      WorkArea area,
      Consistency consistency) {
    this.loop = loop;
    this.members = members;
    this.cache = cache;
    this.locks = locks;
    this.stridePolicy = stridePolicy;
    this.area = area;
    this.consistency = consistency;
    order = new Order(loop, members.geometry(), cache.bands(), options.destageOrder());
    sizes =
        new BatchSizes(
            area.capacity(), cache.frames(), options.destageOrder() == DestageOrder.SWEEP);
    group = new DestageGroup(loop, members.geometry().slots(), cache, this::wake);
    area.onWait(this::wake);
    lowMark = (int) ((long) cache.dirtyLimit() * options.lowMarkPercent() / 100);
    highMark = (int) ((long) cache.dirtyLimit() * options.highMarkPercent() / 100);
    locks.onRelease(this::wake);
    cache.bands().onDrain(this::wake);
    retry = new DeferredRetry(loop, members, cache);
  }

  public long lowMarkBytes() {
    return (long) lowMark * BLOCK_BYTES;
  }

  public long highMarkBytes() {
    return (long) highMark * BLOCK_BYTES;
  }

  /** What the transform has moved only to close gaps, since the array opened. */
  public long filledBytes() {
    return filledBlocks * BLOCK_BYTES;
  }

  public long requestsSaved() {
    return requestsSaved;
  }

  public void use(StridePolicy rules) {
    stridePolicy = rules;
  }

  /** How many blocks writers may leave unwritten for now. */
  public int ceiling(long nowNanos) {
    return Math.min(
        consistency.spilling().dirtyLimit(), cache.dirtyLimit() - throttle.withheld(nowNanos));
  }

  /** Hears that clients have written, and whether some are waiting for room. */
  public void written(boolean waiting) {
    writersWait = waiting;
    retry.writersWait(waiting);
    consistency.spilling().reviewSoon();
    if (waiting
        || cache.unwritten() >= highMark
        || cache.bands().streamed().size() > 0
        || cache.bands().swept().size() > 0) {
      wake();
    }
    if (waiting && !rationQueued && throttle.withheld(loop.nanoTime()) > 0) {
      rationQueued = true;
      loop.schedule(
          RATION_NANOS,
          () -> {
            rationQueued = false;
            cache.signalRoom();
          });
    }
  }

  /**
   * Hears that the array is stopping: the next drain tries the deferred writes for the last time.
   */
  public void stop() {
    retry.lastTry();
    cache.retryDeferred(loop.nanoTime());
  }

  /** Waits for the loop's next turn, so that requests that arrived together destage together. */
  private void wake() {
    if (!wakeQueued) {
      wakeQueued = true;
      loop.execute(this::startBatches);
    }
  }

  private void startBatches() {
    wakeQueued = false;
    aboveMarks = cache.unwritten() >= highMark || (aboveMarks && cache.unwritten() > lowMark);
    boolean started = true;
    while (started && mayStart()) {
      started = startBatch();
    }
    group.review(area.waiting());
    if (batches == 0 && writersWait && throttle.release(loop.nanoTime())) {
      cache.signalRoom(); // The members have nothing to do until the writers get on.
    }
  }

  private boolean mayStart() {
    return group.apart() < sizes.mostAtOnce() && group.admits() && area.waiting() == 0;
  }

  /** False if there is nothing to destage now. */
  private boolean startBatch() {
    Selection selection =
        new Selection(
            members.geometry(),
            cache.bands(),
            locks,
            sizes.limits(consistency.protection().maxBatchRows()),
            stridePolicy.maxStride(),
            gapBudget);
    choose(selection);
    if (selection.bands().isEmpty()) {
      return false;
    }
    batches++;
    sizes.chosen(selection);
    boolean grouped = sizes.scattered() && members.seek() && members.hasLog();

    DestageGroup.Ticket ticket = grouped ? group.join() : group.goAlone();
    new Destage(
            this, loop, members, cache, locks, area, consistency.protection(), selection, ticket)
        .start();
    return true;
  }

  /** Streams, the journal's sweep and the rest take turns, so that none starves. */
  private void choose(Selection selection) {
    boolean needRoom = (aboveMarks || writersWait) && !consistency.spilling().makesRoom();
    boolean wanted = needRoom || cache.bands().anyDue();
    // While streams are what fills the cache, a sweep would only make the heads seek.
    boolean mostlyStreamed =
        cache.bands().streamed().size() * 2 > cache.bands().byRow().size()
            && cache.bands().swept().size() == 0;
    if (!streamedLast || (mostlyStreamed && !cache.bands().anyDue())) {
      order.chooseStreamed(selection);
    }
    streamedLast = !selection.bands().isEmpty();
    if (selection.bands().isEmpty() && !(sweptLast && wanted)) {
      order.chooseSwept(selection);
      sweptLast = !selection.bands().isEmpty();
    }
    if (selection.bands().isEmpty() && wanted) {
      sweptLast = false;
      boolean stuck = writersWait && batches == 0 && throttle.withheld(loop.nanoTime()) == 0;
      order.choose(selection, needRoom, stuck);
    }
    if (selection.bands().isEmpty()) {
      order.chooseSwept(selection);
    }
    if (selection.bands().isEmpty()) {
      order.chooseStreamed(selection);
    }
  }

  RxwMatrix.Rules rules(Selection selection) {
    return stridePolicy.at(selection.density());
  }

  /** Whether a deferred block has waited long enough for read errors to pass. */
  boolean overdue(long block) {
    return retry.overdue(block);
  }

  void planned(BatchReader.Outline plan) {
    gapBudget.learn(plan);
  }

  void filled(int blocks, int requests) {
    filledBlocks += blocks;
    requestsSaved += requests;
  }

  /** Hears that a destage has ended, and how many blocks it has made clean. */
  void ended(int blocks, long beganNanos) {
    batches--;
    retry.review();
    throttle.freed(blocks, beganNanos, loop.nanoTime());
  }
}

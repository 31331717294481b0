package weft.raid.write.destage;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.log.ConsistencyPolicy;
import weft.raid.member.Members;
import weft.raid.model.DestageOrder;
import weft.raid.model.OpenOptions;
import weft.raid.model.Strides;
import weft.raid.write.batch.RowLocks;
import weft.raid.write.batch.WorkArea;

/**
 * Decides when dirty blocks go to the members, by the paper's high and low marks (HLM), and starts
 * a {@link Destage} for them.
 */
public final class Destager {

  /** They overlap, so that the members write one while they read for the next. */
  private static final int MAX_SWEEP_BATCHES = 4;

  /** Each is one stripe, so it takes more to keep the members busy. */
  private static final int MAX_LRW_BATCHES = 16;

  /**
   * Members in memory have no waits to overlap, and one short batch stays in the processor's cache.
   */
  private static final int IMMEDIATE_FRAMES = 256;

  /**
   * Below this density a batch is many small requests, and ends with a few stragglers. More and
   * shorter batches then keep the disks' queues deep.
   */
  private static final double SPARSE_DENSITY = 0.25;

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
  private final int maxBatches;
  private final int lowMark;
  private final int highMark;
  private final ConsistencyPolicy consistency;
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
  private boolean sparseLast = true;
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
      ConsistencyPolicy consistency) {
    this.loop = loop;
    this.members = members;
    this.cache = cache;
    this.locks = locks;
    this.stridePolicy = stridePolicy;
    this.area = area;
    this.consistency = consistency;
    order = new Order(loop, members.geometry(), cache.bands(), options.destageOrder());
    maxBatches = options.destageOrder() == DestageOrder.LRW ? MAX_LRW_BATCHES : MAX_SWEEP_BATCHES;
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
    return cache.dirtyLimit() - throttle.withheld(nowNanos);
  }

  /** Hears that clients have written, and whether some are waiting for room. */
  public void written(boolean waiting) {
    writersWait = waiting;
    retry.writersWait(waiting);
    if (waiting || cache.unwritten() >= highMark || !cache.bands().streamed().isEmpty()) {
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
    if (!wakeQueued && batches < maxBatches) {
      wakeQueued = true;
      loop.execute(this::startBatches);
    }
  }

  private void startBatches() {
    wakeQueued = false;
    boolean immediate = members.immediate();
    int share = area.capacity() / (sparseLast ? MAX_SWEEP_BATCHES : 2);
    int maxFrames = Math.min(share, immediate ? IMMEDIATE_FRAMES : Integer.MAX_VALUE);
    int most = immediate ? 1 : maxBatches;
    aboveMarks = cache.unwritten() >= highMark || (aboveMarks && cache.unwritten() > lowMark);
    while (batches < most && area.unreserved() >= maxFrames && !members.halted()) {
      Selection selection =
          new Selection(
              members.geometry(),
              cache.bands(),
              locks,
              maxFrames,
              consistency.maxBatchRows(),
              stridePolicy.maxStride(),
              gapBudget);
      choose(selection);
      if (selection.bands().isEmpty()) {
        return;
      }
      batches++;
      sparseLast = selection.density() < SPARSE_DENSITY;
      new Destage(this, loop, members, cache, locks, area, consistency, selection).start();
    }
  }

  /** Streams and the rest take turns, so that neither starves. */
  private void choose(Selection selection) {
    boolean needRoom = aboveMarks || writersWait;
    boolean wanted = needRoom || cache.bands().draining();
    // While streams are what fills the cache, a sweep would only make the heads seek.
    boolean mostlyStreamed = cache.bands().streamed().size() * 2 > cache.bands().byRow().size();
    if (!streamedLast || (mostlyStreamed && !cache.bands().draining())) {
      order.chooseStreamed(selection);
    }
    streamedLast = !selection.bands().isEmpty();
    if (selection.bands().isEmpty() && wanted) {
      order.choose(selection, needRoom, writersWait && batches == 0);
    }
    if (selection.bands().isEmpty()) {
      order.chooseStreamed(selection);
    }
  }

  Strides strides(Selection selection) {
    return stridePolicy.at(selection.density());
  }

  /** Whether a deferred block has waited long enough for read errors to pass. */
  boolean overdue(long block) {
    return retry.overdue(block);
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

package weft.raid.model;

import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;

/**
 * How to run an array. A setter throws {@link IllegalArgumentException}, with a message for the
 * user, for a value that cannot be. An array reads its options once, when it opens.
 */
public final class OpenOptions {
  private long cacheBytes = 256L << 20;
  private @Nullable BlockDevice stage;
  private boolean readOnly;
  private boolean force;
  private boolean discardLog;
  private Protection protection = Protection.FULL;
  private int lowMarkPercent = 85;
  private int highMarkPercent = 95;
  private @Nullable Strides strides;
  private boolean paperStrides;
  private Duration scrubResumeDelay = Duration.ZERO;
  private DestageOrder destageOrder = DestageOrder.SWEEP;
  private PrefetchMode prefetch = PrefetchMode.AUTO;
  private Duration memberTimeout = Duration.ofSeconds(20);
  private Consumer<String> listener = line -> {};
  private Consumer<ArrayEvent> onEvent = event -> {};
  private Runnable onProgress = () -> {};
  private Witness witness = Witness.NONE;
  private Consumer<BlockDevice> onRelease = device -> {};

  public long cacheBytes() {
    return cacheBytes;
  }

  /** The memory for cached blocks and their bookkeeping. */
  public OpenOptions cacheBytes(long bytes) {
    if (bytes < 4 << 20 || bytes > 1L << 40) {
      throw new IllegalArgumentException("The cache must be from 4M to 1T.");
    }
    cacheBytes = bytes;
    return this;
  }

  public boolean readOnly() {
    return readOnly;
  }

  /** Changes no byte of any member. */
  public OpenOptions readOnly(boolean value) {
    readOnly = value;
    return this;
  }

  public boolean force() {
    return force;
  }

  /**
   * Accepts members that are in doubt, stale ones where the array needs them, and a dirty array
   * that is degraded.
   */
  public OpenOptions force(boolean value) {
    force = value;
    return this;
  }

  public boolean discardLog() {
    return discardLog;
  }

  /** Starts without a log that cannot be replayed safely. One that can be is still replayed. */
  public OpenOptions discardLog(boolean value) {
    discardLog = value;
    return this;
  }

  public Protection protection() {
    return protection;
  }

  public OpenOptions protection(Protection value) {
    protection = value;
    return this;
  }

  public int lowMarkPercent() {
    return lowMarkPercent;
  }

  public int highMarkPercent() {
    return highMarkPercent;
  }

  /** Destage starts when the high share of the cache is dirty, and stops at the low one. */
  public OpenOptions marks(int lowPercent, int highPercent) {
    if (lowPercent < 0 || lowPercent >= highPercent || highPercent > 100) {
      throw new IllegalArgumentException(
          "The marks are two percentages, the lower first, such as 85,95.");
    }
    lowMarkPercent = lowPercent;
    highMarkPercent = highPercent;
    return this;
  }

  public Optional<Strides> strides() {
    return Optional.ofNullable(strides);
  }

  /** Overrides the calibration with an S_max, in blocks, for each direction. 1 fills no gap. */
  public OpenOptions maxStride(int read, int write) {
    strides = new Strides(new StrideRule(read, List.of()), new StrideRule(write, List.of()));
    paperStrides = false;
    return this;
  }

  public boolean usesPaperStrides() {
    return paperStrides;
  }

  /**
   * Runs the contiguity transform as published: by {@link Calibration#paper}, the same for every
   * batch.
   */
  public OpenOptions paperStrides() {
    strides = null;
    paperStrides = true;
    return this;
  }

  public DestageOrder destageOrder() {
    return destageOrder;
  }

  public OpenOptions destageOrder(DestageOrder value) {
    destageOrder = value;
    return this;
  }

  public PrefetchMode prefetch() {
    return prefetch;
  }

  public OpenOptions prefetch(PrefetchMode value) {
    prefetch = value;
    return this;
  }

  public Optional<BlockDevice> stage() {
    return Optional.ofNullable(stage);
  }

  /**
   * A fast device for copies of hinted blocks. All of it but the first 128 KiB may be overwritten.
   * The caller closes it.
   */
  public OpenOptions stage(BlockDevice device) {
    stage = device;
    return this;
  }

  public Consumer<String> listener() {
    return listener;
  }

  /** Receives one line for each warning and each change of state. It must not block. */
  public OpenOptions listener(Consumer<String> value) {
    listener = value;
    return this;
  }

  public Witness witness() {
    return witness;
  }

  /**
   * What this host remembers of the array. Without one, only the devices tell which are current.
   */
  public OpenOptions witness(Witness value) {
    witness = value;
    return this;
  }

  public Runnable onProgress() {
    return onProgress;
  }

  /**
   * Hears every few seconds that the recovery or the write-out of a journal is getting on. It must
   * not block.
   */
  public OpenOptions onProgress(Runnable value) {
    onProgress = value;
    return this;
  }

  public Consumer<ArrayEvent> onEvent() {
    return onEvent;
  }

  /** Hears of each event that may need a person. It must not block. */
  public OpenOptions onEvent(Consumer<ArrayEvent> value) {
    onEvent = value;
    return this;
  }

  public Duration scrubResumeDelay() {
    return scrubResumeDelay;
  }

  /** How long an unfinished scrub waits after the start, unless somebody asks for it. */
  public OpenOptions scrubResumeDelay(Duration value) {
    scrubResumeDelay = value;
    return this;
  }

  public Duration memberTimeout() {
    return memberTimeout;
  }

  /** How long a member may be silent while the array starts or is being measured. */
  public Duration setUpTimeout() {
    return memberTimeout.multipliedBy(3);
  }

  /**
   * A member fails when a request has had no answer for this long, if the others can stand in for
   * it. The default keeps a client's wait under the 30 s after which Linux drops a connection.
   */
  public OpenOptions memberTimeout(Duration value) {
    if (value.toMillis() < 100 || value.toDays() > 0) {
      throw new IllegalArgumentException("The member timeout must be from 0.1 s to a day.");
    }
    memberTimeout = value;
    return this;
  }

  public Consumer<BlockDevice> onRelease() {
    return onRelease;
  }

  /**
   * Hears of each device that has been removed or replaced, and may be closed. It must not block.
   */
  public OpenOptions onRelease(Consumer<BlockDevice> value) {
    onRelease = value;
    return this;
  }
}

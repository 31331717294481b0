package weft.raid.cache;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;
import weft.raid.memory.Frame;

/** One block of the volume in memory. {@link MatrixStripeCache} moves it between states. */
public final class Block extends Frame {
  enum State {
    LOADING,
    /** Loaded ahead of its reader. */
    PREFETCHED,
    /** Clean, and probably never wanted again: a stream has passed it. */
    SPENT,
    CLEAN,
    DIRTY,
    DESTAGING,
    /** Dirty, and waiting for its row to become readable. */
    DEFERRED,
    /** Out of the cache: free, or kept only by its pins. */
    GONE
  }

  long number;
  State state = State.GONE;
  int pins;

  /** Whether it has been written since a flush last logged it. */
  boolean unlogged;

  boolean overwritten;

  /** While it is destaging: whether a sequential writer filled its band. */
  boolean streamed;

  /** While it is destaging: whether the log may hold it, or an earlier version of it. */
  boolean logged;

  @Nullable Block nextInBucket;
  @Nullable Block older;
  @Nullable Block newer;
  @Nullable Band band;

  @Nullable Object load;

  Block(ByteBuffer bytes) {
    super(bytes);
  }

  public long number() {
    return number;
  }

  /** The loader's record of the request that is filling this block. */
  public Object load() {
    return requireNonNull(load);
  }

  public void load(Object request) {
    load = request;
  }

  public boolean loading() {
    return state == State.LOADING;
  }

  public boolean dirty() {
    return state == State.DIRTY;
  }

  public boolean deferred() {
    return state == State.DEFERRED;
  }

  /** Whether a write that no flush has covered has overwritten all of it. */
  public boolean overwritten() {
    return overwritten;
  }

  /** Whether the members hold the same bytes. */
  public boolean clean() {
    return state == State.CLEAN || state == State.PREFETCHED || state == State.SPENT;
  }
}

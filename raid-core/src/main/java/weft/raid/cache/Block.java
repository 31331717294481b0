package weft.raid.cache;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;
import weft.raid.memory.Frame;
import weft.raid.memory.RecordQueue;

/**
 * One block of the volume in memory. {@link MatrixStripeCache} moves it between states.
 *
 * <p>It is a view of a record in the {@link BlockTable}, so several objects may stand for one
 * block. A view that is not pinned is good only until the cache next takes a frame.
 */
public final class Block implements Frame {
  enum State {
    LOADING,
    /** Loaded ahead of its reader. */
    PREFETCHED,
    /** Clean, and probably never wanted again: a stream has passed it. */
    SPENT,
    CLEAN,
    /** Clean, and beyond the number of lines that the {@link CleanSet} can rank. */
    COLD,
    DIRTY,
    DESTAGING,
    /** Dirty, and waiting for its row to become readable. */
    DEFERRED,
    /** The journal has it and the members do not, so it can be evicted but is not clean. */
    JOURNALED,
    /** Out of the cache: free, or kept only by its pins. */
    GONE
  }

  /** What is true of a block, apart from its state. */
  enum Flag {
    /** It has been written since a flush last logged it. */
    UNLOGGED,
    /** See {@link #overwritten}. */
    OVERWRITTEN,
    /** While it is destaging: a sequential writer filled its band. */
    STREAMED,
    /** While it is destaging: the log may hold it, or an earlier version of it. */
    LOGGED,
    /** While it is destaging: it has not been written since it was logged. */
    AS_LOGGED
  }

  // The fields of its record.
  static final int NEXT_IN_BUCKET = 0;
  private static final int PINS = 4;
  static final int NUMBER = 8;
  static final int LINKS = 16;
  private static final int BAND = LINKS + RecordQueue.LINK_BYTES;
  private static final int STATE = BAND + 4;
  private static final int FLAGS = STATE + 1;
  static final int RECORD_BYTES = 32;

  private static final State[] STATES = State.values();

  final int handle;
  private final BlockTable table;
  private @Nullable ByteBuffer own;

  Block(BlockTable table, int handle) {
    this.table = table;
    this.handle = handle;
  }

  @Override
  public ByteBuffer bytes() {
    if (table.anyMoved()) {
      return table.bytes(handle);
    }
    if (own == null) {
      own = table.ownBytes(handle);
    }
    return own;
  }

  @Override
  public void moveTo(ByteBuffer fresh) {
    table.movable(handle).moveTo(fresh);
  }

  @Override
  public void reclaim() {
    table.movable(handle).reclaim();
  }

  public long number() {
    return table.records.getLong(handle, NUMBER);
  }

  /** The loader's record of the request that is loading this block. */
  public Object load() {
    return requireNonNull(table.loads.get(handle));
  }

  public void load(Object request) {
    table.loads.put(handle, request);
  }

  public boolean loading() {
    return state() == State.LOADING;
  }

  public boolean dirty() {
    return state() == State.DIRTY;
  }

  public boolean destaging() {
    return state() == State.DESTAGING;
  }

  public boolean deferred() {
    return state() == State.DEFERRED;
  }

  /** Whether a write that no flush has covered has overwritten all of it. */
  public boolean overwritten() {
    return is(Flag.OVERWRITTEN);
  }

  /** Whether a batch has it, and it is both the newest version and the last that was logged. */
  public boolean frozenAsLogged() {
    return destaging() && is(Flag.AS_LOGGED);
  }

  /** Whether the members hold the same bytes. */
  public boolean clean() {
    return switch (state()) {
      case CLEAN, COLD, PREFETCHED, SPENT -> true;
      default -> false;
    };
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Block block && block.handle == handle;
  }

  @Override
  public int hashCode() {
    return handle;
  }

  State state() {
    return STATES[table.records.getByte(handle, STATE)];
  }

  void state(State state) {
    table.records.putByte(handle, STATE, state.ordinal());
  }

  boolean is(Flag flag) {
    return (table.records.getByte(handle, FLAGS) >>> flag.ordinal() & 1) != 0;
  }

  void set(Flag flag, boolean value) {
    int others = table.records.getByte(handle, FLAGS) & ~(1 << flag.ordinal());
    table.records.putByte(handle, FLAGS, others | ((value ? 1 : 0) << flag.ordinal()));
  }

  int pins() {
    return table.records.getInt(handle, PINS);
  }

  /** Gives the new count. */
  int addPins(int change) {
    return table.records.addInt(handle, PINS, change);
  }

  /** The handle of its band, while it is dirty. */
  int band() {
    return table.records.getInt(handle, BAND);
  }

  void band(int band) {
    table.records.putInt(handle, BAND, band);
  }
}

package weft.raid.cache;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;
import static weft.raid.memory.Table.NONE;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.raid.cache.Block.Flag;
import weft.raid.cache.Block.State;
import weft.raid.md.layout.Geometry;
import weft.raid.memory.Frame;
import weft.raid.memory.RecordQueue;

/**
 * The stripe cache of "Matrix Stripe Cache-Based Contiguity Transform for Fragmented Writes in
 * RAID-5", with memory handed out by the block. It belongs to the engine's loop and does no I/O.
 *
 * <p>A read takes a block through LOADING to CLEAN, by way of PREFETCHED if nobody has asked for it
 * yet. A write makes it DIRTY, a batch DESTAGING, and the batch's end CLEAN, or DEFERRED if its row
 * could not take it. What a stream has passed is SPENT instead, which keeps a scan from pushing out
 * the hot set. Only clean and JOURNALED blocks are evicted, so a block that is absent here is
 * current on the members, unless it is among the {@link JournaledBlocks}.
 *
 * <p>Whoever lends a block to a member pins it. A write never touches a pinned block: it goes to a
 * new one, and the old one is GONE from the index and is freed with its last pin. So parity matches
 * the bytes in flight, and a slow read cannot put old data back.
 */
public final class MatrixStripeCache {
  /**
   * The most that a block costs beyond its frame: its record, its share of the index, and a band of
   * its own with that band's entry among the sorted ones.
   */
  private static final int BOOKKEEPING_BYTES = 160;

  /** Hears of blocks whose contents change. */
  public interface Listener {
    void changed(long firstBlock, long endBlock);
  }

  private final BlockTable table;
  private final CleanSet clean;
  private final RecordQueue prefetched;
  private final RecordQueue spent;
  private final RecordQueue cold;
  private final RecordQueue unlogged;
  private final RecordQueue spilled;
  private final JournaledBlocks journaled;
  private final DirtyBands bands;
  private final DeferredWrites deferred;
  private final Suspension suspension;
  private final int dirtyLimit;
  private final List<Runnable> onRoom = new ArrayList<>();
  private Listener onChange = (first, end) -> {};
  private int unwritten;
  private int loading;
  private long prefetchUsed;
  private long prefetchWasted;

  /** What the records of so many bytes of frames take. */
  public static long recordBytes(long frameBytes) {
    return frameBytes / BLOCK_BYTES * BOOKKEEPING_BYTES;
  }

  /** {@code cacheBytes} is for the frames and their records. */
  public MatrixStripeCache(Geometry geometry, long cacheBytes) {
    int frames = (int) (cacheBytes / (BLOCK_BYTES + BOOKKEEPING_BYTES));
    table = new BlockTable(frames);
    prefetched = table.newQueue();
    spent = table.newQueue();
    cold = table.newQueue();
    unlogged = table.newQueue();
    spilled = table.newQueue();
    journaled = new JournaledBlocks(this, geometry);
    clean = new CleanSet(frames);
    bands = new DirtyBands(geometry);
    deferred = new DeferredWrites(geometry);
    suspension = new Suspension(this, table);
    dirtyLimit = frames - frames / 32; // Reads always find a frame.
  }

  public void onChange(Listener listener) {
    onChange = listener;
  }

  /** Adds a listener for {@link #signalRoom}. They run in the order in which they were added. */
  public void onRoom(Runnable listener) {
    onRoom.add(listener);
  }

  /**
   * Wakes the requests that wait for a frame. Whoever has freed some calls this once its own state
   * is consistent.
   */
  public void signalRoom() {
    for (int i = 0; i < onRoom.size(); i++) {
      onRoom.get(i).run();
    }
  }

  public DirtyBands bands() {
    return bands;
  }

  public DeferredWrites deferred() {
    return deferred;
  }

  public JournaledBlocks journaled() {
    return journaled;
  }

  public Suspension suspension() {
    return suspension;
  }

  public int frames() {
    return table.capacity();
  }

  /** The most blocks that can be {@link #unwritten}. */
  public int dirtyLimit() {
    return dirtyLimit;
  }

  /** Blocks that are dirty, destaging or deferred. */
  public int unwritten() {
    return unwritten;
  }

  /** Clean blocks that are no stream's. */
  public int hot() {
    return Math.max(
        0,
        frames()
            - table.available()
            - unwritten
            - loading
            - prefetched.size()
            - spent.size()
            - spilled.size());
  }

  public long prefetchUsedBlocks() {
    return prefetchUsed;
  }

  public long prefetchWastedBlocks() {
    return prefetchWasted;
  }

  public @Nullable Block get(long number) {
    return table.get(number);
  }

  /** Counts a client's read of a block that is not loading. */
  public void used(Block block) {
    if (block.state() == State.CLEAN) {
      clean.touch(block.number());
    } else if (block.state() == State.PREFETCHED) {
      prefetched.remove(block.handle);
      prefetchUsed++;
      makeSpent(block);
    } else if (block.state() == State.SPENT || block.state() == State.COLD) {
      leaveState(block);
      makeClean(block);
    }
  }

  /** Whether prefetch may take another frame, and leave some for clients. */
  public boolean mayLoadAhead() {
    return loading < (frames() - unwritten) / 2;
  }

  /** Lets prefetched blocks that will probably not be read be evicted first. */
  public void release(long firstBlock, long endBlock) {
    for (long number = firstBlock; number < endBlock; number++) {
      Block block = table.get(number);
      if (block != null && block.state() == State.PREFETCHED) {
        leaveState(block);
        makeSpent(block);
      }
    }
  }

  /** Holds a block that is about to be evicted for a reader who has announced itself. */
  public void keep(Block block) {
    if (block.state() == State.SPENT) {
      spent.remove(block.handle);
      block.state(State.PREFETCHED);
      prefetched.add(block.handle);
    }
  }

  /** Takes a block that is loading out of the cache, so that it can be loaded another way. */
  public void disown(Block block) {
    if (block.loading()) {
      drop(block);
    }
  }

  /** A pinned frame for an absent block, or null if there is no room now. */
  public @Nullable Block startLoad(long number) {
    Block block = suspension.stopsLoad(number) ? null : allocate();
    if (block != null) {
      enter(block, number, State.LOADING);
      loading++;
      block.addPins(1);
    }
    return block;
  }

  /** Ends a load that gave data. It counts as prefetched until it is {@link #used}. */
  public void finishLoad(Block block, boolean ahead) {
    if (block.loading() && journaled.holds(block.number())) {
      makeJournaled(block);
    } else if (block.loading() && ahead) {
      block.state(State.PREFETCHED);
      prefetched.add(block.handle);
      if (prefetched.size() > frames() * 3L / 4) {
        drop(table.block(prefetched.oldest()));
      }
    } else if (block.loading()) {
      makeClean(block);
    }
  }

  /** Lets go of a block that was loaded, or that failed to load. */
  public void endLoad(Block block) {
    table.loads.remove(block.handle);
    loading--;
    if (block.loading()) {
      drop(block);
    }
    unpin(block);
  }

  /**
   * Keeps a copy of what a member holds, if that evicts nothing. The block's row must be locked.
   */
  public void offer(long number, Frame contents) {
    if (table.available() > 0 && table.get(number) == null && !journaled.holds(number)) {
      Block block = table.take();
      block.copyFrom(contents);
      enter(block, number, State.CLEAN);
      makeClean(block);
    }
  }

  /**
   * Makes a block dirty, for the caller to write into at once.
   *
   * @param partial whether its contents must be kept; if so, it must be present and not loading
   * @param ceiling the most blocks that may then be {@link #unwritten}, up to {@link #dirtyLimit}
   * @return null if there is no room now
   */
  public @Nullable Block write(long number, boolean partial, int ceiling, long nowNanos) {
    if (suspension.covers(number)) {
      return null;
    }
    Block block = table.get(number);
    if (block == null || !block.dirty() || block.pins() > 0) {
      if (unwritten >= ceiling || !bands.admits(number)) {
        bands.refused(number);
        return null;
      }
      block = makeDirty(block, number, partial);
      if (block == null) {
        return null;
      }
    }
    onChange.changed(number, number + 1);
    deferred.rewritten(number);
    block.set(Flag.OVERWRITTEN, block.overwritten() || !partial);
    if (!block.is(Flag.UNLOGGED)) {
      block.set(Flag.UNLOGGED, true);
      unlogged.add(block.handle);
    }
    bands.written(block, nowNanos);
    return block;
  }

  /**
   * Pins the dirty blocks that a flush has to log, and counts them as logged.
   *
   * @return null if there are more than {@code most}
   */
  public @Nullable List<Block> takeUnlogged(int most) {
    List<Block> taken = new ArrayList<>();
    for (int handle = unlogged.oldest(); handle != NONE; handle = unlogged.newer(handle)) {
      Block block = table.block(handle);
      if (!bands.goesAtOnce(bands.of(block)) && taken.add(block) && taken.size() > most) {
        return null;
      }
    }
    taken.forEach(this::markLogged);
    return taken;
  }

  void markLogged(Block block) {
    bands.logged(block);
    block.set(Flag.OVERWRITTEN, false);
    block.addPins(1);
    leaveUnlogged(block);
  }

  /** The block that is dirty in this one's place, or null if there is no room now. */
  @Nullable Block makeDirty(@Nullable Block block, long number, boolean keep) {
    if (unwritten >= dirtyLimit) {
      return null;
    }
    return block != null && block.pins() == 0 ? reuse(block) : supersede(block, number, keep);
  }

  /** The block is dirty, and its band has been taken. */
  void leaveToJournal(Block block) {
    leaveState(block);
    makeJournaled(block);
  }

  public void pin(Block block) {
    block.addPins(1);
  }

  public void unpin(Block block) {
    check(block.pins() > 0, "is unpinned too often", block);
    if (block.addPins(-1) == 0 && block.state() == State.GONE) {
      table.give(block);
    }
  }

  /** Freezes a block for a batch: a dirty one whose band it has taken, or a deferred one. */
  public void startDestage(Block block) {
    check(block.dirty() || block.deferred(), "has nothing to destage", block);
    block.set(Flag.AS_LOGGED, !block.is(Flag.UNLOGGED) && !deferred.contains(block.number()));
    leaveUnlogged(block);
    Band band = block.dirty() ? bands.of(block) : null;
    block.set(Flag.STREAMED, band != null && bands.complete(band) && bands.sequential(band));
    block.set(Flag.LOGGED, band != null && band.everLogged());
    block.state(State.DESTAGING);
    block.band(NONE);
    block.addPins(1);
  }

  /** Takes back a block that its batch could not write. */
  public void defer(Block block, long nowNanos) {
    deferred.add(block.number(), block.is(Flag.LOGGED), nowNanos);
    if (block.state() == State.DESTAGING) {
      block.state(State.DEFERRED);
      block.set(Flag.OVERWRITTEN, false);
    } else {
      unwritten--; // A newer version waits in its place.
    }
    unpin(block);
  }

  /** Makes the deferred blocks dirty again, for the next drain to try. */
  public void retryDeferred(long nowNanos) {
    for (long number : deferred.blocks()) {
      Block block = requireNonNull(table.get(number));
      if (block.deferred()) {
        block.state(State.DIRTY);
        bands.written(block, nowNanos);
      }
    }
  }

  /** Pins the newest version of a deferred block, for the log. */
  public Block pinDeferred(long number) {
    Block block = requireNonNull(table.get(number));
    block.set(Flag.OVERWRITTEN, false);
    block.addPins(1);
    return block;
  }

  /** Puts a deferred block into a cache that has none yet. False if there is no room. */
  public boolean restoreDeferred(long number, Frame contents, long nowNanos) {
    if (unwritten >= dirtyLimit) {
      return false;
    }
    Block block = requireNonNull(allocate());
    block.copyFrom(contents);
    enter(block, number, State.DEFERRED);
    deferred.add(number, true, nowNanos);
    unwritten++;
    return true;
  }

  /**
   * Without {@code keepStreamed}, a stream's next blocks get the same frames, which the processor
   * still has cached.
   */
  public void finishDestage(Block block) {
    check(
        block.state() == State.DESTAGING || block.state() == State.GONE,
        "has changed under its batch",
        block);
    unwritten--;
    deferred.remove(block.number());
    if (block.state() == State.DESTAGING && block.is(Flag.STREAMED)) {
      makeSpent(block);
    } else if (block.state() == State.DESTAGING) {
      makeClean(block);
    }
    unpin(block);
  }

  /** Forgets what was read of some blocks, because their members have been changed. */
  public void forgetClean(long firstBlock, long endBlock) {
    onChange.changed(firstBlock, endBlock);
    table.range(firstBlock, endBlock).stream()
        .filter(block -> block.clean() || block.loading())
        .forEach(this::drop);
  }

  /** Forgets a range. Its rows must be locked, and its bands taken. */
  public void discard(long firstBlock, long endBlock) {
    onChange.changed(firstBlock, endBlock);
    for (Block block : table.range(firstBlock, endBlock)) {
      deferred.remove(block.number());
      drop(block);
    }
  }

  /** Walks every block, and throws unless the counts and queues agree with the blocks' states. */
  public void verify() {
    int[] counts = new int[State.values().length];
    int notLogged = 0;
    List<Block> blocks = table.range(0, Long.MAX_VALUE);
    for (Block block : blocks) {
      counts[block.state().ordinal()]++;
      notLogged += block.is(Flag.UNLOGGED) ? 1 : 0;
      check(
          block.state() != State.GONE && block.equals(table.get(block.number())),
          "is in the index wrongly",
          block);
      check((block.band() != NONE) == block.dirty(), "disagrees with its band", block);
      check(
          block.pins() > 0 || (block.state() != State.DESTAGING && !block.loading()),
          "is lent with no pin",
          block);
      check(!block.is(Flag.UNLOGGED) || block.dirty(), "waits for the log", block);
      check(
          !block.deferred() || deferred.blocks().contains(block.number()),
          "is not among the deferred",
          block);
      check(
          block.state() != State.JOURNALED || journaled.holds(block.number()),
          "is not in the journal",
          block);
    }
    // A block that a write has superseded counts until its batch or its load ends, though it has
    // left the index.
    int lent = frames() - table.available() - blocks.size();
    int unwrittenLent =
        unwritten
            - counts[State.DIRTY.ordinal()]
            - counts[State.DESTAGING.ordinal()]
            - counts[State.DEFERRED.ordinal()];
    if (prefetched.size() != counts[State.PREFETCHED.ordinal()]
        || spent.size() != counts[State.SPENT.ordinal()]
        || cold.size() != counts[State.COLD.ordinal()]
        || spilled.size() != counts[State.JOURNALED.ordinal()]
        || unlogged.size() != notLogged
        || unwrittenLent < 0
        || unwrittenLent > lent
        || loading < counts[State.LOADING.ordinal()]
        || unwritten > dirtyLimit) {
      throw new IllegalStateException(
          "The cache has miscounted: %s by state, %d unwritten, %d loading, %d lent"
              .formatted(Arrays.toString(counts), unwritten, loading, lent));
    }
  }

  private static void check(boolean condition, String otherwise, Block block) {
    if (!condition) {
      throw new IllegalStateException(
          "Block %d (%s) %s".formatted(block.number(), block.state(), otherwise));
    }
  }

  private Block reuse(Block block) {
    leaveState(block);
    block.state(State.DIRTY);
    block.set(Flag.OVERWRITTEN, false);
    unwritten++;
    return block;
  }

  private @Nullable Block supersede(@Nullable Block pinned, long number, boolean keep) {

    Block block = allocate();
    if (block != null && pinned != null) {
      if (keep) {
        block.copyFrom(pinned);
      }
      block.band(pinned.band());
      drop(pinned);
    }
    if (block != null) {
      enter(block, number, State.DIRTY);
      unwritten++;
    }
    return block;
  }

  private @Nullable Block allocate() {
    while (table.available() == 0) { // A block that the log has pinned frees no frame yet.
      if (!evict()) {
        return null;
      }
    }
    return table.take();
  }

  /** False if nothing is clean. */
  private boolean evict() {
    // Streams keep a small share, so that a file that is read twice can become hot.
    boolean streamsFirst = spent.size() + spilled.size() > frames() / 8;
    if (!streamsFirst
        && cold.size() == 0
        && clean.evict(number -> remove(requireNonNull(table.get(number))))) {
      return true;
    }
    RecordQueue passing = spilled.size() > spent.size() ? spilled : spent;
    RecordQueue from =
        !streamsFirst && cold.size() > 0 ? cold : passing.size() > 0 ? passing : prefetched;
    if (from.size() == 0) {
      return false;
    }
    drop(table.block(from.oldest()));
    return true;
  }

  private void enter(Block block, long number, State state) {
    block.state(state);
    block.set(Flag.OVERWRITTEN, false);
    table.index(block, number);
  }

  private void makeClean(Block block) {
    if (clean.crowded()) {
      clean.evict(number -> makeCold(requireNonNull(table.get(number))));
    }
    block.state(State.CLEAN);
    clean.add(block.number());
  }

  private void makeCold(Block block) {
    block.state(State.COLD);
    cold.add(block.handle);
  }

  private void makeSpent(Block block) {
    block.state(State.SPENT);
    spent.add(block.handle);
  }

  private void makeJournaled(Block block) {
    block.state(State.JOURNALED);
    spilled.add(block.handle);
  }

  private void drop(Block block) {
    if (block.state() != State.GONE) {
      leaveState(block);
      remove(block);
    }
  }

  private void leaveState(Block block) {
    switch (block.state()) {
      case CLEAN -> clean.remove(block.number());
      case COLD -> cold.remove(block.handle);
      case SPENT -> spent.remove(block.handle);
      case JOURNALED -> spilled.remove(block.handle);
      case PREFETCHED -> {
        prefetched.remove(block.handle);
        prefetchWasted++;
      }
      case DIRTY, DEFERRED -> {
        leaveUnlogged(block);
        block.band(NONE);
        unwritten--;
      }
      default -> {} // A destaging block counts as unwritten until its batch ends.
    }
  }

  private void remove(Block block) {
    table.unindex(block);
    block.state(State.GONE);
    if (block.pins() == 0) {
      table.give(block);
    }
  }

  private void leaveUnlogged(Block block) {
    if (block.is(Flag.UNLOGGED)) {
      block.set(Flag.UNLOGGED, false);
      unlogged.remove(block.handle);
    }
  }
}

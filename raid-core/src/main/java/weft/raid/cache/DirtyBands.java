package weft.raid.cache;

import static java.util.Objects.requireNonNull;
import static weft.raid.memory.Table.NONE;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.Executor;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import weft.raid.md.layout.Geometry;
import weft.raid.memory.RecordQueue;
import weft.raid.memory.Table;

/** Where the dirty blocks are: by position for sweeps, and by age for LRW. */
public final class DirtyBands {
  private final Geometry geometry;
  private final int bandRows;
  private final Table table = new Table(Band.RECORD_BYTES);
  private final SortedBands byRow = new SortedBands(table);
  private final SortedBands streamed = new SortedBands(table);
  private final SortedBands swept = new SortedBands(table);
  private final RecordQueue byAge = new RecordQueue(table, Band.LINKS);

  /** By number, those that drains wait for. */
  private final TreeMap<Long, Barrier> closed = new TreeMap<>();

  // By the band's handle.
  private final Set<Integer> takenUnlogged = new LinkedHashSet<>();
  private final Map<Integer, List<Runnable>> waiters = new HashMap<>();

  private final BandLimit limit = new BandLimit();
  private Barrier open = new Barrier(0);
  private Runnable onDrain = () -> {};
  private BooleanSupplier loggedWaitForSweep = () -> false;

  /** How many that no batch has taken are {@link #due}. */
  private int dueBands;

  private int restingBlocks;
  private int sweptBlocks;

  DirtyBands(Geometry geometry) {
    this.geometry = geometry;
    bandRows = Math.min(Integer.SIZE, Integer.lowestOneBit(geometry.stripBlocks()));
  }

  public int bandRows() {
    return bandRows;
  }

  public BandLimit limit() {
    return limit;
  }

  /** The bands that no batch has taken. */
  public SortedBands byRow() {
    return byRow;
  }

  /** Those among them that a sequential writer has completed. */
  public SortedBands streamed() {
    return streamed;
  }

  /** Those among them that a sweep of the journal has reached. */
  public SortedBands swept() {
    return swept;
  }

  /** The blocks of such bands, also of those that batches have taken. */
  public int sweptBlocks() {
    return sweptBlocks;
  }

  /** The blocks of the {@link Band#resting} bands that no batch has taken. */
  public int restingBlocks() {
    return restingBlocks;
  }

  public @Nullable Band leastRecentlyWritten() {
    return bandOrNull(byAge.oldest());
  }

  /** The band that was written next after this one. */
  public @Nullable Band newer(Band band) {
    return bandOrNull(byAge.newer(band.handle));
  }

  /** Whether every data block of the band is dirty. */
  public boolean complete(Band band) {
    return band.blocks() == blocksWhenComplete(band);
  }

  /** Whether it was written in long runs. */
  public boolean sequential(Band band) {
    return band.runs() * Math.min(8, bandRows) <= band.blocks();
  }

  /** Whether a drain waits for it. */
  public boolean due(Band band) {
    return band.barrier() < open.number;
  }

  /** Whether a flush waits for batches now, or the {@link #limit} is to keep such waits short. */
  public boolean hurried() {
    return !waiters.isEmpty() || limit.held();
  }

  /** Whether a drain waits for bands that no batch has taken. */
  public boolean anyDue() {
    return dueBands > 0;
  }

  /**
   * Calls back once everything that is dirty or destaging now has reached the members, though not
   * yet flushed there, or has been deferred.
   */
  public void drain(Executor loop, Runnable then) {
    if (open.bands > 0) {
      closed.put(open.number, open);
      open = new Barrier(open.number + 1);
      dueBands = byRow.size();
    }
    if (closed.isEmpty()) {
      loop.execute(then);
    } else {
      closed.lastEntry().getValue().waiters.add(() -> loop.execute(then));
    }
    onDrain.run();
  }

  /** Sets who hears that a drain has begun, and writes the bands out. */
  public void onDrain(Runnable listener) {
    onDrain = listener;
  }

  /**
   * While the condition holds, a band that flushes have half logged waits for a sweep once it is
   * complete, and is not {@link #streamed}. If the log has less than half, the band still goes at
   * once, since logging the rest could cost more than the wait saves.
   */
  public void keepLoggedForSweep(BooleanSupplier when) {
    loggedWaitForSweep = when;
  }

  /** Whether a flush should wait for the band, which is about to go, instead of logging it. */
  public boolean goesAtOnce(Band band) {
    return !band.everLogged() && complete(band) && streamed.index.get(band.firstRow()) != NONE;
  }

  /** Calls back once the blocks that a flush has not logged have reached the members. */
  public void whenUnloggedWritten(Executor loop, Runnable then) {
    List<Integer> awaited = new ArrayList<>(takenUnlogged);
    for (Band band = streamed.from(0); band != null; band = streamed.after(band)) {
      if (band.unlogged()) {
        awaited.add(band.handle);
      }
    }
    if (awaited.isEmpty()) {
      then.run();
    }
    int[] left = {awaited.size()};
    Runnable arrive =
        () -> {
          if (--left[0] == 0) {
            loop.execute(then);
          }
        };
    awaited.forEach(
        handle -> waiters.computeIfAbsent(handle, first -> new ArrayList<>(1)).add(arrive));
  }

  /** Gives a band to a batch. Later writes to its rows start a new one. */
  public void take(Band band) {
    if (band.unlogged()) {
      takenUnlogged.add(band.handle);
    }
    dueBands -= due(band) ? 1 : 0;
    stopResting(band);
    if (band.swept()) {
      swept.index.remove(band.firstRow());
    }
    byRow.index.remove(band.firstRow());
    streamed.index.remove(band.firstRow());
    byAge.remove(band.handle);
  }

  /** Says that a band that was taken has reached the members. */
  public void finish(Band band) {
    takenUnlogged.remove(band.handle);
    sweptBlocks -= band.swept() ? band.blocks() : 0;
    List<Runnable> waiting = waiters.remove(band.handle);
    if (waiting != null) {
      waiting.forEach(Runnable::run);
    }
    (due(band) ? requireNonNull(closed.get(band.barrier())) : open).bands--;
    table.free(band.handle);
    limit.finished();
    while (!closed.isEmpty() && closed.firstEntry().getValue().bands == 0) {
      closed.pollFirstEntry().getValue().waiters.forEach(Runnable::run);
    }
  }

  /** The block must be dirty. */
  Band of(Block block) {
    return requireNonNull(bandOrNull(block.band()));
  }

  /** Records a write. A block that has no band yet is newly dirty. */
  void written(Block block, long nowNanos) {
    boolean added = block.band() == NONE;
    if (added) {
      add(block);
    }
    Band band = of(block);
    if (band.handle != byAge.newest()) {
      byAge.remove(band.handle);
      byAge.add(band.handle);
    }
    band.markWritten(block.number(), nowNanos);
    if (added
        && complete(band)
        && sequential(band)
        && !(band.halfLogged() && loggedWaitForSweep.getAsBoolean())) {
      stopResting(band);
      band.markStreamed();
      streamed.index.put(band.firstRow(), band.handle);
    }
  }

  /** Hears that a flush logs a dirty block. */
  void logged(Block block) {
    Band band = of(block);
    band.markLogged(blocksWhenComplete(band));
  }

  /** Gives a band to a dirty block that has lost its own, with no new write. */
  void regroup(Block block, long nowNanos) {
    add(block);
    of(block).markRegrouped(block.is(Block.Flag.UNLOGGED), nowNanos);
  }

  /** Hears that a sweep of the journal has reached a band that no batch has taken. */
  void sweep(Band band) {
    if (!band.swept()) {
      stopResting(band);
      band.markSwept();
      sweptBlocks += band.blocks();
      swept.index.put(band.firstRow(), band.handle);
    }
  }

  private void add(Block block) {
    long row = geometry.rowOf(block.number());
    block.band(handleAt(row & -bandRows));
    Band band = of(block);
    band.addBlock(row);
    restingBlocks += band.resting() ? 1 : 0;
    sweptBlocks += band.swept() ? 1 : 0;
  }

  private int blocksWhenComplete(Band band) {
    return bandRows * geometry.dataSlots(band.firstRow());
  }

  private void stopResting(Band band) {
    restingBlocks -= band.resting() ? band.blocks() : 0;
  }

  /** False if the block would need a band beyond the {@link #limit}. */
  boolean admits(long number) {
    return !limit.reached() || byRow.index.get(geometry.rowOf(number) & -bandRows) != NONE;
  }

  /** Hears that a write has found no room. */
  void refused(long number) {
    Band band = bandOrNull(byRow.index.get(geometry.rowOf(number) & -bandRows));
    if (band != null) {
      band.markRefused(number);
    }
  }

  private int handleAt(long firstRow) {
    Band newest = bandOrNull(byAge.newest());
    int handle =
        newest != null && newest.firstRow() == firstRow ? newest.handle : byRow.index.get(firstRow);
    if (handle == NONE) {
      handle = Band.take(table, firstRow, open.number).handle;
      open.bands++;
      limit.added();
      byRow.index.put(firstRow, handle);
      byAge.add(handle);
    }
    return handle;
  }

  private @Nullable Band bandOrNull(int handle) {
    return handle == NONE ? null : new Band(table, handle);
  }
}

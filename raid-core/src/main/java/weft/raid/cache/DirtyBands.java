package weft.raid.cache;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;
import weft.raid.md.layout.Geometry;

/** Where the dirty blocks are: by position for sweeps, and by age for LRW. */
public final class DirtyBands {
  private final Geometry geometry;
  private final int bandRows;
  private final TreeMap<Long, Band> byRow = new TreeMap<>();
  private final TreeMap<Long, Band> streamed = new TreeMap<>();
  private final ArrayDeque<Barrier> closed = new ArrayDeque<>();
  private final Set<Band> takenUnlogged = new LinkedHashSet<>();
  private Barrier open = new Barrier();
  private Runnable onDrain = () -> {};
  private @Nullable Band oldest;
  private @Nullable Band newest;

  DirtyBands(Geometry geometry) {
    this.geometry = geometry;
    bandRows = Math.min(Integer.SIZE, Integer.lowestOneBit(geometry.stripBlocks()));
  }

  public int bandRows() {
    return bandRows;
  }

  /** The bands that no batch has taken, by first row. The caller must not change the map. */
  public NavigableMap<Long, Band> byRow() {
    return byRow;
  }

  /** Those among them that a sequential writer has completed. */
  public NavigableMap<Long, Band> streamed() {
    return streamed;
  }

  public @Nullable Band leastRecentlyWritten() {
    return oldest;
  }

  /** Whether every data block of the band is dirty. */
  public boolean complete(Band band) {
    return band.blocks == bandRows * geometry.dataSlots();
  }

  /** Whether it was written in long runs. */
  public boolean sequential(Band band) {
    return band.runs * Math.min(8, bandRows) <= band.blocks;
  }

  /** Whether a drain is waiting. */
  public boolean draining() {
    return !closed.isEmpty();
  }

  /**
   * Calls back once everything that is dirty or destaging now has reached the members, though not
   * yet flushed there, or has been deferred.
   */
  public void drain(Executor loop, Runnable then) {
    if (open.bands > 0) {
      open.closed = true;
      closed.add(open);
      open = new Barrier();
    }
    if (closed.isEmpty()) {
      loop.execute(then);
    } else {
      closed.getLast().waiters.add(() -> loop.execute(then));
    }
    onDrain.run();
  }

  /** Sets who hears that a drain has begun, and writes the bands out. */
  public void onDrain(Runnable listener) {
    onDrain = listener;
  }

  /** Whether a flush should wait for the band, which is about to go, instead of logging it. */
  boolean goesAtOnce(Band band) {
    return !band.everLogged && complete(band) && streamed.containsKey(band.firstRow);
  }

  /** Calls back once the blocks that a flush has not logged have reached the members. */
  public void whenUnloggedWritten(Executor loop, Runnable then) {
    List<Band> awaited = new ArrayList<>(takenUnlogged);
    streamed.values().stream().filter(band -> band.unlogged).forEach(awaited::add);
    if (awaited.isEmpty()) {
      then.run();
    }
    int[] left = {awaited.size()};
    for (Band band : awaited) {
      band.waiters = new ArrayList<>(band.waiters);
      band.waiters.add(
          () -> {
            if (--left[0] == 0) {
              loop.execute(then);
            }
          });
    }
  }

  /** Gives a band to a batch. Later writes to its rows start a new one. */
  public void take(Band band) {
    if (band.unlogged) {
      takenUnlogged.add(band);
    }
    byRow.remove(band.firstRow);
    streamed.remove(band.firstRow);
    unlink(band);
  }

  /** Says that a band that was taken has reached the members. */
  public void finish(Band band) {
    takenUnlogged.remove(band);
    band.waiters.forEach(Runnable::run);
    band.barrier.bands--;
    while (!closed.isEmpty() && closed.getFirst().bands == 0) {
      closed.removeFirst().waiters.forEach(Runnable::run);
    }
  }

  /** Records a write. A block that has no band yet is newly dirty. */
  void written(Block block, long nowNanos) {
    Band band = block.band;
    boolean added = band == null;
    if (band == null) {
      long row = geometry.rowOf(block.number);
      band = bandAt(row & -bandRows);
      band.rowMask |= 1 << (row - band.firstRow);
      band.blocks++;
      block.band = band;
    }
    if (band != newest) {
      unlink(band);
      link(band);
    }
    if (block.number != band.lastBlock + 1 && block.number != band.lastBlock) {
      band.runs++;
    }
    band.unlogged = true;
    band.lastBlock = block.number;
    band.writtenNanos = nowNanos;
    if (added && complete(band) && sequential(band)) {
      streamed.put(band.firstRow, band);
    }
  }

  private Band bandAt(long firstRow) {
    Band band = newest != null && newest.firstRow == firstRow ? newest : byRow.get(firstRow);
    if (band == null) {
      band = new Band(firstRow, open);
      open.bands++;
      byRow.put(firstRow, band);
      link(band);
    }
    return band;
  }

  private void link(Band band) {
    band.older = newest;
    band.newer = null;
    if (newest == null) {
      oldest = band;
    } else {
      newest.newer = band;
    }
    newest = band;
  }

  private void unlink(Band band) {
    if (band.older == null) {
      oldest = band.newer;
    } else {
      band.older.newer = band.newer;
    }
    if (band.newer == null) {
      newest = band.older;
    } else {
      band.newer.older = band.older;
    }
  }
}

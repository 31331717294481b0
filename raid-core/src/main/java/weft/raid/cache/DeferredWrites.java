package weft.raid.cache;

import static java.util.Objects.requireNonNull;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import weft.raid.md.layout.Geometry;

/**
 * The blocks that clients have written and the members cannot take yet, because their rows have
 * more unreadable blocks than parity covers. The errors may pass, so the cache and the log keep
 * them.
 *
 * <p>A block stays here until some version of it is in place, also while it is tried or written
 * again.
 */
public final class DeferredWrites {
  /** What clients have been told of a block that the log has no room for. */
  private enum Report {
    NONE,
    /** A flush has failed because of it. */
    MADE,
    /** A later flush is waiting, so the block becomes a bad block unless its next try succeeds. */
    GIVEN_UP
  }

  private static final class Entry {
    final long sinceNanos;
    boolean logged;

    /** Whether a flush has found no room for it in the log. */
    boolean refused;

    Report report = Report.NONE;

    Entry(long sinceNanos) {
      this.sinceNanos = sinceNanos;
    }
  }

  private final Geometry geometry;

  /** By block number, the oldest first. */
  private final Map<Long, Entry> entries = new LinkedHashMap<>();

  private final TreeMap<Long, Integer> countByRow = new TreeMap<>();
  private boolean pinsLog;
  private long failedRounds;

  DeferredWrites(Geometry geometry) {
    this.geometry = geometry;
  }

  public boolean isEmpty() {
    return entries.isEmpty();
  }

  public int size() {
    return entries.size();
  }

  public boolean contains(long block) {
    return !isEmpty() && entries.containsKey(block);
  }

  /** The block numbers, the oldest first. */
  public List<Long> blocks() {
    return List.copyOf(entries.keySet());
  }

  /** Their rows, within a range. */
  public Set<Long> rows(long first, long end) {
    return countByRow.subMap(first, end).keySet();
  }

  /** How long the block has waited, or 0. */
  public long ageNanos(long block, long nowNanos) {
    Entry entry = entries.get(block);
    return entry == null ? 0 : nowNanos - entry.sinceNanos;
  }

  /** How long the oldest has waited, or 0. */
  public long ageNanos(long nowNanos) {
    return isEmpty() ? 0 : nowNanos - entries.values().iterator().next().sinceNanos;
  }

  /** Whether a flush may have been answered for the block, so that the log must keep it. */
  public boolean logged(long block) {
    return requireNonNull(entries.get(block)).logged;
  }

  /** Hears whether a flush has found the block a place in the log. */
  public void offeredToLog(long block, boolean taken) {
    Entry entry = entries.get(block);
    if (entry != null) {
      entry.logged |= taken;
      entry.refused = !taken;
    }
  }

  /**
   * Hears whether the log has no room to carry them forward. Older records cannot retire then, and
   * every flush fails.
   */
  public void pinsLog(boolean value) {
    pinsLog = value;
  }

  /** Whether a flush must fail, because of a block that is only in memory. */
  public boolean failsFlush() {
    return !isEmpty() && (pinsLog || entries.values().stream().anyMatch(entry -> entry.refused));
  }

  /** Hears that a flush round has kept all that it can. */
  public void roundDecided() {
    failedRounds += failsFlush() ? 1 : 0;
  }

  /**
   * Rises with each round that could not keep everything. Its flushes must not succeed, even if the
   * blocks have gone in place by its end, since nothing has made that durable.
   */
  public long failedRounds() {
    return failedRounds;
  }

  /** Hears that a flush has failed, so that its client knows of the blocks that the log refused. */
  public void reported() {
    for (Entry entry : entries.values()) {
      if (entry.report == Report.NONE && entry.refused && !entry.logged) {
        entry.report = Report.MADE;
      }
    }
  }

  /**
   * Lets the reported blocks become bad blocks if their next try fails, so that flushes can succeed
   * again.
   */
  public void giveUpReported() {
    for (Entry entry : entries.values()) {
      if (entry.report == Report.MADE) {
        entry.report = Report.GIVEN_UP;
      }
    }
  }

  public boolean givenUp(long block) {
    Entry entry = entries.get(block);
    return entry != null && entry.report == Report.GIVEN_UP && !entry.logged;
  }

  void add(long block, boolean logged, long nowNanos) {
    if (!entries.containsKey(block)) {
      countByRow.merge(geometry.rowOf(block), 1, Integer::sum);
    }
    entries.computeIfAbsent(block, first -> new Entry(nowNanos)).logged |= logged;
  }

  void rewritten(long block) {
    Entry entry = isEmpty() ? null : entries.get(block);
    if (entry != null) {
      entry.report = Report.NONE;
    }
  }

  void remove(long block) {
    if (!isEmpty() && entries.remove(block) != null) {
      countByRow.computeIfPresent(
          geometry.rowOf(block), (row, count) -> count == 1 ? null : count - 1);
    }
  }
}

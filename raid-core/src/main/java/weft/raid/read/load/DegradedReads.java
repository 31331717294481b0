package weft.raid.read.load;

import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.member.SlowMemberDetector;
import weft.raid.memory.Frame;
import weft.raid.rows.Batch;
import weft.raid.rows.RowLocks;
import weft.raid.rows.WorkArea;

/**
 * Computes blocks from the rest of their rows, when their member is missing, slow, or gave an
 * error. It rewrites bad sectors too.
 */
public final class DegradedReads {
  /** The pause before a read with no lock is tried again, about one disk write. */
  private static final long RETRY_NANOS = 5_000_000;

  private final Loop loop;
  private final Members members;
  private final RowLocks locks;
  private final WorkArea area;
  private final SlowMemberDetector slowMembers;
  private final boolean readOnly;
  private final Geometry geometry;
  private final int maxRecoveredRows;

  /** Loads that wait for their rows or for frames. */
  private final Set<Load> blocked = new LinkedHashSet<>();

  /**
   * For reads that take no lock, since the work that holds the locks may hold all the other frames.
   */
  private final WorkArea passingArea;

  DegradedReads(
      Loop loop,
      Members members,
      RowLocks locks,
      WorkArea area,
      SlowMemberDetector slowMembers,
      boolean readOnly) {
    this.loop = loop;
    this.members = members;
    this.locks = locks;
    this.area = area;
    this.slowMembers = slowMembers;
    this.readOnly = readOnly;
    geometry = members.geometry();
    maxRecoveredRows =
        Integer.highestOneBit(Math.min(Member.MAX_BLOCKS, area.capacity() / geometry.slots() / 4));
    passingArea = area.another(maxRecoveredRows * geometry.slots());
  }

  /** Moves the blocks, and who waits for them, to loads of whole rows that fit the work area. */
  void recover(List<Load> loads) {
    Map<Long, List<Block>> byPiece = new TreeMap<>();
    long tried = 0;
    for (Load load : loads) {
      load.handOver();
      tried |= geometry.mirror() ? 1L << load.slot : 0;
      for (Block block : load.blocks) {
        byPiece
            .computeIfAbsent(
                geometry.rowOf(block.number()) / maxRecoveredRows, piece -> new ArrayList<>())
            .add(block);
      }
    }
    for (List<Block> blocks : byPiece.values()) {
      long first =
          blocks.stream().mapToLong(block -> geometry.rowOf(block.number())).min().orElseThrow();
      Load rows = loads.get(0).wholeRowsFrom(first);
      rows.triedSlots = tried;
      blocks.forEach(block -> rows.add(block, geometry.rowOf(block.number())));
      gatherLocked(rows);
    }
    loads.forEach(load -> load.waits.forEach(wait -> Load.await(wait.block(), wait.waiter())));
  }

  /**
   * Lets the waiting loads go ahead with no lock. A write that finds the host's disk full may hold
   * one for long.
   */
  public void passLocks() {
    List<Load> stuck = List.copyOf(blocked);
    blocked.clear();
    stuck.forEach(this::gatherUnlocked);
  }

  private void gatherLocked(Load load) {
    if (members.space().full()) {
      gatherUnlocked(load);
    } else {
      blocked.add(load);
      locks.lock(
          load.firstRow,
          load.endRow,
          () -> area.reserve(area.framesFor(load.firstRow, load.endRow), () -> gather(load)));
    }
  }

  private void gather(Load load) {
    Runnable unlock =
        () -> {
          area.release(area.framesFor(load.firstRow, load.endRow));
          locks.unlock(load.firstRow);
        };
    if (!blocked.remove(load)) {
      unlock.run(); // It was served with no lock while it waited.
      return;
    }
    Batch batch = batchFor(load, area);
    Runnable release =
        () -> {
          batch.finish();
          unlock.run();
        };
    batch
        .reader()
        .gather(
            () -> {
              deliver(load, batch);
              if (readOnly || !batch.repairs()) {
                release.run();
              } else {
                batch.writer().write(release);
              }
            });
  }

  /** With no lock, the result counts only if no member's rows have changed meanwhile. */
  private void gatherUnlocked(Load load) {
    passingArea.reserve(
        area.framesFor(load.firstRow, load.endRow),
        () -> {
          long version = area.io().version();
          Batch batch = batchFor(load, passingArea);
          batch.reader().ignoreCache();
          batch
              .reader()
              .gather(
                  () -> {
                    if (version >= 0 && version == area.io().version()) {
                      deliver(load, batch);
                    } else {
                      loop.schedule(RETRY_NANOS, () -> gatherLocked(load));
                    }
                    batch.finish();
                    passingArea.release(area.framesFor(load.firstRow, load.endRow));
                  });
        });
  }

  private Batch batchFor(Load load, WorkArea frames) {

    Batch batch =
        frames.batch(
            load.waits.isEmpty() ? load.priority : Priority.DEMAND, load.firstRow, load.endRow);
    load.blocks.forEach(
        block ->
            batch
                .reader()
                .want(
                    indexOf(load, block), load.triedSlots | 1L << geometry.slotOf(block.number())));
    batch.reader().avoid(slowMembers.mask());
    return batch;
  }

  private void deliver(Load load, Batch batch) {
    load.finish(
        block ->
            copy(batch.contents(indexOf(load, block), geometry.slotOf(block.number())), block));
  }

  private int indexOf(Load load, Block block) {
    return (int) (geometry.rowOf(block.number()) - load.firstRow);
  }

  private static boolean copy(@Nullable Frame contents, Block block) {
    if (contents != null) {
      block.copyFrom(contents);
    }
    return contents != null;
  }
}

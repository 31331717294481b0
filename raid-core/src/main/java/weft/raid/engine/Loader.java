package weft.raid.engine;

import static java.util.Objects.requireNonNull;
import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.raid.batch.Batch;
import weft.raid.batch.Parts;
import weft.raid.batch.WorkArea;
import weft.raid.cache.Block;
import weft.raid.cache.BlockCache;
import weft.raid.layout.Geometry;
import weft.raid.member.Done;
import weft.raid.member.Member;
import weft.raid.member.Priority;
import weft.raid.member.Request;
import weft.raid.memory.Frame;
import weft.raid.model.Strides;

/** Brings blocks into the cache: from their member, or from the rest of their row. */
final class Loader {
  private final Parts parts;
  private final Geometry geometry;
  private final BlockCache cache;
  private final WorkArea area;
  private final boolean readOnly;
  private final int maxRecoveredRows;
  private final @Nullable Load[] open;
  private final List<Load> started = new ArrayList<>();
  private final Set<Load> blocked = new LinkedHashSet<>();
  private final Frame sink = new Frame(Buffers.aligned(BLOCK_BYTES));

  Loader(Parts parts, WorkArea area, boolean readOnly) {
    this.parts = parts;
    this.area = area;
    this.readOnly = readOnly;
    geometry = parts.geometry();
    cache = parts.cache();
    maxRecoveredRows =
        Integer.highestOneBit(Math.min(Member.MAX_BLOCKS, area.capacity() / geometry.slots() / 4));
    open = new Load[geometry.slots()];
  }

  /** Adds an absent block to the next {@link #submit}. Null if there is no room for it now. */
  @Nullable Block start(long number, Priority priority, boolean throughParity) {
    Block block = cache.startLoad(number);
    if (block == null) {
      return null;
    }
    int slot = geometry.slotOf(number);
    long row = geometry.rowOf(number);
    long from =
        throughParity && row % geometry.stripBlocks() == 0 ? row - parityBefore(slot, row) : row;
    Load load = open[slot];
    if (load == null || load.endRow != from || row - load.firstRow >= 2 * Member.MAX_BLOCKS) {
      load = new Load(slot, from, priority);
      started.add(load);
      open[slot] = load;
    }
    for (long passed = from; passed < row; passed++) {
      load.frames.add(sink);
    }
    load.frames.add(block);
    load.add(block, row);
    return block;
  }

  /** Sends the blocks that were started, in as few requests as they allow. */
  void submit() {
    if (started.isEmpty()) {
      return;
    }
    Arrays.fill(open, null);
    if (parts.members().degradedMask() == 0 || started.stream().allMatch(this::isReadable)) {
      started.forEach(this::send);
    } else {
      recover(started); // Together, so that no survivor is read both for itself and for its row.
    }
    started.clear();
  }

  /** Waits for a block that is loading. */
  void await(Block block, Load.Waiter waiter) {
    Load load = (Load) block.load();
    load.waits.add(new Load.Wait(waiter, block));
    load.promote.run();
  }

  /**
   * Fails the loads that wait for rows or frames, which a write that has no room may hold for long.
   */
  void abandonBlocked() {
    List<Load> stuck = List.copyOf(blocked);
    blocked.clear();
    stuck.forEach(load -> finish(load, block -> false));
  }

  private int parityBefore(int slot, long row) {
    int rows = 0;
    int strip = geometry.stripBlocks();
    while (row > rows
        && rows + strip <= Member.MAX_BLOCKS
        && (geometry.parityMask(row - rows - 1) >>> slot & 1) != 0) {
      rows += strip;
    }
    return rows;
  }

  private boolean isReadable(Load load) {
    Member member = parts.members().at(load.slot);
    return member != null && member.standing().readable(load.firstRow, load.endRow);
  }

  private void send(Load load) {
    if (!isReadable(load)) {
      recover(List.of(load));
      return;
    }
    Member member = requireNonNull(parts.members().at(load.slot));
    Done done =
        succeeded -> {
          if (succeeded) {
            finish(load, block -> true);
          } else {
            recover(List.of(load));
          }
        };
    Request request =
        member.read(load.firstRow, load.frames.toArray(new Frame[0]), load.priority, done);
    if (load.priority != Priority.DEMAND) {
      load.promote =
          () -> {
            load.promote = () -> {};
            member.promote(request);
          };
    }
  }

  /** Moves the blocks, and who waits for them, to loads of whole rows that fit the work area. */
  private void recover(List<Load> loads) {
    Map<Long, List<Block>> byPiece = new TreeMap<>();
    for (Load load : loads) {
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
      Load rows = new Load(Load.ANY_SLOT, first, loads.get(0).priority);
      blocks.forEach(block -> rows.add(block, geometry.rowOf(block.number())));
      blocked.add(rows);
      int frames = (int) (rows.endRow - first) * geometry.slots();
      parts
          .locks()
          .lock(first, rows.endRow, () -> area.reserve(frames, () -> gather(rows, frames)));
    }
    loads.forEach(load -> load.waits.forEach(wait -> await(wait.block(), wait.waiter())));
  }

  private void gather(Load load, int frames) {
    long[] rows = LongStream.range(load.firstRow, load.endRow).toArray();
    Batch batch =
        new Batch(parts, area, load.waits.isEmpty() ? load.priority : Priority.DEMAND, rows);

    Runnable release =
        () -> {
          batch.finish();
          area.release(frames);
          parts.locks().unlock(load.firstRow);
        };
    if (!blocked.remove(load)) {
      release.run(); // It was abandoned, and its blocks may be another's by now.
      return;
    }
    load.blocks.forEach(
        block -> batch.want(indexOf(load, block), 1L << geometry.slotOf(block.number())));
    batch.gather(
        Strides.NONE,
        () -> {
          finish(
              load,
              block ->
                  copy(
                      batch.contents(indexOf(load, block), geometry.slotOf(block.number())),
                      block));
          if (readOnly) {
            release.run();
          } else {
            batch.write(release);
          }
        });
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

  private void finish(Load load, Predicate<Block> arrives) {
    List<Block> lost = new ArrayList<>(0);
    for (Block block : load.blocks) {
      if (arrives.test(block)) {
        cache.finishLoad(block, load.priority == Priority.PREFETCH);
      } else {
        lost.add(block);
      }
    }
    for (Load.Wait wait : load.waits) {
      wait.waiter().loaded(wait.block(), !lost.contains(wait.block()));
    }
    load.blocks.forEach(cache::endLoad);
    parts.onRoom().run();
  }
}

package weft.raid.engine;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.IntPredicate;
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

  private final int maxBlocks;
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
    maxBlocks = Math.min(Member.MAX_BLOCKS, area.capacity() / geometry.slots());
    open = new Load[geometry.slots()];
  }

  /** Adds an absent block to the next {@link #submit}. Null if there is no room for it now. */
  @Nullable Block start(long number, Priority priority) {
    Block block = cache.startLoad(number);
    if (block == null) {
      return null;
    }
    int slot = geometry.slotOf(number);
    long row = geometry.rowOf(number);
    Load load = open[slot];
    if (load == null || load.endRow() != row || load.blocks.size() == maxBlocks) {
      load = new Load(slot, row, priority);
      started.add(load);
      open[slot] = load;
    }
    load.blocks.add(block);
    block.load(load);
    return block;
  }

  /** Sends the blocks that were started, in as few requests as they allow. */
  void submit(boolean throughParity) {
    Arrays.fill(open, null);
    for (Load load : started) {
      send(load, throughParity ? parityBefore(load) : 0);
    }
    started.clear();
  }

  /** The rows of parity that lie on the member just before the load. */
  private int parityBefore(Load load) {
    int rows = 0;
    int strip = geometry.stripBlocks();
    while (load.firstRow > rows
        && rows + strip <= Member.MAX_BLOCKS
        && (geometry.parityMask(load.firstRow - rows - 1) >>> load.slot & 1) != 0) {
      rows += strip;
    }
    return rows;
  }

  /** Waits for a block that is loading. */
  void await(Block block, Load.Waiter waiter) {
    Load load = (Load) block.load();
    load.waits.add(new Load.Wait(waiter, (int) (geometry.rowOf(block.number()) - load.firstRow)));
    load.promote.run();
  }

  private void send(Load load, int lead) {
    Member member = parts.members().at(load.slot);
    if (member == null || !member.standing().readable(load.firstRow, load.endRow())) {
      reconstruct(load);
      return;
    }
    Done done =
        succeeded -> {
          if (succeeded) {
            finish(load, index -> true);
          } else {
            reconstruct(load);
          }
        };
    Frame[] frames = new Frame[lead + load.blocks.size()];
    Arrays.setAll(frames, i -> i < lead ? sink : load.blocks.get(i - lead));
    Request request = member.read(load.firstRow - lead, frames, load.priority, done);
    if (load.priority != Priority.DEMAND) {
      load.promote =
          () -> {
            load.promote = () -> {};
            member.promote(request);
          };
    }
  }

  /**
   * Fails the loads that wait for rows or frames, which a write that has no room may hold for long.
   */
  void abandonBlocked() {
    List<Load> stuck = List.copyOf(blocked);
    blocked.clear();
    stuck.forEach(load -> finish(load, index -> false));
  }

  private void reconstruct(Load load) {
    blocked.add(load);
    int frames = load.blocks.size() * geometry.slots();
    parts
        .locks()
        .lock(load.firstRow, load.endRow(), () -> area.reserve(frames, () -> gather(load, frames)));
  }

  private void gather(Load load, int frames) {
    long[] rows = LongStream.range(load.firstRow, load.endRow()).toArray();
    Batch batch =
        new Batch(parts, area, load.waits.isEmpty() ? load.priority : Priority.DEMAND, rows);
    for (int i = 0; i < rows.length; i++) {
      batch.want(i, 1L << load.slot);
    }
    Runnable release =
        () -> {
          batch.finish();
          area.release(frames);
          parts.locks().unlock(load.firstRow);
        };
    if (!blocked.remove(load)) {
      release.run();
      return;
    }
    batch.gather(
        Strides.NONE,
        () -> {
          finish(load, index -> copy(batch.contents(index, load.slot), load.blocks.get(index)));
          if (readOnly) {
            release.run();
          } else {
            batch.write(release);
          }
        });
  }

  private static boolean copy(@Nullable Frame contents, Block block) {
    if (contents != null) {
      block.copyFrom(contents);
    }
    return contents != null;
  }

  private void finish(Load load, IntPredicate arrives) {
    boolean[] arrived = new boolean[load.blocks.size()];
    for (int i = 0; i < arrived.length; i++) {
      arrived[i] = arrives.test(i);
      if (arrived[i]) {
        cache.finishLoad(load.blocks.get(i), load.priority == Priority.PREFETCH);
      }
    }
    for (Load.Wait wait : load.waits) {
      wait.waiter().loaded(load.blocks.get(wait.index()), arrived[wait.index()]);
    }
    load.blocks.forEach(cache::endLoad);
    parts.onRoom().run();
  }
}

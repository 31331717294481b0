package weft.raid.engine;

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
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.layout.Geometry;
import weft.raid.member.DiscardBuffers;
import weft.raid.member.Done;
import weft.raid.member.Member;
import weft.raid.member.Priority;
import weft.raid.member.Request;
import weft.raid.member.SlowMemberDetector;
import weft.raid.memory.Frame;
import weft.raid.read.hint.Stage;
import weft.raid.write.batch.Batch;
import weft.raid.write.batch.Parts;
import weft.raid.write.batch.WorkArea;

/**
 * Brings blocks into the cache: from the stage, from their member, or from the rest of their row.
 */
final class Loader {
  private static final long WATCH_NANOS = 5_000_000;
  private final Parts parts;
  private final Geometry geometry;
  private final MatrixStripeCache cache;
  private final WorkArea area;
  private final boolean readOnly;
  private final int maxRecoveredRows;
  private final @Nullable Load[] open;
  private final List<Load> started = new ArrayList<>();
  private final Set<Load> blocked = new LinkedHashSet<>();

  /**
   * For reads that pass the locks, since the work that holds those may hold all the other frames.
   */
  private final WorkArea passingArea;

  private final @Nullable Stage stage;
  private final SlowMemberDetector slowMembers;

  /** Loads that are with a member who may turn out to lag. */
  private final Set<Load> watched = new LinkedHashSet<>();

  private final int[] loading;
  private boolean watching;

  Loader(Parts parts, WorkArea area, @Nullable Stage stage, boolean readOnly) {
    this.stage = stage;
    slowMembers = new SlowMemberDetector(parts.loop(), parts.members(), parts.geometry());
    this.parts = parts;
    this.area = area;
    this.readOnly = readOnly;
    geometry = parts.geometry();
    cache = parts.cache();
    maxRecoveredRows =
        Integer.highestOneBit(Math.min(Member.MAX_BLOCKS, area.capacity() / geometry.slots() / 4));
    passingArea = new WorkArea(parts.loop(), maxRecoveredRows * geometry.slots());
    open = new Load[geometry.slots()];
    loading = new int[geometry.slots()];
  }

  /** Adds an absent block to the next {@link #submit}. Null if there is no room for it now. */
  @Nullable Block start(long number, Priority priority, boolean throughParity) {
    int slot = geometry.slotOf(number);
    // A node that stalls keeps its frames, and must leave enough to get round it.
    boolean crowded =
        loading[slot] >= cache.frames() / 4
            && slowMembers.possible()
            && parts.members().at(slot) != null
            && (slowMembers.mask() >>> slot & 1) == 0;
    Block block = crowded ? null : cache.startLoad(number);
    if (block == null) {
      return null;
    }
    loading[slot]++;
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
      load.frames.add(DiscardBuffers.UNWANTED);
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
    if (stage != null) {
      started.removeIf(load -> readCopy(stage, load));
    }
    long slow = slowMembers.mask();
    if (parts.members().degradedMask() == 0 || started.stream().allMatch(this::isReadable)) {
      started.forEach(load -> send(load, slow));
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

  /** Fails the loads that wait for rows or frames, which an array that has halted never frees. */
  void abandonBlocked() {
    List<Load> stuck = List.copyOf(blocked);
    blocked.clear();
    stuck.forEach(load -> finish(load, block -> false));
  }

  /** Lets those loads go ahead without a lock, which a write that has no room may hold for long. */
  void passLocks() {
    List<Load> stuck = List.copyOf(blocked);
    blocked.clear();
    stuck.forEach(this::gatherUnlocked);
  }

  /** Waits for a block without hurrying it. */
  void observe(Block block, Load.Waiter waiter) {
    ((Load) block.load()).waits.add(new Load.Wait(waiter, block));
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
    return member != null && member.memberState().readable(load.firstRow, load.endRow);
  }

  private boolean readCopy(Stage from, Load load) {
    long first = load.blocks.get(0).number();
    return load.blocks.get(load.blocks.size() - 1).number() - first + 1 == load.frames.size()
        && load.blocks.size() == load.frames.size()
        && from.read(
            first,
            load.frames.toArray(new Frame[0]),
            right -> {
              if (right) {
                finish(load, block -> true);
              } else {
                send(load, slowMembers.mask());
              }
            });
  }

  private void send(Load load, long slow) {
    Member member = parts.members().at(load.slot);
    if (member == null || !isReadable(load) || (slow >>> load.slot & 1) != 0) {
      if (member != null && isReadable(load)) {
        slowMembers.spared(member, load.firstRow);
      }
      recover(List.of(load));
      return;
    }
    if (slowMembers.possible()) {
      watched.add(load);
      watch();
    }
    Done done =
        succeeded -> {
          if (!watched.isEmpty()) {
            watched.remove(load);
          }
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

  private void watch() {
    if (!watching && !watched.isEmpty()) {
      watching = true;
      parts
          .loop()
          .schedule(
              WATCH_NANOS,
              () -> {
                watching = false;
                long slow = slowMembers.mask();
                List<Load> late =
                    watched.stream().filter(load -> (slow >>> load.slot & 1) != 0).toList();
                late.stream().filter(this::overtake).forEach(watched::remove);
                watch();
              });
    }
  }

  /**
   * Serves a late load's waiters from new loads, since its own frames are still with the device.
   * False if some had to stay, for lack of room.
   */
  private boolean overtake(Load late) {
    late.blocks.forEach(cache::disown);
    List<Load.Wait> waits = List.copyOf(late.waits);
    late.waits.clear();
    for (Load.Wait wait : waits) {
      Block block = cache.get(wait.block().number());
      block = block == null ? start(wait.block().number(), Priority.DEMAND, false) : block;
      if (block == null) {
        late.waits.add(wait);
      } else if (block.loading()) {
        await(block, wait.waiter());
      } else {
        wait.waiter().loaded(block, true);
      }
    }
    submit();
    parts.onRoom().run();
    return late.waits.isEmpty();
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
      gatherLocked(rows);
    }
    loads.forEach(load -> load.waits.forEach(wait -> await(wait.block(), wait.waiter())));
  }

  private void gatherLocked(Load load) {
    if (parts.members().full()) {
      gatherUnlocked(load);
    } else {
      blocked.add(load);
      parts
          .locks()
          .lock(
              load.firstRow, load.endRow, () -> area.reserve(framesFor(load), () -> gather(load)));
    }
  }

  private void gather(Load load) {
    Runnable unlock =
        () -> {
          area.release(framesFor(load));
          parts.locks().unlock(load.firstRow);
        };
    if (!blocked.remove(load)) {
      unlock.run(); // It went another way, and its blocks may be another's by now.
      return;
    }
    Batch batch = batchFor(load, area);
    Runnable release =
        () -> {
          batch.finish();
          unlock.run();
        };
    batch.gather(
        () -> {
          deliver(load, batch);
          if (readOnly || !batch.repairs()) {
            release.run();
          } else {
            batch.write(release);
          }
        });
  }

  /** The result counts if no member's rows have changed meanwhile. */
  private void gatherUnlocked(Load load) {
    passingArea.reserve(
        framesFor(load),
        () -> {
          long version = parts.members().rowVersion();
          Batch batch = batchFor(load, passingArea);
          batch.ignoreCache();
          batch.gather(
              () -> {
                if (version >= 0 && version == parts.members().rowVersion()) {
                  deliver(load, batch);
                } else {
                  parts.loop().schedule(WATCH_NANOS, () -> gatherLocked(load));
                }
                batch.finish();
                passingArea.release(framesFor(load));
              });
        });
  }

  private int framesFor(Load load) {
    return (int) (load.endRow - load.firstRow) * geometry.slots();
  }

  private Batch batchFor(Load load, WorkArea frames) {
    long[] rows = LongStream.range(load.firstRow, load.endRow).toArray();
    Batch batch =
        new Batch(parts, frames, load.waits.isEmpty() ? load.priority : Priority.DEMAND, rows);
    load.blocks.forEach(
        block -> batch.want(indexOf(load, block), 1L << geometry.slotOf(block.number())));
    batch.avoid(slowMembers.mask());
    return batch;
  }

  private void deliver(Load load, Batch batch) {
    finish(
        load,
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

  private void finish(Load load, Predicate<Block> arrives) {
    List<Block> lost = new ArrayList<>(0);
    for (Block block : load.blocks) {
      loading[load.slot == Load.ANY_SLOT ? geometry.slotOf(block.number()) : load.slot]--;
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

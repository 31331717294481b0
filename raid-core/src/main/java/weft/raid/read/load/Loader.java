package weft.raid.read.load;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.device.JournalReads;
import weft.raid.md.layout.Geometry;
import weft.raid.member.DiscardBuffers;
import weft.raid.member.Done;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.member.Request;
import weft.raid.member.SlowMemberDetector;
import weft.raid.memory.Frame;
import weft.raid.read.hint.Stage;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowLocks;
import weft.raid.rows.WorkArea;

/**
 * Brings blocks into the cache: from the journal, the stage, their member, or the rest of their
 * row.
 */
public final class Loader {
  /**
   * How often the loads on remote members are looked at. It is the least lag that counts as slow.
   */
  private static final long WATCH_NANOS = 5_000_000;

  private final Loop loop;
  private final Members members;
  private final RowIo io;
  private final MatrixStripeCache cache;
  private final Geometry geometry;

  private final @Nullable Load[] open;
  private final List<Load> started = new ArrayList<>();

  private final JournalReads journal;
  private final DegradedReads degraded;
  private final @Nullable Stage stage;
  private final SlowMemberDetector slowMembers;

  /** Loads on remote members, which are served from parity if their member turns out to be slow. */
  private final Set<Load> watched = new LinkedHashSet<>();

  private final Load.SlotCounts loading;
  private final @Nullable MirrorBalance balance;
  private @Nullable Load fromJournal;
  private boolean watching;

  public Loader(
      Loop loop,
      Members members,
      MatrixStripeCache cache,
      RowLocks locks,
      WorkArea area,
      JournalReads journal,
      @Nullable Stage stage,
      boolean readOnly) {
    this.journal = journal;
    this.stage = stage;
    slowMembers = new SlowMemberDetector(loop, members, members.geometry());
    this.loop = loop;
    this.members = members;
    io = area.io();
    this.cache = cache;

    geometry = members.geometry();
    degraded = new DegradedReads(loop, members, locks, area, slowMembers, readOnly);
    open = new Load[geometry.slots()];
    loading = new Load.SlotCounts(geometry);
    balance =
        geometry.mirror() ? new MirrorBalance(geometry, io.states(), slowMembers, loading) : null;
  }

  /** Adds an absent block to the next {@link #submit}. Null if there is no room for it now. */
  public @Nullable Block start(long number, Priority priority, boolean throughParity) {
    long row = geometry.rowOf(number);
    boolean journaled = cache.journaled().holds(number);
    int slot = balance == null || journaled ? geometry.slotOf(number) : balance.choose(row);
    // A node that stalls keeps its frames, so it may not take those needed to read around it.
    boolean crowded =
        loading.of(slot) >= cache.frames() / 4
            && slowMembers.possible()
            && members.at(slot) != null
            && (slowMembers.mask() >>> slot & 1) == 0;
    Block block = crowded ? null : cache.startLoad(number);
    if (block == null) {
      return null;
    }
    loading.started(slot);
    if (journaled) {
      if (fromJournal == null) {
        fromJournal = new Load(cache, loading, Load.ANY_SLOT, row, priority);
      }
      fromJournal.add(block, row);
      return block;
    }
    long from =
        throughParity && balance == null && row % geometry.stripBlocks() == 0
            ? row - parityBefore(slot, row)
            : row;
    Load load = open[slot];
    if (load == null || load.endRow != from || row - load.firstRow >= 2 * Member.MAX_BLOCKS) {
      load = new Load(cache, loading, slot, from, priority);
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
  public void submit() {
    if (fromJournal != null) {
      readJournal(fromJournal);
      fromJournal = null;
    }
    if (started.isEmpty()) {
      return;
    }
    Arrays.fill(open, null);
    if (stage != null) {
      started.removeIf(load -> readCopy(stage, load));
    }
    long slow = slowMembers.mask();
    if (members.degradedMask() == 0 || started.stream().allMatch(this::isReadable)) {
      started.forEach(load -> send(load, slow));
    } else {
      degraded.recover(
          started); // Together, so that no survivor is read both for itself and for its row.
    }
    started.clear();
  }

  public DegradedReads degraded() {
    return degraded;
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
    return io.states().readable(load.slot, load.firstRow, load.endRow);
  }

  private void readJournal(Load load) {
    journal.read(
        load.blocks.stream()
            .map(
                block ->
                    new JournalReads.Wanted(
                        requireNonNull(cache.journaled().find(block.number())), block))
            .toList(),
        () -> load.finish(block -> true));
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
                load.finish(block -> true);
              } else {
                send(load, slowMembers.mask());
              }
            });
  }

  private void send(Load load, long slow) {
    Member member = members.at(load.slot);
    if (member == null || !isReadable(load) || (slow >>> load.slot & 1) != 0) {
      if (member != null && isReadable(load) && slowMembers.takesProbe(member)) {
        io.read(
            member,
            load.firstRow,
            new Frame[] {DiscardBuffers.UNWANTED},
            Priority.BACKGROUND,
            succeeded -> {});
      }
      degraded.recover(List.of(load));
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
            load.finish(block -> true);
          } else {
            degraded.recover(List.of(load));
          }
        };
    Request request =
        io.read(member, load.firstRow, load.frames.toArray(new Frame[0]), load.priority, done);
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
      loop.schedule(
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
        Load.await(block, wait.waiter());
      } else {
        wait.waiter().loaded(block, true);
      }
    }
    submit();
    cache.signalRoom();
    return late.waits.isEmpty();
  }
}

package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Consistency;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.member.Waiters;
import weft.raid.read.load.Load;
import weft.raid.read.load.Loader;
import weft.raid.rows.Mismatches;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowLocks;
import weft.raid.write.Destager;

/**
 * Clients' writes and zeroings. A write is answered once it is in the cache. Those that cannot end
 * at once keep their order where they overlap, so a resent write is never undone by its first copy.
 */
final class Writes {
  /** How long a trim on a full file system may wait for one piece. */
  private static final long TRIM_PATIENCE_NANOS = 2_000_000_000L;

  /** How long writers wait for read errors to pass, once deferred writes have filled the cache. */
  private static final long DEFERRED_PATIENCE_NANOS = 10_000_000_000L;

  private final Loop loop;
  private final Members members;
  private final Mismatches mismatches;
  private final MatrixStripeCache cache;
  private final Loader loader;
  private final Destager destager;
  private final StripeZeroing zeroing;
  private final Set<Write> unfinished = new LinkedHashSet<>();
  private final ArrayDeque<Write> ready = new ArrayDeque<>();
  private final Waiters awaitIdle = new Waiters();
  private long bytes;
  private long changes;

  Writes(
      Loop loop,
      RowIo io,
      MatrixStripeCache cache,
      RowLocks locks,
      Loader loader,
      Destager destager,
      Consistency consistency) {
    this.loop = loop;
    members = io.members();
    mismatches = io.states().mismatches();
    this.cache = cache;
    this.loader = loader;
    this.destager = destager;
    zeroing = new StripeZeroing(loop, io, cache, locks, consistency);
    cache.onRoom(this::resume);
  }

  boolean idle() {
    return unfinished.isEmpty();
  }

  void whenIdle(Runnable then) {
    if (idle()) {
      then.run();
    } else {
      awaitIdle.add(() -> whenIdle(then));
    }
  }

  /** Since the array opened. */
  long bytes() {
    return bytes;
  }

  /** Rises with every request that may change the volume. */
  long changes() {
    return changes;
  }

  void countChange() {
    changes++;
  }

  void write(Payload payload, EngineLoop.Reply<Void> reply) {
    bytes += payload.end() - payload.offset();
    admit(new Write(payload, reply, null));
  }

  /**
   * Whole stripes go straight to the members, and the ends through the cache. During a reshape all
   * of it does.
   */
  void zero(Payload range, StripeZeroing.Kind kind, EngineLoop.Reply<Void> reply) {
    admit(new Write(range, reply, kind));
  }

  /** Goes on with the writes that waited for room, or for an earlier write. */
  private void resume() {
    while (!ready.isEmpty()) {
      Write write = ready.removeFirst();
      if (!write.advance(true)) {
        ready.addFirst(write);
        break;
      }
    }
    destager.written(!ready.isEmpty());
  }

  /**
   * Fails what has not ended. A step that is under way still ends before later writes to its rows.
   */
  void failForNoSpace(String reason) {
    long now = loop.nanoTime();
    for (Write write : unfinished) {
      boolean makesRoom =
          write.zeros == StripeZeroing.Kind.TRIM && now - write.advancedNanos < TRIM_PATIENCE_NANOS;
      if (!makesRoom) {
        write.reply.fail(DeviceException.Kind.NO_SPACE, reason);
      }
    }
    zeroing.makeRoom();
    resume();
  }

  private void admit(Write write) {
    for (Write earlier : unfinished) {
      if (earlier.payload.offset() < write.payload.end()
          && write.payload.offset() < earlier.payload.end()) {
        earlier.followers.add(write);
        write.leaders++;
      }
    }
    if (write.leaders == 0 && !write.advance(ready.isEmpty())) {
      ready.add(write);
    }
    if (!write.ended) {
      unfinished.add(write);
    }
    destager.written(!ready.isEmpty());
  }

  private final class Write implements Load.Waiter {
    private final Payload payload;
    private final EngineLoop.Reply<Void> reply;
    private final StripeZeroing.@Nullable Kind zeros;
    private final List<Write> followers = new ArrayList<>(0);
    private int leaders;
    private long next;
    private boolean ended;
    private boolean lost;
    private long advancedNanos;

    Write(Payload payload, EngineLoop.Reply<Void> reply, StripeZeroing.@Nullable Kind zeros) {
      this.payload = payload;
      this.reply = reply;
      this.zeros = zeros;
      advancedNanos = zeros == null ? 0 : loop.nanoTime();
      next = payload.firstBlock();
    }

    /** False if it needs room in the cache. Otherwise it has ended, or will be made ready again. */
    boolean advance(boolean mayGrow) {
      long now = loop.nanoTime();
      int ceiling = mayGrow ? destager.ceiling(now) : 0;
      for (; next < payload.endBlock() && !lost && !reply.answered(); next++) {
        if (members.space().full() && zeros != StripeZeroing.Kind.TRIM) {
          return false; // Until the next try shows whether there is room.
        }
        if (zeros != null && zeroStripes(zeros)) {
          advancedNanos = now;
          return true;
        }
        boolean partial = !payload.covers(next);
        Block block = partial ? cache.get(next) : null;
        if (partial && (block == null || block.loading())) {
          return load(block);
        }
        block = cache.write(next, partial, ceiling, now);
        if (block == null && crowdedOut(now)) {
          reply.fail(
              DeviceException.Kind.IO,
              "the cache is full of writes that wait for unreadable rows; see weft status");
          break;
        }
        if (block == null) {
          return false;
        }
        payload.copyTo(block);
        if (members.geometry().mirror() && mismatches.contains(next)) {
          mismatches.wroteSectors(next, payload.sectorsOf(next));
        }
      }
      end();
      return true;
    }

    @Override
    public void loaded(Block block, boolean succeeded) {
      lost = !succeeded;
      cache.used(block);
      ready.addFirst(this);
    }

    private boolean load(@Nullable Block loading) {
      Block block = loading == null ? loader.start(next, Priority.DEMAND, false) : loading;
      if (block != null) {
        Load.await(block, this);
        loader.submit();
      }
      return block != null;
    }

    private boolean crowdedOut(long nowNanos) {
      return cache.deferred().size() > cache.dirtyLimit() / 2
          && cache.deferred().ageNanos(nowNanos) > DEFERRED_PATIENCE_NANOS;
    }

    private boolean zeroStripes(StripeZeroing.Kind kind) {
      int stripeBlocks = members.geometry().stripeBlocks();
      long stripes = (payload.end() / BLOCK_BYTES - next) / stripeBlocks;
      if (next % stripeBlocks != 0
          || !payload.covers(next)
          || stripes == 0
          || members.geometry().reshaping()) {
        return false;
      }
      zeroing.start(
          next / stripeBlocks,
          stripes,
          kind,
          done -> {
            next += done * stripeBlocks;
            ready.addFirst(this);
          });
      return true;
    }

    private void answer() {
      if (lost) {
        Reads.failLost(reply, next);
      } else {
        reply.succeed(null);
      }
    }

    private void end() {
      ended = true;
      if (!unfinished.isEmpty() && unfinished.remove(this) && idle()) {
        awaitIdle.wake(loop);
      }
      if (members.superblocks().exposed() && !reply.answered()) {
        members.superblocks().whenAbsentAreStale(this::answer);
      } else {
        answer();
      }
      for (Write follower : followers) {
        if (--follower.leaders == 0) {
          ready.add(follower);
        }
      }
    }
  }
}

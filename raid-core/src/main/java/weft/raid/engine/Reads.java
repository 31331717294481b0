package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayDeque;
import weft.disk.DeviceException;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.read.hint.Pipeline;
import weft.raid.read.load.Load;
import weft.raid.read.load.Loader;
import weft.raid.read.prefetch.Prefetcher;

/** Clients' reads. A hit is copied at once; a read larger than the cache goes through in pieces. */
final class Reads {

  private final MatrixStripeCache cache;
  private final Loader loader;
  private final Prefetcher prefetcher;
  private final Pipeline hints;

  private final ArrayDeque<Read> needRoom = new ArrayDeque<>();
  private long bytes;

  Reads(MatrixStripeCache cache, Loader loader, Prefetcher prefetcher, Pipeline hints) {
    this.hints = hints;

    this.cache = cache;
    this.loader = loader;
    this.prefetcher = prefetcher;
    cache.onRoom(this::resume);
  }

  /** Since the array opened. */
  long bytes() {
    return bytes;
  }

  void start(Payload payload, EngineLoop.Reply<Void> reply) {
    bytes += payload.end() - payload.offset();
    Read read = new Read(payload, reply);

    if (!read.advance()) {
      needRoom.add(read);
    }
    if (!hints.onRead(payload.firstBlock(), payload.endBlock(), read.missed)
        && needRoom.isEmpty()) {
      prefetcher.onRead(payload.firstBlock(), payload.endBlock(), read.missed);
      loader.submit();
    }
  }

  /** Goes on with reads that waited for frames. */
  private void resume() {
    while (!needRoom.isEmpty() && needRoom.getFirst().advance()) {
      needRoom.removeFirst();
    }
  }

  private final class Read implements Load.Waiter {
    private final Payload payload;
    private final EngineLoop.Reply<Void> reply;
    private long next;
    private long unfinished;
    private long lostBlock = -1;
    private boolean missed;

    Read(Payload payload, EngineLoop.Reply<Void> reply) {
      this.payload = payload;
      this.reply = reply;
      next = payload.firstBlock();
      unfinished = payload.endBlock() - next;
    }

    /** False if it ran out of frames. */
    boolean advance() {

      for (; next < payload.endBlock() && !reply.answered(); next++) {
        Block block = cache.get(next);
        Frame moving = block == null ? cache.suspension().contents(next) : null;
        if (moving != null) {
          payload.copyFrom(next, moving);
          countDown();
          continue;
        }
        if (block == null) {
          block = loader.start(next, Priority.DEMAND, false);
          missed = true;
        }
        if (block == null) {
          break;
        } else if (block.loading()) {
          Load.await(block, this);
        } else {
          loaded(block, true);
        }
      }
      loader.submit();
      return next == payload.endBlock() || reply.answered();
    }

    @Override
    public void loaded(Block block, boolean succeeded) {
      if (succeeded && !reply.answered()) {
        payload.copyFrom(block);
        cache.used(block);
      } else {
        lostBlock = block.number();
      }
      countDown();
    }

    private void countDown() {
      if (--unfinished > 0) {
        return;
      }
      if (lostBlock < 0) {
        reply.succeed(null);
      } else {
        failLost(reply, lostBlock);
      }
    }
  }

  static void failLost(EngineLoop.Reply<Void> reply, long block) {
    reply.fail(
        DeviceException.Kind.IO,
        "the block at offset " + block * BLOCK_BYTES + " can be neither read nor recovered");
  }
}

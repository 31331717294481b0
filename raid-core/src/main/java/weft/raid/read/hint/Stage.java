package weft.raid.read.hint;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.member.Done;
import weft.raid.memory.Frame;

/**
 * Copies of hinted pieces on a fast device. What is where, and each block's checksum, is known only
 * in memory, so the device is disposable: a copy that is wrong or late is read from the members.
 */
public final class Stage {
  /** The first slot is left to whoever provides the device, for a label. */
  private static final long SLOT_BYTES = (long) Piece.MAX_BLOCKS * BLOCK_BYTES;

  /** One for each piece of the {@link Window}, which makes 1 GiB. */
  private static final int MAX_SLOTS = 8192;

  /** A stage that takes this long is slower than the members. */
  private static final long PATIENCE_NANOS = 2_000_000_000L;

  private static final class Copy {
    final Piece piece;
    final int slot;
    int @Nullable [] checksums;

    Copy(Piece piece, int slot) {
      this.piece = piece;
      this.slot = slot;
    }
  }

  private final Loop loop;
  private final BlockDevice device;
  private final Consumer<String> listener;
  private final ArrayDeque<Integer> free = new ArrayDeque<>();

  /** By first block. They never overlap. */
  private final TreeMap<Long, Copy> copies = new TreeMap<>();

  private final CRC32C crc = new CRC32C();
  private boolean broken;
  private double readNanos;
  private long usedBlocks;

  public Stage(Loop loop, BlockDevice device, Consumer<String> listener) {
    this.loop = loop;
    this.device = device;
    this.listener = listener;
    IntStream.range(1, (int) Math.min(MAX_SLOTS, device.sizeBytes() / SLOT_BYTES))
        .forEach(free::add);
  }

  /** The blocks that have been read from it. */
  public long usedBlocks() {
    return usedBlocks;
  }

  /** Forgets the copies of blocks that have changed. */
  public void discard(long first, long end) {
    while (!copies.isEmpty()) {
      Map.Entry<Long, Copy> below = copies.lowerEntry(end);
      if (below == null || below.getValue().piece.end <= first) {
        return;
      }
      forget(below.getValue());
    }
  }

  /** Starts to read consecutive blocks, if it has them. */
  public boolean read(long first, Frame[] frames, Done done) {
    Map.Entry<Long, Copy> below = copies.floorEntry(first);
    int[] checksums = below == null ? null : below.getValue().checksums;
    if (below == null
        || checksums == null
        || first + frames.length > below.getValue().piece.end
        || broken) {
      return false;
    }
    Copy copy = below.getValue();
    int skip = (int) (first - copy.piece.first);
    long began = loop.nanoTime();
    watch(
        device.read(offset(copy) + (long) skip * BLOCK_BYTES, Frame.buffers(frames)),
        frames,
        arrived -> {
          readNanos += (loop.nanoTime() - began - readNanos) / 8;
          // A place that has been given up may hold another piece by now.
          boolean current = copy.equals(copies.get(copy.piece.first));
          boolean right =
              arrived
                  && Arrays.equals(
                      checksums(frames), 0, frames.length, checksums, skip, skip + frames.length);
          if (arrived && current && !right) {
            giveUp("it returned other bytes than were written");
          }
          usedBlocks += right && current ? frames.length : 0;
          done.accept(right && current);
        });
    return true;
  }

  boolean hasRoom() {
    return !broken && !free.isEmpty();
  }

  boolean broken() {
    return broken;
  }

  double readNanos() {
    return readNanos;
  }

  /** Whether some of the piece's blocks are here or on their way. */
  boolean touches(Piece piece) {
    Map.Entry<Long, Copy> below = copies.lowerEntry(piece.end);
    return below != null && below.getValue().piece.end > piece.first;
  }

  /** Writes a piece's present contents, which must stay as they are until it calls back. */
  void write(Piece piece, Frame[] frames, Runnable then) {
    if (!hasRoom() || touches(piece)) {
      then.run();
      return;
    }
    Copy copy = new Copy(piece, free.pop());
    copies.put(piece.first, copy);
    watch(
        device.write(offset(copy), Frame.buffers(frames)),
        frames,
        written -> {
          if (copy.equals(copies.get(piece.first))) {
            copy.checksums = checksums(frames);
          } else {
            free.push(copy.slot);
          }
          then.run();
        });
  }

  void drop(Piece piece) {
    Copy copy = copies.get(piece.first);
    if (copy != null && copy.piece.equals(piece)) {
      forget(copy);
    }
  }

  private void forget(Copy copy) {
    copies.remove(copy.piece.first);
    if (copy.checksums != null) {
      free.push(copy.slot);
    }
  }

  private void watch(CompletableFuture<Void> request, Frame[] frames, Done done) {
    CompletableFuture<Void> outcome = request.copy();
    loop.schedule(
        PATIENCE_NANOS,
        () -> {
          if (outcome.completeExceptionally(new IOException("it did not answer in time"))) {
            Frame.abandon(frames);
            Futures.after(request, late -> loop.execute(() -> Frame.reclaim(frames)));
          }
        });
    Futures.after(
        outcome,
        failure ->
            loop.execute(
                () -> {
                  if (failure != null) {
                    giveUp(String.valueOf(failure.getMessage()));
                  }
                  done.accept(failure == null);
                }));
  }

  private void giveUp(String cause) {
    if (!broken) {
      broken = true;
      listener.accept(
          "The stage %s is no longer used (%s). That costs speed, and no data."
              .formatted(device.name(), cause));
    }
  }

  private int[] checksums(Frame[] frames) {
    return Arrays.stream(frames)
        .mapToInt(
            frame -> {
              crc.reset();
              crc.update(frame.bytes().duplicate());
              return (int) crc.getValue();
            })
        .toArray();
  }

  private static long offset(Copy copy) {
    return copy.slot * SLOT_BYTES;
  }
}

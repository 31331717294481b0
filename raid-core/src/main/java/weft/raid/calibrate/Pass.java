package weft.raid.calibrate;

import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.calibrate.StrideBenchmark.Scratch;

/** One timed crossing of a member's scratch, with the queue kept full. It lives on the loop. */
final class Pass {
  static final int BLOCK_BYTES = 4096;
  static final int QUEUE_DEPTH = 32;

  /**
   * Requests of {@code requestBlocks}, one every {@code stride} blocks, within the first {@code
   * rangeBlocks}.
   */
  record Pattern(boolean write, int stride, int requestBlocks, int rangeBlocks) {}

  /** How far a pass got, which is its whole range unless time ran out. */
  record Result(int blocks, long nanos) {
    double nanosPerBlock() {
      return (double) Math.max(1, nanos) / blocks;
    }
  }

  private final Loop loop;
  private final Scratch scratch;
  private final Pattern pattern;
  private final ByteBuffer buffer;
  private final long startNanos;
  private final long deadlineNanos;
  private final CompletableFuture<Void> answered = new CompletableFuture<>();
  private int nextBlock;
  private int inFlight;
  private @Nullable Throwable failure;

  /** Every request shares the buffer, whose contents do not matter. */
  Pass(Loop loop, Scratch scratch, Pattern pattern, ByteBuffer buffer, long deadlineNanos) {
    this.loop = loop;
    this.scratch = scratch;
    this.pattern = pattern;
    this.buffer = buffer;
    this.deadlineNanos = deadlineNanos;
    startNanos = loop.nanoTime();
  }

  /** Writes are timed to the end of a flush, or a drive's write cache would hide their cost. */
  CompletableFuture<Result> start() {
    do {
      issue();
    } while (inFlight < QUEUE_DEPTH && nextBlock < pattern.rangeBlocks);
    return answered
        .thenCompose(none -> pattern.write ? scratch.device().flush() : Futures.done())
        .thenApplyAsync(none -> new Result(nextBlock, loop.nanoTime() - startNanos), loop);
  }

  private void issue() {
    long offsetBytes = scratch.offsetBytes() + (long) nextBlock * BLOCK_BYTES;
    int blocks = Math.min(pattern.requestBlocks, pattern.rangeBlocks - nextBlock);
    ByteBuffer bytes = buffer.slice(0, blocks * BLOCK_BYTES);
    nextBlock += pattern.requestBlocks == 1 ? pattern.stride : blocks;
    inFlight++;
    BlockDevice device = scratch.device();
    Futures.after(
        pattern.write ? device.write(offsetBytes, bytes) : device.read(offsetBytes, bytes),
        outcome -> loop.execute(() -> completed(outcome)));
  }

  private void completed(@Nullable Throwable outcome) {
    inFlight--;
    failure = failure == null ? outcome : failure;
    if (failure == null && nextBlock < pattern.rangeBlocks && loop.nanoTime() - deadlineNanos < 0) {
      issue();
    } else if (inFlight == 0) {
      Futures.settle(answered, failure);
    }
  }
}

package weft.raid.calibrate;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.calibrate.StrideBenchmark.Scratch;

/** One timed crossing of a member's scratch, with the queue kept full. It lives on the loop. */
final class Pass {
  static final int BLOCK_BYTES = 4096;

  /** The depth of a SATA disk's queue, which is what the array fills. */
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
  private final long startNanos;
  private final long deadlineNanos;
  private final CompletableFuture<Void> answered = new CompletableFuture<>();

  /** One buffer for each request that may yet join the queue. */
  private final ArrayDeque<ByteBuffer> idle = new ArrayDeque<>();

  private int nextBlock;
  private int inFlight;
  private @Nullable Throwable failure;

  /**
   * Writes all take the start of the memory. Each read in flight gets a part of its own, so the
   * queue is shorter if there is too little.
   */
  Pass(Loop loop, Scratch scratch, Pattern pattern, ByteBuffer memory, long deadlineNanos) {
    this.loop = loop;
    this.scratch = scratch;
    this.pattern = pattern;
    int bytes = pattern.requestBlocks * BLOCK_BYTES;
    int depth = pattern.write ? QUEUE_DEPTH : Math.min(QUEUE_DEPTH, memory.capacity() / bytes);
    for (int i = 0; i < depth; i++) {
      idle.add(memory.slice(pattern.write ? 0 : i * bytes, bytes));
    }
    this.deadlineNanos = deadlineNanos;
    startNanos = loop.nanoTime();
  }

  /** Writes are timed to the end of a flush, or a drive's write cache would hide their cost. */
  CompletableFuture<Result> start() {
    do {
      issue();
    } while (!idle.isEmpty() && nextBlock < pattern.rangeBlocks);
    return answered
        .thenCompose(none -> pattern.write ? scratch.device().flush() : Futures.done())
        .thenApplyAsync(none -> new Result(nextBlock, loop.nanoTime() - startNanos), loop);
  }

  private void issue() {
    long offsetBytes = scratch.offsetBytes() + (long) nextBlock * BLOCK_BYTES;
    int blocks = Math.min(pattern.requestBlocks, pattern.rangeBlocks - nextBlock);
    ByteBuffer buffer = idle.remove();
    ByteBuffer bytes = buffer.slice(0, blocks * BLOCK_BYTES);
    nextBlock += pattern.requestBlocks == 1 ? pattern.stride : blocks;
    inFlight++;
    BlockDevice device = scratch.device();
    Futures.after(
        pattern.write ? device.write(offsetBytes, bytes) : device.read(offsetBytes, bytes),
        outcome -> loop.execute(() -> completed(buffer, outcome)));
  }

  private void completed(ByteBuffer buffer, @Nullable Throwable outcome) {
    idle.add(buffer);
    inFlight--;
    failure = failure == null ? outcome : failure;
    if (failure == null && nextBlock < pattern.rangeBlocks && loop.nanoTime() - deadlineNanos < 0) {
      issue();
    } else if (inFlight == 0) {
      Futures.settle(answered, failure);
    }
  }
}

package weft.raid.cache;

import static weft.raid.memory.Table.NONE;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.raid.memory.PlainFrame;
import weft.raid.memory.RecordQueue;
import weft.raid.memory.Slabs;
import weft.raid.memory.Table;

/**
 * The cache's frames, a record for each, and an index by block number, with no object for a block.
 */
final class BlockTable {
  final Table records = new Table(Block.RECORD_BYTES);

  /** By handle, the loader's record of the request that is loading the block. */
  final Map<Integer, Object> loads = new HashMap<>();

  private final int capacity;
  private final Slabs slabs;

  /** Each is the first handle of a chain that goes on through the blocks' records. */
  private final Table buckets = new Table(Integer.BYTES);

  /** By handle, the few frames that have left their memory to a request that timed out. */
  private final Map<Integer, PlainFrame> moved = new HashMap<>();

  BlockTable(int capacity) {
    this.capacity = capacity;
    slabs = new Slabs(capacity);
    while (buckets.size() < Integer.highestOneBit(capacity) * 2) {
      buckets.take();
    }
  }

  int capacity() {
    return capacity;
  }

  int available() {
    return capacity - records.size();
  }

  /** A block with any contents, which is not in the index. One must be {@link #available}. */
  Block take() {
    int handle = records.take();
    if (anyMoved()) {
      moved.computeIfPresent(handle, (same, frame) -> frame.takeBackMemory() ? null : frame);
    }
    return block(handle);
  }

  void give(Block block) {
    records.free(block.handle);
  }

  Block block(int handle) {
    return new Block(this, handle);
  }

  /** A block is in at most one of these. */
  RecordQueue newQueue() {
    return new RecordQueue(records, Block.LINKS);
  }

  boolean anyMoved() {
    return !moved.isEmpty();
  }

  ByteBuffer bytes(int handle) {
    PlainFrame frame = anyMoved() ? moved.get(handle) : null;
    return frame == null ? ownBytes(handle) : frame.bytes();
  }

  ByteBuffer ownBytes(int handle) {
    return slabs.frame(handle - 1);
  }

  PlainFrame movable(int handle) {
    return moved.computeIfAbsent(handle, first -> new PlainFrame(ownBytes(handle)));
  }

  @Nullable Block get(long number) {
    int handle = buckets.getInt(bucket(number), 0);
    while (handle != NONE && records.getLong(handle, Block.NUMBER) != number) {
      handle = next(handle);
    }
    return handle == NONE ? null : block(handle);
  }

  void index(Block block, long number) {
    int bucket = bucket(number);
    records.putLong(block.handle, Block.NUMBER, number);
    records.putInt(block.handle, Block.NEXT_IN_BUCKET, buckets.getInt(bucket, 0));
    buckets.putInt(bucket, 0, block.handle);
  }

  void unindex(Block block) {
    int bucket = bucket(block.number());
    int before = NONE;
    for (int at = buckets.getInt(bucket, 0); at != block.handle; at = next(at)) {
      if (at == NONE) {
        throw new IllegalStateException("Block " + block.number() + " is not in the index");
      }
      before = at;
    }
    if (before == NONE) {
      buckets.putInt(bucket, 0, next(block.handle));
    } else {
      records.putInt(before, Block.NEXT_IN_BUCKET, next(block.handle));
    }
  }

  /** The blocks from {@code first} up to {@code end}, at a cost bounded by the cache's size. */
  List<Block> range(long first, long end) {
    List<Block> found = new ArrayList<>();
    if (end - first <= buckets.size()) {
      for (long number = first; number < end; number++) {
        Block block = get(number);
        if (block != null) {
          found.add(block);
        }
      }
      return found;
    }
    for (int bucket = 1; bucket <= buckets.size(); bucket++) {
      for (int handle = buckets.getInt(bucket, 0); handle != NONE; handle = next(handle)) {
        long number = records.getLong(handle, Block.NUMBER);
        if (number >= first && number < end) {
          found.add(block(handle));
        }
      }
    }
    return found;
  }

  private int next(int handle) {
    return records.getInt(handle, Block.NEXT_IN_BUCKET);
  }

  /** Neighbours get neighbouring buckets, which suits the processor's cache. */
  private int bucket(long number) {
    int hash = (int) ((((number >>> 4) * 0x9E3779B97F4A7C15L) >>> 32) + number);
    return 1 + (hash & (buckets.size() - 1));
  }
}

package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.List;
import java.util.Objects;
import weft.raid.cache.JournalIndex;
import weft.raid.md.assembly.Assembly;
import weft.raid.md.format.JournalLabel;
import weft.raid.md.format.JournalState;

/**
 * How an array shares out its {@code --cache}, and its part of the fixed allowance beyond that.
 *
 * @param cacheBytes for the cache's frames and their records
 * @param indexedBlocks how many blocks the journal's index may have
 */
public record MemoryPlan(long cacheBytes, int destageFrames, int repairFrames, int indexedBlocks) {
  // These three come out of the fixed allowance.
  private static final long FREE_DESTAGE_BYTES = 64L << 20;
  private static final long MAX_REPAIR_BYTES = 10L << 20;

  /** It is all that a journal has which is added to a running array. */
  private static final long FREE_INDEX_BYTES = 8L << 20;

  /** A cache above this size gives a sixteenth of the rest to destage, for longer batches. */
  private static final long LARGE_CACHE_BYTES = 256L << 20;

  /** A batch is bound by the Redo ring too, so more would not be used. */
  private static final long MAX_GIVEN_BYTES = 128L << 20;

  public static MemoryPlan of(Assembly assembly, long totalBytes) {
    long given = Math.min(MAX_GIVEN_BYTES, Math.max(0, totalBytes - LARGE_CACHE_BYTES) / 16);
    long freeIndex = Math.min(FREE_INDEX_BYTES, totalBytes / 8);
    long index = indexBytes(assembly, totalBytes, freeIndex);
    return new MemoryPlan(
        totalBytes - given - index,
        (int) ((Math.min(FREE_DESTAGE_BYTES, totalBytes) + given) / BLOCK_BYTES),
        (int) (Math.min(MAX_REPAIR_BYTES, totalBytes / 5) / BLOCK_BYTES),
        (int) Math.min(Integer.MAX_VALUE, (freeIndex + index) / JournalIndex.ENTRY_BYTES));
  }

  /** With one journal every dirty block stays in memory, so a few times the cache is enough. */
  private static long indexBytes(Assembly assembly, long totalBytes, long freeBytes) {
    List<Integer> rings =
        assembly.journalState().devices().stream()
            .filter(device -> device.standing() != JournalState.Standing.FAILED)
            .map(device -> assembly.journal(device.uuid()))
            .filter(Objects::nonNull)
            .map(journal -> JournalLabel.ringBlocks(journal.device().sizeBytes()))
            .toList();
    int blocks = rings.stream().min(Integer::compare).orElse(0);
    long data = (long) blocks - JournalLabel.redoBlocks(blocks, assembly.geometry().slots());
    long wanted = Math.max(0, data * JournalIndex.ENTRY_BYTES - freeBytes);
    return Math.min(wanted, totalBytes / (rings.size() > 1 ? 4 : 16));
  }
}

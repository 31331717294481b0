package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.List;
import java.util.Objects;
import weft.raid.assembly.Assembly;
import weft.raid.cache.JournalIndex;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.JournalState;

/**
 * The one budget from which an array's pools are drawn: its {@code --cache}, and what the rest of
 * the process leaves of the 256 MiB beyond that. The cache gets what the other pools do not take.
 *
 * @param cacheBytes for the cache's frames and their records
 * @param windowFrames for the blocks that a sweep reads back from the journals
 * @param indexedBlocks how many blocks the journal's index may have
 */
public record MemoryPlan(
    long cacheBytes, int destageFrames, int repairFrames, int windowFrames, int indexedBlocks) {
  private static final long MIB = 1 << 20;

  /** Java's heap, code and threads in a busy server, as measured by tools/rig/memory. */
  private static final long RUNTIME_BYTES = 170 * MIB;

  /** The pages of NBD's requests, and the least that remote members have for resending. */
  private static final long NETWORK_BYTES = 56 * MIB;

  /** A calibration's reads, the heads of records, and the unwanted blocks of long reads. */
  private static final long SMALL_POOLS_BYTES = 16 * MIB;

  private static final long SPARE_BYTES =
      256 * MIB - RUNTIME_BYTES - NETWORK_BYTES - SMALL_POOLS_BYTES;

  /** A batch is bound by the Redo ring too, so more would not be used. */
  private static final long MAX_DESTAGE_BYTES = 192 * MIB;

  public static MemoryPlan of(Assembly assembly, long totalBytes) {
    long destage =
        Math.min(
            Math.min(totalBytes, MAX_DESTAGE_BYTES),
            Math.min(8 * MIB + totalBytes / 4, 28 * MIB + totalBytes / 16));
    long repair = Math.min(totalBytes / 5, Math.min(10 * MIB, 2 * MIB + totalBytes / 32));
    // A journal may be added while the array runs, so the window and a small index are always set
    // aside.
    long least = Math.min(totalBytes / 8, Math.min(8 * MIB, MIB + totalBytes / 64));
    long index = least + indexBytes(assembly, totalBytes, least);
    long left = totalBytes + SPARE_BYTES - destage - repair - least - index;
    long asked = totalBytes - (index - least);
    return new MemoryPlan(
        Math.min(left, asked + MatrixStripeCache.recordBytes(asked)),
        (int) (destage / BLOCK_BYTES),
        (int) (repair / BLOCK_BYTES),
        (int) (least / BLOCK_BYTES),
        (int) Math.min(Integer.MAX_VALUE, index / JournalIndex.ENTRY_BYTES));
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

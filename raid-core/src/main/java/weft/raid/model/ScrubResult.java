package weft.raid.model;

import java.time.Instant;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a scrub has found so far. It counts one block for each row that disagrees with its parity.
 *
 * @param unreadableBlocks those that gave an error; they were rewritten where parity allowed
 * @param mismatches the first hundred
 * @param interrupted why it ended early, or null
 * @param ended when it ended, or null while it has not
 * @param previous the last scrub that was complete, if this one is not
 */
public record ScrubResult(
    boolean running,
    long mismatchedBlocks,
    long repairedBlocks,
    long unreadableBlocks,
    List<Mismatch> mismatches,
    @Nullable String interrupted,
    @Nullable Instant ended,
    @Nullable ScrubResult previous) {
  /**
   * One row.
   *
   * @param offsets the volume offset of the wrong block, or of each block of the row
   * @param slot the member that is wrong, where RAID-6 can tell
   */
  public record Mismatch(List<Long> offsets, @Nullable Integer slot) {}
}

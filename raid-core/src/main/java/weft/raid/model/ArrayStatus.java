package weft.raid.model;

import java.util.List;
import java.util.Locale;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * An array at one moment.
 *
 * @param chunkBytes 0 for a mirror
 * @param dirty whether the superblocks say that writes may be under way or parity is out of sync
 * @param isProtected whether flushed data survives a power cut together with a lost member
 * @param members one for each slot, in order, then the others
 * @param lost the first parts of the volume that are known to be unreadable
 * @param mismatchedBlocks one for each row that may still disagree with its parity
 * @param activity null unless the array is open
 * @param scrub the unfinished or the last scrub
 */
public record ArrayStatus(
    String name,
    UUID uuid,
    Level level,
    int chunkBytes,
    long sizeBytes,
    boolean dirty,
    boolean isProtected,
    State state,
    List<MemberStatus> members,
    List<Range> lost,
    long mismatchedBlocks,
    @Nullable Task task,
    @Nullable Calibration calibration,
    @Nullable Activity activity,
    @Nullable ScrubResult scrub,
    List<JournalStatus> journals) {
  /** How much redundancy is left. */
  public enum State {
    HEALTHY,
    DEGRADED,
    FAILED
  }

  /** A part of the volume. */
  public record Range(long offsetBytes, long lengthBytes) {}

  /**
   * Background work, in bytes of one member.
   *
   * @param paused whether its rate is limited to nothing
   */
  public record Task(
      Kind kind, long doneBytes, long totalBytes, long bytesPerSecond, boolean paused) {
    /** What the work is. */
    public enum Kind {
      RESYNC,
      REBUILD,
      REPLACE,
      GROW,
      SCRUB;

      @Override
      public String toString() {
        return name().toLowerCase(Locale.ROOT);
      }
    }
  }

  /**
   * The cache now, and counts since the array opened.
   *
   * @param full whether writes are refused because the file system behind a member is full
   * @param prefetchDepthBytes what a stream fetches from one member at a time
   * @param hints the hinted ranges that have yet to be read
   * @param deferredBytes writes that wait in the cache and the log for their rows to become
   *     readable
   */
  public record Activity(
      long cacheBytes,
      long dirtyBytes,
      long lowMarkBytes,
      long highMarkBytes,
      boolean full,
      long readBytes,
      long writtenBytes,
      long filledBytes,
      long requestsSaved,
      int streams,
      long prefetchDepthBytes,
      long prefetchUsedBytes,
      long prefetchWastedBytes,
      int hints,
      long stageReadBytes,
      Latency readLatency,
      Latency writeLatency,
      Latency flushLatency,
      long deferredBytes) {}

  /** Of the requests of the last 10 to 20 seconds, from their start to their answer. */
  public record Latency(long p50Micros, long p99Micros, long maxMicros) {}
}

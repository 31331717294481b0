package weft.raid.model;

import java.util.List;
import java.util.UUID;

/**
 * How an array stands that is read for a rescue.
 *
 * @param level md's number, which is -1 for a linear array
 * @param blockBytes the sector size that clients should use
 * @param members one for each slot, in order, then the others
 * @param lost the parts of the volume that the members are known to lack, up to {@link #MAX_LOST}
 * @param doubtful those that a reshape may or may not have moved. They are served only by force
 * @param warnings sentences for the user
 */
public record RescueStatus(
    String name,
    UUID uuid,
    int level,
    int chunkBytes,
    long sizeBytes,
    int blockBytes,
    boolean dirty,
    ArrayStatus.State state,
    List<MemberStatus> members,
    List<ArrayStatus.Range> lost,
    List<ArrayStatus.Range> doubtful,
    List<String> warnings) {
  public static final int MAX_LOST = 16_384;
}

package weft.tools.guard;

import org.jspecify.annotations.Nullable;

/**
 * Something recognised on a device, and the whole sectors that give it away.
 *
 * @param what words that complete "it holds ..."
 * @param unpacking for a compressed or virtual image, the command that gives the plain one
 */
public record Signature(
    Kind kind, String what, @Nullable String unpacking, long offsetBytes, int lengthBytes) {
  /** What it is, as far as any command acts on that. */
  public enum Kind {
    MD,
    FIRMWARE_RAID,
    PARTITION_TABLE,
    LVM,
    LUKS,
    EXT,
    XFS,
    BTRFS,
    OTHER_FILE_SYSTEM,
    OTHER
  }
}

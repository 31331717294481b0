package weft.raid;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.md.format.Superblock;
import weft.raid.model.OpenOptions;
import weft.raid.model.Raid0Layout;
import weft.raid.model.RaidException;
import weft.raid.model.RescueStatus;
import weft.raid.model.WipedMember;
import weft.raid.rescue.Mending;
import weft.raid.rescue.RescueStartup;
import weft.raid.setup.SuperblockRestorer;

/**
 * Reads the md arrays that {@link Raid#open} cannot run: those of other levels and layouts, in any
 * reshape, or with damaged members.
 *
 * <p>Every call blocks, so none may be made on the loop. Only {@link #restore} writes.
 */
public final class Rescue {
  private final RescueStartup.Started started;

  private Rescue(RescueStartup.Started started) {
    this.started = started;
  }

  /**
   * A member as it should be passed on for reading. One that is too short gets its length back,
   * with read errors in place of its end. So does one that was enlarged behind its superblock.
   *
   * @param useCopy whether one that has lost its superblock is read with weft's copy of it
   */
  public static BlockDevice member(Loop loop, BlockDevice device, boolean useCopy)
      throws IOException {
    return member(loop, device, useCopy, List.of());
  }

  /** The same among other disks, whose sizes say where an enlarged one may have ended. */
  public static BlockDevice member(
      Loop loop, BlockDevice device, boolean useCopy, List<BlockDevice> others) throws IOException {
    return Mending.member(
        loop, device, useCopy, others.stream().map(BlockDevice::sizeBytes).toList());
  }

  /** For reading, the member of weft's that a device was before another array was made over it. */
  public static Optional<BlockDevice> earlier(Loop loop, BlockDevice device) throws IOException {
    return Mending.earlier(loop, device);
  }

  /** Whether {@link #open} reads these members better than {@link Raid#open} would. */
  public static boolean isNeeded(Loop loop, OpenOptions options, List<BlockDevice> members)
      throws IOException {
    return RescueStartup.isNeeded(loop, options, members);
  }

  /**
   * Of the options, only the consent and the time limit count. It replays no log.
   *
   * @param layout null, but for a RAID-0 of unequal members that does not record its own
   */
  public static Rescue open(
      Loop loop, OpenOptions options, @Nullable Raid0Layout layout, List<BlockDevice> members)
      throws IOException {
    return new Rescue(RescueStartup.run(loop, options, layout, members));
  }

  /** What is left on a device that has lost its superblock. Empty if it has not, or nothing is. */
  public static Optional<WipedMember> wiped(Loop loop, BlockDevice device) throws IOException {
    return Mending.wiped(loop, device);
  }

  /**
   * Writes a wiped member's superblock back from its copy. Data that the end of a GPT has
   * overwritten goes on its bad block list. The others are only read.
   */
  public static void restore(Loop loop, BlockDevice device, List<BlockDevice> others)
      throws IOException {
    Superblock copy =
        Mending.copy(loop, device)
            .orElseThrow(
                () ->
                    new RaidException(
                        device.name()
                            + " has no lost superblock with a copy, and was not written."));
    SuperblockRestorer.run(loop, device, copy, Mending.tableOverData(loop, device, copy), others);
  }

  /** It reads on the loop, and holds nothing that needs closing. */
  public BlockDevice volume() {
    return started.volume();
  }

  public RescueStatus status() {
    return started.status();
  }
}

package weft.tools.members;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Predicate;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.raid.Rescue;
import weft.raid.model.MemberReport;
import weft.raid.model.RaidException;
import weft.tools.console.Context;
import weft.tools.report.ExamineReport;
import weft.tools.report.ShapeText;
import weft.tools.text.Text;

/**
 * An array of weft's over which {@code mdadm --create} has put new superblocks, as people do in the
 * hope of mending one. weft's copies of the old ones are then the only way back to the data.
 */
public final class EarlierArray {
  private EarlierArray() {}

  /**
   * Lines that name the earlier array and the commands that bring it back, or none if no member was
   * part of one.
   */
  public static List<String> story(OpenMembers members) throws IOException {
    for (BlockDevice device : members.members()) {
      Optional<MemberReport> earlier = earlier(members.loop(), device);
      if (earlier.isPresent()) {
        return tell(members, earlier.get());
      }
    }
    return List.of();
  }

  /** Refuses to go on with something that would destroy one. */
  public static void refuse(OpenMembers members) throws IOException {
    if (!story(members).isEmpty()) {
      throw new IOException(
          "Writing would destroy an earlier array on these disks. Nothing was written. weft examine shows the way back to it."
              + " If it is no longer wanted, the manual's page on rescue says how to give it up.");
    }
  }

  /** The same for members that are not open, and may be served. */
  public static void refuse(Context context, List<Location> paths) throws IOException {
    try (OpenMembers members = new OpenMembers(context, Access.INSPECT)) {
      members.openAvailable(paths);
      refuse(members);
    }
  }

  /**
   * Whether a word for an array names the one that the device was in, and not the one that it is
   * in.
   */
  static boolean isMeant(Loop loop, BlockDevice device, String word) throws IOException {
    Predicate<MemberReport> named = one -> ArrayName.matches(one, word);
    return earlier(loop, device).filter(named).isPresent()
        && report(loop, device).filter(named).isEmpty();
  }

  static Optional<MemberReport> earlier(Loop loop, BlockDevice device) throws IOException {
    Optional<BlockDevice> before = Rescue.earlier(loop, device);
    return before.isEmpty() ? Optional.empty() : report(loop, before.get());
  }

  private static List<String> tell(OpenMembers members, MemberReport array) throws IOException {
    Loop loop = members.loop();
    List<String> covered = new ArrayList<>();
    List<String> all = new ArrayList<>();
    for (BlockDevice device : members.members()) {
      if (isOf(array.uuid(), earlier(loop, device))) {
        covered.add(device.name());
        all.add(device.name());
      } else if (isOf(array.uuid(), report(loop, device))) {
        all.add(device.name());
      }
    }
    return List.of(
        "A new array has been made over %s. Until %s that was the array %s, a %s of %d. Its data is still there, but for what the new array or its first sync has written."
            .formatted(
                String.join(", ", covered),
                ExamineReport.updated(array),
                array.name(),
                ShapeText.level(array.level()),
                array.raidDisks()),
        "To look at it: weft serve --read-only --force --array "
            + array.uuid()
            + " "
            + Text.quoteAll(all),
        "To go back to it: weft restore --force " + Text.quoteAll(all));
  }

  private static boolean isOf(UUID array, Optional<MemberReport> member) {
    return member.filter(one -> one.uuid().equals(array)).isPresent();
  }

  private static Optional<MemberReport> report(Loop loop, BlockDevice device) throws IOException {
    try {
      return Raid.examine(loop, device);
    } catch (RaidException | DeviceException unusable) {
      return Optional.empty();
    }
  }
}

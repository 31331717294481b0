package weft.tools.members;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.raid.model.ArrayStatus;
import weft.raid.model.CreateOptions;
import weft.raid.model.Level;
import weft.tools.console.Context;
import weft.tools.control.KnownArrays;
import weft.tools.report.JournalText;
import weft.tools.report.StatusReport;
import weft.tools.text.Sizes;
import weft.tools.text.Table;

/**
 * Makes an array. Every refusal comes before the first write, and removes the files made so far.
 *
 * @param slots the members in slot order, with {@link #MISSING} for an empty slot
 * @param newFileBytes the length of each file that does not exist yet, or null to make none
 * @param backupParent where to save what is overwritten, or null to take only blank devices
 */
public record Creation(
    CreateOptions options,
    List<Location> slots,
    List<Location> journals,
    @Nullable Long newFileBytes,
    @Nullable Path backupParent) {
  public static final Location MISSING = Location.of("missing");
  public static final String MEASURING = "Measuring the members. Hard disks take up to 20 s.";

  public Creation {
    options.checkSlots(slots.size(), Collections.frequency(slots, MISSING));
    if (journals.size() > 2 || (!journals.isEmpty() && options.level() == Level.RAID0)) {
      throw new IllegalArgumentException(
          "--journal: RAID-1, 5 and 6 can have one or two, and RAID-0 none.");
    }
    if (newFileBytes != null && newFileBytes < CreateOptions.MIN_MEMBER_BYTES) {
      throw new IllegalArgumentException("--size: a member needs at least 16M.");
    }
  }

  /** The members, and then the journals. */
  public List<Location> paths() {
    return Stream.concat(slots.stream().filter(slot -> !slot.equals(MISSING)), journals.stream())
        .toList();
  }

  public void run(Context context, boolean chart) throws IOException {
    OpenMembers.refuseRepeats(paths());
    List<Location> present = slots.stream().filter(slot -> !slot.equals(MISSING)).toList();
    try (OpenMembers members = new OpenMembers(context, Access.READ_WRITE);
        Intake intake = new Intake(members, Set::of)) {
      List<@Nullable BlockDevice> inOrder = new ArrayList<>();
      for (Location slot : slots) {
        inOrder.add(
            slot.equals(MISSING)
                ? null
                : intake.open(slot, newFileBytes, none -> false, none -> false));
      }
      List<BlockDevice> flash = new ArrayList<>();
      for (Location path : journals) {
        BlockDevice journal = intake.open(path, newFileBytes, none -> false, none -> false);
        Overwriting.refuseSmallJournal(journal);
        Overwriting.refuseVolatileJournal(path, present);
        flash.add(journal);
      }
      Raid.check(options, inOrder, flash);
      intake.clear(backupParent, context::say);
      warnOfUnequal(context, inOrder.stream().filter(Objects::nonNull).toList());
      context.say(MEASURING);
      ArrayStatus status = Raid.create(members.loop(), options, inOrder, flash);
      intake.keep();
      List<String> paths = members.locations(any -> true).stream().map(Location::toString).toList();
      context
          .known()
          .remember(
              KnownArrays.Entry.of(status.uuid().toString(), status.name(), null, paths), true);
      show(context, StatusReport.of(status, null), inOrder, chart);
    }
  }

  /** Disks that are sold as one size differ by less than a hundredth. */
  private static void warnOfUnequal(Context context, Collection<BlockDevice> devices) {
    BlockDevice smallest =
        Collections.min(devices, Comparator.comparingLong(BlockDevice::sizeBytes));
    long unused =
        devices.stream().mapToLong(device -> device.sizeBytes() - smallest.sizeBytes()).sum();
    if (devices.stream()
        .anyMatch(
            device -> device.sizeBytes() - smallest.sizeBytes() > smallest.sizeBytes() / 100)) {
      context.say(
          "The members are of unequal size. Each gives only as much as %s, which has %s, so %s stay unused."
              .formatted(
                  smallest.name(), Sizes.format(smallest.sizeBytes()), Sizes.format(unused)));
    }
  }

  private static void show(
      Context context, StatusReport array, List<@Nullable BlockDevice> slots, boolean chart) {
    Table table = new Table().row("Slot", "Size", "Member");
    for (int slot = 0; slot < slots.size(); slot++) {
      BlockDevice member = slots.get(slot);
      if (member == null) {
        table.row(slot, null, "missing");
      } else {
        table.row(slot, Sizes.format(member.sizeBytes()), member.name());
      }
    }
    context.print("Created " + array.headline() + "\nUUID " + array.uuid() + "\n" + table + "\n");
    if (!array.journals().isEmpty()) {
      context.print(new JournalText(array).table() + "\n");
    }
    new JournalText(array).warnings().forEach(context::say);
    if (chart && array.calibration() != null) {
      context.print(array.calibration().chart() + "\n");
    }
    if (array.dirty()) {
      context.say("Parity is not in sync yet. The first sync runs while the array is served.");
    }
  }
}

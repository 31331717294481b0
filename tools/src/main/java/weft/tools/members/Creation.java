package weft.tools.members;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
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
import weft.tools.guard.Backup;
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
    List<Path> made = new ArrayList<>();
    try (OpenMembers members = new OpenMembers(context, Access.READ_WRITE)) {
      Map<Location, BlockDevice> devices = new HashMap<>();
      List<Backup.Source> old = new ArrayList<>();
      for (Location path : paths()) {
        if (path.vacancy().isEmpty()) {
          BlockDevice device = members.open(path);
          devices.put(path, device);
          old.add(Overwriting.inspect(path, device));
        }
      }
      if (backupParent == null) {
        Overwriting.refuseOccupied(members.loop(), old);
      }
      for (Location path : paths()) {
        if (!devices.containsKey(path) && path instanceof Location.Local file) {
          Overwriting.makeFile(file.path(), newFileBytes);
          made.add(file.path());
          devices.put(path, members.open(path));
        }
      }
      List<@Nullable BlockDevice> inOrder = new ArrayList<>();
      slots.forEach(slot -> inOrder.add(devices.get(slot)));
      List<BlockDevice> flash =
          journals.stream().map(path -> requireNonNull(devices.get(path))).toList();
      for (BlockDevice journal : flash) {
        Overwriting.refuseSmallJournal(journal);
      }
      for (Location journal : journals) {
        Overwriting.refuseVolatileJournal(
            journal, slots.stream().filter(slot -> !slot.equals(MISSING)).toList());
      }
      Raid.check(options, inOrder, flash);
      warnOfUnequal(context, inOrder.stream().filter(Objects::nonNull).toList());
      if (backupParent != null && !old.isEmpty()) {
        Overwriting.saveAndErase(context::say, backupParent, old);
      }
      context.say(MEASURING);
      ArrayStatus status = Raid.create(members.loop(), options, inOrder, flash);
      made.clear();
      List<String> paths = members.locations(any -> true).stream().map(Location::toString).toList();
      context
          .known()
          .remember(
              KnownArrays.Entry.of(status.uuid().toString(), status.name(), null, paths), true);
      show(context, StatusReport.of(status, null), inOrder, chart);
    } finally {
      for (Path file : made) {
        Files.deleteIfExists(file);
      }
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
      context.print(array.journalTable() + "\n");
    }
    array.journalWarnings().forEach(context::say);
    if (chart && array.calibration() != null) {
      context.print(array.calibration().chart() + "\n");
    }
    if (array.dirty()) {
      context.say("Parity is not in sync yet. The first sync runs while the array is served.");
    }
  }
}

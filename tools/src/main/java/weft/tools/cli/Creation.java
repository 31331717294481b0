package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.raid.model.ArrayStatus;
import weft.raid.model.CreateOptions;
import weft.tools.guard.Backup;
import weft.tools.report.StatusReport;

/**
 * Makes an array. Every refusal comes before the first write, and removes the files made so far.
 *
 * @param slots the members in slot order, with {@link #MISSING} for an empty slot
 * @param newFileBytes the length of each file that does not exist yet, or null to make none
 * @param backupParent where to save what is overwritten, or null to overwrite nothing recognised
 */
record Creation(
    CreateOptions options,
    List<Location> slots,
    @Nullable Long newFileBytes,
    @Nullable Path backupParent) {
  static final Location MISSING = Location.of("missing");
  static final String MEASURING = "Measuring the members. Hard disks take up to 20 s.";

  Creation {
    options.checkSlots(slots.size(), Collections.frequency(slots, MISSING));
    if (newFileBytes != null && newFileBytes < CreateOptions.MIN_MEMBER_BYTES) {
      throw new IllegalArgumentException("--size: a member needs at least 16M.");
    }
  }

  List<Location> paths() {
    return slots.stream().filter(slot -> !slot.equals(MISSING)).toList();
  }

  void run(Context context) throws IOException {
    OpenMembers.refuseRepeats(paths());
    List<Path> made = new ArrayList<>();
    try (ThreadLoop loop = new ThreadLoop();
        OpenMembers members = new OpenMembers(context, Access.READ_WRITE)) {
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
        Overwriting.refuseOccupied(loop, old);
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
      Raid.check(options, inOrder);
      if (backupParent != null && !old.isEmpty()) {
        Overwriting.saveAndErase(context::say, backupParent, old);
      }
      context.say(MEASURING);
      ArrayStatus status = Raid.create(loop, options, inOrder);
      made.clear();
      show(context, StatusReport.of(status, null));
    } finally {
      for (Path file : made) {
        Files.deleteIfExists(file);
      }
    }
  }

  private static void show(Context context, StatusReport array) {
    context.print("Created " + array.headline() + "\nUUID " + array.uuid() + "\n\n");
    if (array.calibration() != null) {
      context.print(array.calibration().chart() + "\n");
    }
    if (array.dirty()) {
      context.say("Parity is not in sync yet. The first sync runs while the array is served.");
    }
  }
}

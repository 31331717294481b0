package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.raid.Raid;
import weft.raid.model.ArrayStatus;
import weft.raid.model.CreateOptions;
import weft.raid.model.RaidException;
import weft.tools.guard.Backup;
import weft.tools.guard.Signatures;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/**
 * Makes an array. Every refusal comes before the first write, and removes the files made so far.
 *
 * @param slots the members in slot order, with {@link #MISSING} for an empty slot
 * @param newFileBytes the length of each file that does not exist yet, or null to make none
 * @param backupParent where to save what is overwritten, or null to overwrite nothing recognised
 */
record Creation(
    CreateOptions options,
    List<Path> slots,
    @Nullable Long newFileBytes,
    @Nullable Path backupParent) {
  static final Path MISSING = Path.of("missing");
  static final String MEASURING = "Measuring the members. Hard disks take up to 20 s.";

  Creation {
    options.checkSlots(slots.size(), Collections.frequency(slots, MISSING));
    if (newFileBytes != null && newFileBytes < CreateOptions.MIN_MEMBER_BYTES) {
      throw new IllegalArgumentException("--size: a member needs at least 16M.");
    }
  }

  List<Path> paths() {
    return slots.stream().filter(slot -> !slot.equals(MISSING)).toList();
  }

  void run(Context context) throws IOException {
    Members.refuseRepeats(paths());
    List<Path> made = new ArrayList<>();
    try (ThreadLoop loop = new ThreadLoop();
        Members members = new Members(context, Access.READ_WRITE)) {
      Map<Path, BlockDevice> devices = new HashMap<>();
      List<Backup.Source> old = new ArrayList<>();
      for (Path path : paths()) {
        if (Files.exists(path, LinkOption.NOFOLLOW_LINKS)) {
          BlockDevice device = members.open(path);
          devices.put(path, device);
          long headBytes = Raid.headBytes(device.sizeBytes());
          old.add(new Backup.Source(path, device, headBytes, Signatures.find(device)));
        }
      }
      if (backupParent == null) {
        refuseOccupied(loop, old);
      }
      for (Path path : paths()) {
        if (!devices.containsKey(path)) {
          makeFile(path);
          made.add(path);
          devices.put(path, members.open(path));
        }
      }
      List<@Nullable BlockDevice> inOrder = new ArrayList<>();
      slots.forEach(slot -> inOrder.add(devices.get(slot)));
      Raid.check(options, inOrder);
      if (backupParent != null && !old.isEmpty()) {
        saveAndErase(context, backupParent, old);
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

  private void makeFile(Path path) throws IOException {
    if (newFileBytes == null) {
      throw new IOException(
          path
              + " does not exist. Nothing was written. To make it as a file, add --size, such as"
              + " --size 10G.");
    }
    // A mistyped device name would put a member in memory, where a reboot loses it.
    Path absolute = path.toAbsolutePath().normalize();
    if (absolute.startsWith("/dev") && !absolute.startsWith("/dev/shm")) {
      throw new IOException("There is no device " + path + ". Nothing was written.");
    }
    try {
      FileDevice.createSparse(path, newFileBytes - newFileBytes % 4096);
    } catch (IOException failure) {
      throw new IOException(Text.reason(failure) + " Nothing was written.", failure);
    }
  }

  private static void refuseOccupied(Loop loop, List<Backup.Source> members) throws IOException {
    StringJoiner findings = new StringJoiner("; ");
    for (Backup.Source member : members) {
      if (!member.signatures().isEmpty()) {
        String what = Signatures.describe(member.signatures());
        findings.add(member.path() + " holds " + what + arrayOf(loop, member.device()));
      }
    }
    if (findings.length() > 0) {
      throw new IOException(
          findings
              + ". Nothing was written. Check the names with weft examine, and add --force only if"
              + " you want to destroy what is there.");
    }
  }

  private static String arrayOf(Loop loop, BlockDevice device) throws IOException {
    try {
      return Raid.examine(loop, device)
          .map(m -> " (a member of the RAID-%d array %s)".formatted(m.level(), m.name()))
          .orElse("");
    } catch (RaidException unreadable) {
      return " (damaged, or of an old format)";
    }
  }

  private static void saveAndErase(Context context, Path parent, List<Backup.Source> members)
      throws IOException {
    Backup backup;
    try {
      backup = Backup.save(parent, members);
    } catch (IOException failure) {
      throw new IOException(
          "Cannot save what would be overwritten: %s Nothing was written. Name another folder with --backup-dir."
              .formatted(Text.reason(failure)),
          failure);
    }
    for (int index = 0; index < members.size(); index++) {
      Backup.Source member = members.get(index);
      String what = Signatures.describe(member.signatures());
      context.say(
          "Saved what is overwritten on %s%s in %s"
              .formatted(
                  member.path(),
                  what.isEmpty() ? "" : " (" + what + ")",
                  backup.files().get(index)));
    }
    context.say(
        "To put it back before the array is first served: sh " + Text.quote(backup.script()));
    for (Backup.Source member : members) {
      Signatures.erase(member.device(), member.signatures());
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

package weft.tools.members;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.file.FileDevice;
import weft.raid.Raid;
import weft.raid.model.JournalStatus;
import weft.raid.model.RaidException;
import weft.tools.guard.Backup;
import weft.tools.guard.Contents;
import weft.tools.guard.Signatures;
import weft.tools.host.VolatileStorage;
import weft.tools.text.Text;

/** Prepares a device to become a member: makes its file, refuses it, or saves and erases it. */
public final class Overwriting {
  private Overwriting() {}

  static Backup.Source inspect(Location location, BlockDevice device) throws IOException {
    if (location instanceof Location.Part) {
      throw new IOException(
          location
              + " holds a member of another array, and weft overwrites no partition inside an image. Nothing was written. Attach the image with losetup -P, and name the partition's device.");
    }
    return new Backup.Source(
        location.toString(),
        location.absolute().toString(),
        device,
        Raid.headBytes(device.sizeBytes()),
        Signatures.find(device));
  }

  public static void makeFile(Path path, @Nullable Long bytes) throws IOException {
    if (bytes == null) {
      throw new IOException(
          path
              + " does not exist. Nothing was written. To make it as a file, add --size, such as --size 10G.");
    }
    // A mistyped device name would put a member in memory, where a reboot loses it.
    Path absolute = path.toAbsolutePath().normalize();
    if (absolute.startsWith("/dev") && !absolute.startsWith("/dev/shm")) {
      throw new IOException("There is no device " + path + ". Nothing was written.");
    }
    try {
      FileDevice.createSparse(path, bytes - bytes % 4096);
    } catch (IOException failure) {
      throw new IOException(Text.reason(failure) + " Nothing was written.", failure);
    }
  }

  public static void refuseSmallJournal(BlockDevice device) throws IOException {
    if (device.sizeBytes() < JournalStatus.MIN_BYTES) {
      throw new IOException(
          "%s is too small: it has %d bytes, and a journal needs at least 64M. Nothing was written. Use another device."
              .formatted(device.name(), device.sizeBytes()));
    }
  }

  /** Refuses a journal that a power cut would empty, unless it would empty the members too. */
  public static void refuseVolatileJournal(Location journal, List<Location> members)
      throws IOException {
    if (isVolatile(journal) && !members.stream().allMatch(Overwriting::isVolatile)) {
      throw new IOException(
          journal
              + " lies in memory, so a power cut would lose the flushed writes that it holds. Nothing was written. Put the journal on an SSD.");
    }
  }

  private static boolean isVolatile(Location location) {
    return location.disk() instanceof Location.Local local && VolatileStorage.holds(local.path());
  }

  static void refuseOccupied(Loop loop, List<Backup.Source> members) throws IOException {
    StringJoiner findings = new StringJoiner("; ");
    for (Backup.Source member : members) {
      Optional<Contents> held = Contents.of(member.device(), false);
      if (held.isPresent()) {
        String array = member.signatures().isEmpty() ? "" : arrayOf(loop, member.device());
        findings.add(member.name() + " holds " + held.get() + array);
      }
    }
    if (findings.length() > 0) {
      throw new IOException(
          findings
              + ". Nothing was written. Check the names with weft examine, and add --force only if"
              + " you want to destroy what is there.");
    }
  }

  static void save(Consumer<String> say, Path parent, List<Backup.Source> members)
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
      say.accept(
          "Saved what is overwritten on %s%s in %s"
              .formatted(
                  member.name(),
                  what.isEmpty() ? "" : " (" + what + ")",
                  backup.files().get(index)));
    }
    say.accept(
        "To put it back before the array is served or rebuilt: sh " + Text.quote(backup.script()));
  }

  private static String arrayOf(Loop loop, BlockDevice device) throws IOException {
    try {
      return Raid.examine(loop, device)
          .map(
              m ->
                  " (%sof the RAID-%d array %s)"
                      .formatted(m.isJournal() ? "" : "a member ", m.level(), m.name()))
          .orElse("");
    } catch (RaidException unreadable) {
      return " (damaged, or of an old format)";
    }
  }
}

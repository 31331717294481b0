package weft.tools.members;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.Rescue;
import weft.raid.model.MemberReport;
import weft.raid.model.WipedMember;
import weft.tools.guard.Backup;
import weft.tools.guard.Signature;
import weft.tools.guard.Signatures;
import weft.tools.report.ExamineReport;

/** Members whose superblocks have been overwritten: what to say of them, and putting those back. */
public final class Restoring {
  /**
   * A member has no volume data below this, so a signature there was written by another program.
   */
  private static final long HEAD_BYTES = 1 << 20;

  private Restoring() {}

  /** What has happened to it, in sentences. */
  public static String describe(BlockDevice device, WipedMember wiped) {
    MemberReport copy = wiped.copy();
    String over = Signatures.describe(foreign(device));
    String fate =
        "but its superblock has been "
            + (over.isEmpty() ? "erased or cannot be read" : "overwritten: it now holds " + over);
    if (copy == null) {
      return "%s was a member of the array %s, %s. Its private area has no copy, so it counts as missing."
          .formatted(device.name(), wiped.uuid(), fate);
    }
    return "%s was %s of the array %s, %s. Its private area has a copy, from %s.%s"
        .formatted(
            device.name(),
            copy.slot() == null ? "a spare" : "the member in slot " + copy.slot(),
            copy.name(),
            fate,
            ExamineReport.updated(copy),
            wiped.overwritten() ? " Some of its data may be overwritten too." : "");
  }

  /** What to say of a device that is read only up to the superblock that was once at its end. */
  public static Optional<String> enlarged(BlockDevice device, BlockDevice mended) {
    return mended.sizeBytes() < device.sizeBytes()
        ? Optional.of(
            "%s has been enlarged, and its superblock is no longer at its end. It is read as it was. To write to it, or to use it with mdadm, first cut it back to %d bytes."
                .formatted(mended.name(), mended.sizeBytes()))
        : Optional.empty();
  }

  static String forced(String name, WipedMember wiped) {
    return "Forced: %s has lost its superblock, and is read with the copy that weft kept. That knows of no change that Linux has made since.%s"
        .formatted(name, wiped.overwritten() ? " Some of its data may be overwritten." : "");
  }

  /**
   * Saves what is in the way, erases it, and writes the superblocks back. Every refusal comes
   * before the first write.
   *
   * @return the names of the members that were written
   */
  public static List<String> run(
      OpenMembers members, boolean force, Path backupParent, Consumer<String> say)
      throws IOException {
    Loop loop = members.loop();
    List<Backup.Source> wanted = new ArrayList<>();
    for (BlockDevice device : members.devices()) {
      String path = members.locations(device::equals).get(0).toString();
      if (hasNewerArray(loop, device, force)) {
        List<Signature> signatures =
            Signatures.findReadable(device).stream()
                .filter(one -> isForeign(one) || one.kind() == Signature.Kind.MD)
                .toList();
        wanted.add(new Backup.Source(device.name(), path, device, HEAD_BYTES, signatures));
        continue;
      }
      Optional<WipedMember> wiped = Rescue.wiped(loop, device);
      if (wiped.isEmpty() || wiped.get().copy() == null) {
        say.accept(
            wiped
                .map(one -> describe(device, one))
                .orElse(
                    "%s holds %s, and is left as it is."
                        .formatted(device.name(), Signatures.describeAll(device))));
        continue;
      }
      if (Rescue.member(loop, device, true).sizeBytes() > device.sizeBytes()) {
        throw new IOException(
            device.name()
                + " is shorter than the member that it was. Nothing was written. To read what it has, serve it with --read-only --force.");
      }
      check(device, wiped.get(), force);
      if (wiped.get().overwritten()) {
        say.accept("Forced: " + describe(device, wiped.get()) + " Check the file system.");
      }
      wanted.add(new Backup.Source(device.name(), path, device, HEAD_BYTES, foreign(device)));
    }
    if (wanted.isEmpty()) {
      throw new IOException(
          "None of these has a superblock to put back. Nothing was written. See: weft examine");
    }
    Overwriting.save(say, backupParent, wanted);
    for (Backup.Source member : wanted) {
      // A partition table's copy at the disk's end is erased last: the restore learns from it how
      // much of the data is overwritten.
      Map<Boolean, List<Signature>> inHead =
          member.signatures().stream()
              .collect(
                  Collectors.partitioningBy(
                      one -> one.offsetBytes() < HEAD_BYTES || !isTable(one)));
      Signatures.erase(member.device(), requireNonNull(inHead.get(true)));
      Rescue.restore(loop, member.device(), members.devices());
      Signatures.erase(member.device(), requireNonNull(inHead.get(false)));
    }
    say.accept(
        "The copies know of no change that Linux has made to the array. If it may have, run weft scrub --no-repair before anything writes.");
    return wanted.stream().map(Backup.Source::name).toList();
  }

  /** Whether a new array has been made over it. Only force gives that one up. */
  private static boolean hasNewerArray(Loop loop, BlockDevice device, boolean force)
      throws IOException {
    Optional<MemberReport> earlier = EarlierArray.earlier(loop, device);
    if (earlier.isPresent() && !force) {
      throw new IOException(
          "%s was a member of the array %s, and a new array has been made over it. Nothing was written. Look at both as weft examine says, and add --force here to give up the new one."
              .formatted(device.name(), earlier.get().name()));
    }
    return earlier.isPresent();
  }

  private static void check(BlockDevice device, WipedMember wiped, boolean force)
      throws IOException {
    boolean inUse = foreign(device).stream().anyMatch(one -> !isTable(one));
    if (!force && (inUse || wiped.overwritten())) {
      throw new IOException(
          describe(device, wiped)
              + " It may have been used for something else. Nothing was written. If the array can do without it, rebuild it with weft add --force."
              + " If not, look first with weft serve --read-only --force, and then add --force here.");
    }
  }

  /** Firmware puts a partition table back from its copy at the disk's end, so that goes too. */
  private static List<Signature> foreign(BlockDevice device) {
    return Signatures.findReadable(device).stream().filter(Restoring::isForeign).toList();
  }

  private static boolean isForeign(Signature signature) {
    return signature.offsetBytes() < HEAD_BYTES || isTable(signature);
  }

  private static boolean isTable(Signature signature) {
    return signature.kind() == Signature.Kind.PARTITION_TABLE;
  }
}

package weft.tools.cli;

import java.io.IOException;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import weft.disk.BlockDevice;
import weft.disk.file.Access;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.tools.console.Context;
import weft.tools.guard.Signatures;
import weft.tools.members.Disks;
import weft.tools.members.Location;
import weft.tools.report.StatusReport;
import weft.tools.session.Changes;
import weft.tools.session.Progress;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Text;

/** What add and replace share: the new member, and the wait for it to be built. */
final class NewMemberFlags {
  @Option(names = "--new", paramLabel = "MEMBER", description = "The new member.")
  @Nullable Location given;

  @Option(
      names = "--size",
      paramLabel = "SIZE",
      description = "Make it as a sparse file, if it does not exist.")
  @Nullable String size;

  @Mixin OverwriteFlags overwrite = new OverwriteFlags();

  @Option(names = "--detach", description = "Return at once, and let the server do the work.")
  boolean detach;

  int run(Context context, NamedArrayCommand command, Location path, @Nullable Location old)
      throws IOException {
    Changes.Addition addition = command.valid(() -> overwrite.addition(path, size, old));
    StatusReport.Member member;
    List<ArrayStatus.Range> lost;
    try (Target target = Target.open(context, without(command.array, path), detach, true, old)) {
      Stream.of(target.ask(Session.ADD, addition, String[].class)).forEach(context::say);
      StatusReport end =
          detach
              ? target.status()
              : Progress.await(
                  context,
                  target,
                  now -> find(now, addition).state() == MemberStatus.State.REBUILDING);
      member = find(end, addition);
      lost = end.lost();
    }
    if (member.state() == MemberStatus.State.FAILED) {
      throw new IOException(
          path
              + " failed while it was being built. The array is as it was before. Try another disk.");
    }
    String place =
        member.slot() == null ? "a spare" : Text.word(member.state()) + " in slot " + member.slot();
    context.print(Text.escape(path + " is " + place + ".") + "\n");
    command.remindToName(context, "this one");
    if (!lost.isEmpty()) {
      context.say(
          "Some blocks could not be recovered, and give errors until they are rewritten. weft status lists them.");
    }
    return 0;
  }

  /**
   * The words for an array, without the new device, which a pattern such as *.img may have matched.
   */
  static List<Location> without(List<Location> array, Location path) {
    List<Location> others = array.stream().filter(word -> !isTheNewDevice(word, path)).toList();
    return others.isEmpty() ? array : others;
  }

  private static boolean isTheNewDevice(Location word, Location path) {
    if (!word.identity().equals(path.identity())) {
      return false;
    }
    try (Disks disks = new Disks(Access.INSPECT, line -> {});
        BlockDevice device = disks.open(word)) {
      return Signatures.find(device).isEmpty();
    } catch (IOException absent) {
      return true;
    }
  }

  private static StatusReport.Member find(StatusReport status, Changes.Addition addition) {
    return status.members().stream()
        .filter(
            member ->
                member.path() != null
                    && member.path().matches(Pattern.quote(addition.path()) + "(#\\d+)?"))
        .findFirst()
        .orElse(
            new StatusReport.Member(null, addition.path(), MemberStatus.State.FAILED, null, 0, 0));
  }
}

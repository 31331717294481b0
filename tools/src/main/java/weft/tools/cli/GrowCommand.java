package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import weft.raid.model.ArrayStatus;
import weft.raid.model.GrowthPlan;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.report.StatusReport;
import weft.tools.server.FileSystemGrowth;
import weft.tools.session.Changes;
import weft.tools.session.Progress;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

@Command(
    name = "grow",
    description = {
      "Give an array more members, a higher level, or the space of larger members, while clients work.",
      "It goes on after a stop or a crash. With no option it waits for a growth that is under way."
    },
    footer = {
      "  sudo weft grow --new /dev/sde tank",
      "  sudo weft grow --level 5 --new /dev/sdd tank",
      "  sudo weft grow --fill tank",
      "  sudo weft grow --raid-devices 2 tank",
      "  weft grow --new d.img --size 10G a.img b.img c.img"
    })
final class GrowCommand extends NamedArrayCommand {
  @Option(
      names = "--new",
      paramLabel = "MEMBER",
      description = "A further member, or a spare of the array. Repeat it for several.")
  List<Location> added = new ArrayList<>();

  @Option(
      names = {"--level", "-l"},
      paramLabel = "5|6",
      description =
          "Turn a mirror of two into a RAID-5, or a RAID-5 into a RAID-6. It needs --new.")
  @Nullable String level;

  @Option(
      names = {"--raid-devices", "-n"},
      paramLabel = "2",
      description = "Turn a mirror of three that has lost or failed a member into a mirror of two.")
  @Nullable Integer slots;

  @Option(
      names = "--fill",
      description =
          "Use the space that the members have gained, once each has been replaced or enlarged.")
  boolean fill;

  @Option(
      names = "--size",
      paramLabel = "SIZE",
      description = "Make each new member as a sparse file, if it does not exist.")
  @Nullable String size;

  @Option(names = "--dry-run", description = "Only say what would change.")
  boolean dryRun;

  @Option(names = "--detach", description = "Return at once, and let the server do the work.")
  boolean detach;

  @Mixin OverwriteFlags overwrite = new OverwriteFlags();

  @Override
  int run(Context context) throws IOException {
    Changes.Growth request = valid(this::request);
    List<Location> words = array;
    for (Location path : added) {
      words = NewMemberFlags.without(words, path);
    }
    StatusReport end;
    try (Target target = Target.open(context, words, detach, false, null)) {
      StatusReport before = target.status();
      long sizeBytes = 0;
      if (!isGrowing(before)
          || !added.isEmpty()
          || level != null
          || fill
          || slots != null
          || dryRun) {
        GrowthPlan plan = target.ask(Session.PLAN_GROWTH, request, GrowthPlan.class);
        context.print(Text.escape(describe(before, plan)) + "\n");
        if (dryRun) {
          return 0;
        }
        Stream.of(target.ask(Session.GROW, request, String[].class)).forEach(context::say);
        sizeBytes = plan.sizeBytes();
      }
      if (!added.isEmpty()) {
        remindToName(context, "the new ones");
      }
      if (detach && target.status().task() != null) {
        context.print("The growth goes on in the server. See: weft status\n");
        return 0;
      }
      end = Progress.await(context, target, now -> now.task() != null);
      if (end.sizeBytes() < sizeBytes) {
        throw new IOException(
            "The growth was given up, and the array is as it was. The server's log says why.");
      }
      context.print(end.headline() + "\n");
      if (end.sizeBytes() > before.sizeBytes()) {
        context.print(FileSystemGrowth.advice(end));
      }
    }
    if (end.state() != ArrayStatus.State.HEALTHY) {
      throw new IOException("A member has failed meanwhile. No data is lost. See: weft status");
    }
    return 0;
  }

  private Changes.Growth request() {
    List<Changes.Addition> all =
        added.stream().map(path -> overwrite.addition(path, size, null)).toList();
    return new Changes.Growth(
        all, level == null ? null : Values.level(level).number(), fill, slots);
  }

  private static boolean isGrowing(StatusReport status) {
    return status.task() != null && status.task().kind() == ArrayStatus.Task.Kind.GROW;
  }

  private static String describe(StatusReport now, GrowthPlan plan) {
    long minutes = (plan.seconds() + 59) / 60;
    String about = minutes < 120 ? minutes + " minutes" : (minutes + 30) / 60 + " hours";
    String time =
        " With no other work that takes about %s."
            .formatted(minutes == 1 ? "a minute or less" : about);
    return "%s %s from a RAID-%d of %d members and %s to a %s of %d members and %s.%s"
        .formatted(
            now.name(),
            plan.slots() < now.slots() ? "goes" : "grows",
            now.level(),
            now.slots(),
            Sizes.format(now.sizeBytes()),
            plan.level(),
            plan.slots(),
            Sizes.format(plan.sizeBytes()),
            minutes == 0 ? "" : time);
  }
}

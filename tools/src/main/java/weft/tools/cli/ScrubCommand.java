package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.raid.model.ScrubResult;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.report.StatusReport;
import weft.tools.session.ArrayArgument;
import weft.tools.session.Progress;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Json;

@Command(
    name = "scrub",
    description = {
      "Read every member, and compare data with parity. After a stop it goes on where it was.",
      "The exit status is 3 if mismatches or unreadable blocks remain."
    },
    footer = {
      "  weft scrub tank",
      "  weft scrub --cancel tank",
      "  weft scrub --repair --json a.img b.img c.img"
    })
final class ScrubCommand extends ArrayCommand {
  @Option(
      names = "--repair",
      description = "Mend mismatches. RAID-6 finds the wrong member; RAID-5 trusts the data.")
  boolean repair;

  @Option(names = "--json", description = "Print JSON, for scripts.")
  boolean json;

  @Option(names = "--detach", description = "Return at once. The result appears in weft status.")
  boolean detach;

  @Option(names = "--cancel", description = "End the scrub that is under way.")
  boolean cancel;

  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    if (cancel) {
      require(!repair && !detach && !json, "--cancel goes with no other option of scrub.");
      try (Target target = Target.open(context, array)) {
        target.ask(Session.CANCEL_SCRUB, Map.of(), Boolean.class);
      }
      context.print("The scrub is cancelled.\n");
      return 0;
    }
    StatusReport end;
    try (Target target = Target.open(context, array, detach, false, null)) {
      target.ask(Session.SCRUB, repair, Boolean.class);
      end =
          Progress.await(context, target, now -> !detach && requireNonNull(now.scrub()).running());
    }
    ScrubResult result = requireNonNull(end.scrub());
    if (result.interrupted() != null) {
      throw new IOException(
          "The scrub ended early, because " + result.interrupted() + ". See: weft status");
    }
    context.print(
        json ? Json.pretty(result) + "\n" : detach ? "The scrub has started.\n" : text(result));
    if (!repair && result.mismatchedBlocks() > 0) {
      context.say("To mend them, run it again with --repair.");
    }
    if (!end.lost().isEmpty()) {
      context.say("Some blocks can be neither read nor recovered. weft status lists them.");
    }
    return !detach && (result.mismatchedBlocks() > result.repairedBlocks() || !end.lost().isEmpty())
        ? 3
        : 0;
  }

  private static String text(ScrubResult result) {
    StringBuilder text = new StringBuilder();
    for (ScrubResult.Mismatch mismatch : result.mismatches()) {
      text.append(
          mismatch.offsets().size() == 1
              ? "Mismatch at offset "
              : "Mismatch among the blocks at offsets ");
      text.append(
          mismatch.offsets().stream().map(String::valueOf).collect(Collectors.joining(", ")));
      text.append(mismatch.slot() == null ? "\n" : ": slot " + mismatch.slot() + " is wrong\n");
    }
    return text
        + "%d mismatched blocks, %d repaired. %d blocks gave read errors.\n"
            .formatted(
                result.mismatchedBlocks(), result.repairedBlocks(), result.unreadableBlocks());
  }
}

package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import weft.raid.model.ScrubOptions.Repair;
import weft.raid.model.ScrubResult;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.report.StatusReport;
import weft.tools.report.StatusText;
import weft.tools.session.Changes;
import weft.tools.session.Progress;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Json;
import weft.tools.text.Text;

@Command(
    name = "scrub",
    description = {
      "Read every member, compare data with parity, and mend what is certainly wrong. After a stop it goes on where it was.",
      "The exit status is 3 if mismatches or unreadable blocks remain."
    },
    footer = {
      "  weft scrub tank",
      "  weft scrub --cancel tank",
      "  weft scrub --repair --trust /dev/sdb tank",
      "  weft scrub --no-repair --json a.img b.img c.img"
    })
final class ScrubCommand extends NamedArrayCommand {
  @Option(
      names = "--repair",
      description = "Mend mismatches. Where the wrong member is not certain, that needs --trust.")
  boolean repair;

  @Option(
      names = "--trust",
      paramLabel = "data|MEMBER",
      description =
          "Mend the other mismatches too: keep this member of a mirror, or on RAID-5 and 6 the data.")
  @Nullable Location trust;

  @Option(
      names = "--no-repair",
      description = "Only report mismatches. Bad sectors are still rewritten.")
  boolean noRepair;

  @Option(names = "--json", description = "Print JSON, for scripts.")
  boolean json;

  @Option(names = "--detach", description = "Return at once. The result appears in weft status.")
  boolean detach;

  @Option(names = "--cancel", description = "End the scrub that is under way.")
  boolean cancel;

  @Override
  int run(Context context) throws IOException {
    if (cancel) {
      require(
          !repair && !noRepair && trust == null && !detach && !json,
          "--cancel goes with no other option of scrub.");
      try (Target target = Target.open(context, array)) {
        target.tell(Session.CANCEL_SCRUB, Map.of());
      }
      context.print("The scrub is cancelled.\n");
      return 0;
    }
    require(
        !noRepair || (!repair && trust == null),
        "--no-repair goes with neither --repair nor --trust.");
    StatusReport start;
    StatusReport end;
    try (Target target = Target.open(context, array, detach, false, null)) {
      start = target.status();
      target.tell(Session.SCRUB, request(start));
      end =
          Progress.await(context, target, now -> !detach && requireNonNull(now.scrub()).running());
    }
    ScrubResult result = requireNonNull(end.scrub());
    if (result.interrupted() != null) {
      throw new IOException(
          "The scrub ended early, because " + result.interrupted() + ". See: weft status");
    }
    Map<String, Long> errors = readErrorsBetween(start, end);
    if (json) {
      context.print(Json.pretty(Json.object(result).putPOJO("read_errors", errors)) + "\n");
    } else {
      context.print(detach ? "The scrub has started.\n" : text(result, errors));
    }
    if (!detach) {
      new StatusText(end).mismatchAdvice().forEach(context::say);
    }
    if (!end.lost().isEmpty()) {
      context.say("Some blocks can be neither read nor recovered. weft status lists them.");
    }
    return !detach && (result.mismatchedBlocks() > result.repairedBlocks() || !end.lost().isEmpty())
        ? 3
        : 0;
  }

  private Changes.Scrub request(StatusReport status) {
    if (trust != null) {
      return trust.toString().equals("data")
          ? new Changes.Scrub(Repair.TRUST_DATA, null)
          : new Changes.Scrub(Repair.TRUST_MEMBER, Changes.Old.of(trust));
    }
    boolean readOnly = status.server() != null && status.server().readOnly();
    return new Changes.Scrub(
        noRepair || (readOnly && !repair) ? Repair.NONE : Repair.CERTAIN, null);
  }

  /**
   * The read errors of each member during the scrub. Many succeed on a retry, and so show nowhere
   * else.
   */
  private static Map<String, Long> readErrorsBetween(StatusReport start, StatusReport end) {
    Map<String, Long> errors = new LinkedHashMap<>();
    for (StatusReport.Member one : end.members()) {
      errors.merge(String.valueOf(one.path()), one.readErrors(), Long::sum);
    }
    for (StatusReport.Member one : start.members()) {
      errors.merge(String.valueOf(one.path()), -one.readErrors(), Long::sum);
    }
    errors.values().removeIf(count -> count <= 0);
    return errors;
  }

  private static String text(ScrubResult result, Map<String, Long> errors) {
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
    text.append(
        "%d mismatched blocks, %d repaired. %d blocks could not be read from their member.\n"
            .formatted(
                result.mismatchedBlocks(), result.repairedBlocks(), result.unreadableBlocks()));
    errors.forEach(
        (member, count) ->
            text.append("%s gave %d read errors.\n".formatted(Text.escape(member), count)));
    return text.toString();
  }
}

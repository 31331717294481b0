package weft.tools.cli;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.linux.Posix;
import weft.raid.model.MemberReport;
import weft.raid.model.MemberStatus;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.members.Scan;
import weft.tools.report.ShapeText;
import weft.tools.report.StatusReport;
import weft.tools.report.StatusText;
import weft.tools.session.ArrayArgument;
import weft.tools.text.Json;
import weft.tools.text.Table;
import weft.tools.text.Text;

@Command(
    name = "scan",
    description = {
      "List the arrays on this machine's disks, or among the named files and folders.",
      "It never writes. A disk that does not answer within 15 s is passed over."
    },
    footer = {"  sudo weft scan", "  weft scan --json ~/images"})
final class ScanCommand extends Subcommand {
  @Option(names = "--json", description = "Print a JSON list, for scripts.")
  boolean json;

  @Parameters(
      arity = "0..*",
      paramLabel = "PATH",
      description = "Files, folders, block devices or NBD URIs.")
  List<Location> places = new ArrayList<>();

  /** An array's entry in the JSON list, when its members cannot be read as one array. */
  record Unusable(String name, UUID uuid, int level, List<JsonNode> members, String error) {}

  @Override
  int run(Context context) throws IOException {
    for (Location place : places) {
      if (place instanceof Location.Local local && !Files.exists(local.path())) {
        throw new IOException(
            place + " does not exist. Name files, folders or disks, or nothing for all disks.");
      }
    }
    Scan scan = new Scan();
    scan.start(places.isEmpty() ? everywhere(context) : Scan.expand(places));
    scan.finish();
    scan.failures().values().stream()
        .filter(failure -> !(failure instanceof NoSuchFileException))
        .forEach(failure -> context.say(Text.reason(failure) + " It is passed over."));
    List<Object> entries = new ArrayList<>();
    List<String> texts = new ArrayList<>();
    for (List<Scan.Member> members : scan.arrays().values()) {
      MemberReport first = members.get(0).report();
      List<Location> paths = members.stream().map(Scan.Member::location).toList();
      try {
        StatusReport status =
            ArrayArgument.status(context.withArray(first.uuid().toString()), paths);
        entries.add(status);
        texts.add(new StatusText(status).brief());
      } catch (IOException failure) {
        List<JsonNode> claims = members.stream().map(ScanCommand::claim).toList();
        String reason = Text.reason(failure);
        entries.add(new Unusable(first.name(), first.uuid(), first.level(), claims, reason));
        String level = ShapeText.level(first.level());
        texts.add(
            "%s: %s, UUID %s\n".formatted(Text.escape(first.name()), level, first.uuid())
                + new Table().row(reason).row("See: weft examine " + Text.quoteAll(paths)));
      }
    }
    context.print(json ? Json.pretty(entries) + "\n" : String.join("\n", texts));
    if (entries.isEmpty()) {
      context.say(
          "No array was found."
              + (places.isEmpty() && Posix.uid() != 0
                  ? " To look at the disks, run it with sudo."
                  : ""));
    }
    return 0;
  }

  private static List<Location> everywhere(Context context) {
    return Stream.concat(
            Scan.machineDisks().stream(),
            context.known().all().stream()
                .flatMap(entry -> Location.allOf(entry.members()).stream()))
        .toList();
  }

  /** A member with the keys that it has in a status. Its state is the role that it claims. */
  private static JsonNode claim(Scan.Member member) {
    String path = member.location().toString();
    return Json.object(
            new StatusReport.Member(
                member.report().slot(), path, MemberStatus.State.STALE, null, 0, 0))
        .put("state", Text.word(member.report().role()));
  }
}

package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.file.Posix;
import weft.raid.model.MemberReport;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.members.Scan;
import weft.tools.report.ShapeText;
import weft.tools.report.StatusReport;
import weft.tools.session.ArrayArgument;
import weft.tools.text.Json;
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
  record Unusable(
      String name, String uuid, int level, List<StatusReport.Member> members, String error) {}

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
        texts.add(status.brief());
      } catch (IOException failure) {
        entries.add(
            new Unusable(
                first.name(),
                first.uuid().toString(),
                first.level(),
                members.stream()
                    .map(
                        one ->
                            new StatusReport.Member(
                                one.report().slot(),
                                one.location().toString(),
                                one.report().role(),
                                null,
                                0,
                                0))
                    .toList(),
                Text.reason(failure)));
        texts.add(
            Text.escape(
                    "%s: %s, UUID %s"
                        .formatted(first.name(), ShapeText.level(first.level()), first.uuid()))
                + "\n"
                + Text.table(
                    List.of(
                        List.of(Text.reason(failure)),
                        List.of("See: weft examine " + Text.quoteAll(paths)))));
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
}

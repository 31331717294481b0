package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.Loop;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.raid.Raid;
import weft.raid.model.MemberReport;
import weft.tools.guard.Signatures;
import weft.tools.report.ExamineReport;
import weft.tools.text.Json;
import weft.tools.text.Text;

@Command(
    name = "examine",
    description = {
      "Show what each member says of itself.",
      "It never writes. The exit status is 1 if any has no superblock that can be read."
    },
    footer = {"  weft examine /dev/sdb", "  weft examine --json *.img"})
final class ExamineCommand extends Subcommand {
  @Option(names = "--json", description = "Print a JSON list, for scripts.")
  boolean json;

  @Parameters(arity = "1..*", paramLabel = "MEMBER", description = "Files or block devices.")
  List<Path> members = new ArrayList<>();

  /** A member's entry in the JSON list, when it has nothing to say. */
  record Unreadable(String path, String error) {}

  @Override
  int run(Context context) throws IOException {
    List<Object> entries = new ArrayList<>();
    int exitCode = 0;
    try (ThreadLoop loop = new ThreadLoop()) {
      for (Path path : members) {
        try {
          ExamineReport report = examine(loop, path);
          if (!json) {
            context.print((entries.isEmpty() ? "" : "\n") + report.text());
          }
          entries.add(report);
        } catch (IOException failure) {
          context.say(Text.reason(failure));
          entries.add(new Unreadable(path.toString(), Text.reason(failure)));
          exitCode = 1;
        }
      }
    }
    if (json) {
      context.print(Json.pretty(entries) + "\n");
    }
    return exitCode;
  }

  private static ExamineReport examine(Loop loop, Path path) throws IOException {
    try (FileDevice device = FileDevice.open(path, Access.INSPECT)) {
      Optional<MemberReport> report = Raid.examine(loop, device);
      if (report.isPresent()) {
        return ExamineReport.of(report.get());
      }
      String what = Signatures.describe(Signatures.find(device));
      throw new IOException(
          "%s is no member of an array: it holds %s."
              .formatted(path, what.isEmpty() ? "nothing that weft recognises" : what));
    }
  }
}

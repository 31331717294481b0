package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.tools.control.ControlClient;
import weft.tools.report.StatusReport;
import weft.tools.text.Json;
import weft.tools.text.Text;

@Command(
    name = "status",
    description = {
      "Show an array's state, or list the arrays that you are serving.",
      "It never writes. The exit status is 0 for a healthy array, 3 for a degraded one and 4 for a"
          + " failed one."
    },
    footer = {"  weft status", "  weft status demo", "  weft status --json a.img b.img c.img"})
final class StatusCommand extends Subcommand {
  private static final Duration LIMIT = Duration.ofSeconds(30);

  @Option(names = "--json", description = "Print JSON, for scripts.")
  boolean json;

  @Parameters(arity = "0..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Path> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    if (array.isEmpty()) {
      return list(context);
    }
    Optional<ControlClient> server = ArrayArgument.server(context, array);
    StatusReport report = server.isPresent() ? ask(server.get()) : read(context);
    context.print(json ? Json.pretty(report) + "\n" : report.text());
    return report.exitCode();
  }

  private int list(Context context) throws IOException {
    List<StatusReport> reports = new ArrayList<>();
    int exitCode = 0;
    for (ControlClient server : context.servers()) {
      try {
        reports.add(ask(server));
      } catch (IOException failure) {
        context.say(Text.reason(failure));
        exitCode = 1;
      }
    }
    if (json) {
      context.print(Json.pretty(reports) + "\n");
    } else if (!reports.isEmpty()) {
      context.print(StatusReport.list(reports));
    } else if (exitCode == 0) {
      context.say("You are serving no array. For a stopped one, run: weft status MEMBER...");
    }
    return exitCode;
  }

  private static StatusReport ask(ControlClient server) throws IOException {
    return server.ask(ServedArray.STATUS, StatusReport.class, LIMIT);
  }

  private StatusReport read(Context context) throws IOException {
    try (ThreadLoop loop = new ThreadLoop();
        Members members = new Members(context, Access.INSPECT)) {
      members.openAvailable(array);
      members.unopened().forEach(reason -> context.say(reason + " It counts as missing."));
      return StatusReport.of(Raid.status(loop, members.devices()), null);
    }
  }
}

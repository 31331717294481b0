package weft.tools.cli;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.linux.Posix;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.host.Systemd;
import weft.tools.members.Location;
import weft.tools.report.StatusReport;
import weft.tools.report.StatusText;
import weft.tools.report.WatchView;
import weft.tools.service.Settings;
import weft.tools.session.ArrayArgument;
import weft.tools.text.Json;
import weft.tools.text.Text;

@Command(
    name = "status",
    description = {
      "Show an array's state, or list the arrays that you are serving.",
      "It never writes. The exit status is 0 for a healthy array, 3 for one that is degraded or cannot"
          + " write everything out, and 4 for a failed one. With no ARRAY it is that of the worst."
    },
    footer = {
      "  weft status",
      "  weft status --watch demo",
      "  weft status --json a.img b.img c.img"
    })
final class StatusCommand extends ArrayCommand {

  @Option(names = "--json", description = "Print JSON, for scripts.")
  boolean json;

  @Option(
      names = "--watch",
      description = "Show a live view, until Ctrl-C. With --json, a line each second.")
  boolean watch;

  @Parameters(arity = "0..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    if (watch) {
      return watch(context);
    }
    if (array.isEmpty()) {
      return list(context);
    }
    StatusReport report = ArrayArgument.status(context, array);
    context.print(json ? Json.pretty(report) + "\n" : new StatusText(report).full());
    return report.exitCode();
  }

  private int watch(Context context) throws IOException {
    List<ControlClient> servers =
        array.isEmpty()
            ? context.servers()
            : ArrayArgument.server(context, array).stream().toList();
    if (array.isEmpty() && servers.size() != 1) {
      throw new IOException(
          "You are serving %d arrays. Name the one to watch.".formatted(servers.size()));
    }
    WatchView view = new WatchView();
    String start = "\033[H\033[2J";
    do {
      StatusReport report;
      try {
        report =
            servers.isEmpty()
                ? ArrayArgument.read(context, array)
                : ArrayArgument.status(servers.get(0));
      } catch (IOException failure) {
        if (!servers.isEmpty() && stopsSoon(context, servers.get(0))) {
          return 0;
        }
        throw failure;
      }
      String frame = json ? Json.line(report) : view.next(report, System.nanoTime());
      // Drawn over the last frame, so that nothing flickers and Ctrl-C leaves nothing to restore.
      context.print(
          context.showsOut() && !json
              ? start + frame.replace("\n", "\033[K\n") + "\033[J"
              : frame + "\n");
      start = "\033[H";
    } while (!context.out().checkError() && context.pause(Duration.ofSeconds(1)));
    return 0;
  }

  /** Whether a failed status was only the server stopping. It removes its socket a moment later. */
  private static boolean stopsSoon(Context context, ControlClient server) {
    for (int tries = 0; tries < 50 && !server.hasStopped(); tries++) {
      if (!context.pause(Duration.ofMillis(100))) {
        return true;
      }
    }
    return server.hasStopped();
  }

  private int list(Context context) throws IOException {
    List<StatusReport> reports = new ArrayList<>();
    int exitCode = 0;
    for (ControlClient server : context.servers()) {
      try {
        reports.add(ArrayArgument.status(server));
      } catch (IOException failure) {
        context.say(Text.reason(failure));
        exitCode = 1;
      }
    }
    for (Settings enabled : Settings.all(context::say)) {
      if (reports.stream().noneMatch(report -> report.uuid().equals(enabled.uuid()))) {
        exitCode = 1;
        context.say(
            Posix.uid() == 0
                ? "%s is enabled, but not served. See: systemctl status %s"
                    .formatted(enabled.name(), Text.quote(Systemd.service(enabled.instance())))
                : enabled.name() + " is enabled. To see it, run this with sudo.");
      }
    }
    exitCode = reports.stream().mapToInt(StatusReport::exitCode).reduce(exitCode, Math::max);
    if (json) {
      context.print(Json.pretty(reports) + "\n");
    } else if (!reports.isEmpty()) {
      context.print(StatusText.list(reports));
    } else if (exitCode == 0) {
      context.say("You are serving no array. To list the stopped ones, run: weft scan");
    }
    return exitCode;
  }
}

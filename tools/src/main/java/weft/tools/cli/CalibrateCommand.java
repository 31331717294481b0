package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.OpenOptions;
import weft.tools.control.ControlClient;
import weft.tools.report.CalibrationReport;

@Command(
    name = "calibrate",
    description = {
      "Measure the members again, harming no data.",
      "A served array should be idle, or its clients' requests skew the result."
    },
    footer = {"  weft calibrate demo", "  weft calibrate /dev/sd[b-f]"})
final class CalibrateCommand extends Subcommand {
  private static final Duration LIMIT = Duration.ofMinutes(10);

  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Path> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    Optional<ControlClient> server = ArrayArgument.server(context, array);
    CalibrationReport report;
    if (server.isPresent()) {
      context.say(Creation.MEASURING);
      report = server.get().ask(ServedArray.CALIBRATE, CalibrationReport.class, LIMIT);
    } else {
      report = measure(context);
    }
    context.print(report.chart());
    return 0;
  }

  private CalibrationReport measure(Context context) throws IOException {
    try (Members members = new Members(context, Access.READ_WRITE);
        ServerLog log = new ServerLog(context);
        ThreadLoop loop = new ThreadLoop()) {
      members.openAll(array);
      OpenOptions options = new OpenOptions().cacheBytes(16 << 20).listener(log);
      RaidArray opened = Raid.open(loop, options, members.devices());
      try {
        log.accept(Creation.MEASURING);
        return CalibrationReport.of(opened.calibrate());
      } finally {
        opened.stop();
      }
    }
  }
}

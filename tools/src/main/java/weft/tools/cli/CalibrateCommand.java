package weft.tools.cli;

import java.io.IOException;
import java.util.Map;
import picocli.CommandLine.Command;
import weft.tools.console.Context;
import weft.tools.members.Creation;
import weft.tools.report.CalibrationReport;
import weft.tools.session.Session;
import weft.tools.session.Target;

@Command(
    name = "calibrate",
    description = {
      "Measure the members again, harming no data.",
      "A served array should be idle, or its clients' requests skew the result."
    },
    footer = {"  weft calibrate demo", "  weft calibrate /dev/sd[b-f]"})
final class CalibrateCommand extends NamedArrayCommand {

  @Override
  int run(Context context) throws IOException {
    try (Target target = Target.open(context, array)) {
      context.say(Creation.MEASURING);
      context.print(target.ask(Session.CALIBRATE, Map.of(), CalibrationReport.class).chart());
    }
    return 0;
  }
}

package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.session.ArrayArgument;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Sizes;

@Command(
    name = "tune",
    description = "Change how a served array works, until its server stops.",
    footer = {"  weft tune --background-rate 50M tank", "  weft tune --background-rate max tank"})
final class TuneCommand extends Subcommand {
  @Option(
      names = "--background-rate",
      required = true,
      paramLabel = "RATE",
      description =
          "Bytes a second on each member, for rebuild, resync and scrub. 0 pauses them, and max lifts the limit.")
  String rate = "";

  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    long bytes = valid(this::bytesPerSecond);
    new Target.Remote(ArrayArgument.requireServer(context, array, "tune"))
        .ask(Session.TUNE, bytes, Boolean.class);
    context.print(
        "Background work is "
            + (bytes == 0
                ? "paused"
                : bytes == Long.MAX_VALUE
                    ? "not limited"
                    : "limited to " + Sizes.format(bytes) + "/s")
            + ".\n");
    return 0;
  }

  private long bytesPerSecond() {
    return switch (rate) {
      case "0" -> 0;
      case "max", "unlimited" -> Long.MAX_VALUE;
      default -> Values.parsed("--background-rate", rate, Sizes::parseRate).longValue();
    };
  }
}

package weft.tools.cli;

import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import weft.tools.console.Context;
import weft.tools.session.Session;
import weft.tools.text.Sizes;

@Command(
    name = "tune",
    description = "Change how a served array works, until its server stops.",
    footer = {"  weft tune --background-rate 50M tank", "  weft tune --background-rate max tank"})
final class TuneCommand extends ServerCommand {
  @Option(
      names = "--background-rate",
      required = true,
      paramLabel = "RATE",
      description =
          "Bytes a second on each member, for rebuild, resync and scrub. 0 pauses them, and max lifts the limit.")
  String rate = "";

  @Override
  int run(Context context) throws IOException {
    long bytes = valid(this::bytesPerSecond);
    server(context, "tune").tell(Session.TUNE, bytes);
    String limit =
        bytes == Long.MAX_VALUE ? "not limited" : "limited to " + Sizes.format(bytes) + "/s";
    context.print("Background work is " + (bytes == 0 ? "paused" : limit) + ".\n");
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

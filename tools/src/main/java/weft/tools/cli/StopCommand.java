package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.members.Location;
import weft.tools.session.ArrayArgument;
import weft.tools.session.Progress;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Text;

@Command(
    name = "stop",
    description = {
      "Stop an array's server, and wait until everything is written out.",
      "It first unmounts and detaches the volume on this machine. Detach other clients yourself."
    },
    footer = {"  weft stop tank", "  weft stop a.img"})
final class StopCommand extends Subcommand {
  @Option(
      names = "--force",
      description =
          "Go on although the volume is in use. It is synced first, and its users then get errors.")
  boolean force;

  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    ControlClient server = ArrayArgument.requireServer(context, array, "stop");
    Target target = new Target.Remote(server);
    Progress.whileJournalDrains(
        context, target, () -> target.ask(Session.STOP, new Session.Stop(force), Boolean.class));
    context.print("Stopped " + Text.escape(server.identity().name()) + ".\n");
    return 0;
  }
}

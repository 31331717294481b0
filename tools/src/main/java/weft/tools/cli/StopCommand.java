package weft.tools.cli;

import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import weft.tools.console.Context;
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
final class StopCommand extends ServerCommand {
  @Option(
      names = "--force",
      description =
          "Go on although the volume is in use. It is synced first, and its users then get errors.")
  boolean force;

  @Override
  int run(Context context) throws IOException {
    Target.Remote target = server(context, "stop");
    Progress.whileJournalDrains(context, target, Session.STOP, new Session.Stop(force));
    context.print("Stopped " + Text.escape(target.server().identity().name()) + ".\n");
    return 0;
  }
}

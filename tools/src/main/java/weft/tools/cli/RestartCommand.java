package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import picocli.CommandLine.Command;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.control.ServerIdentity;
import weft.tools.host.Processes;
import weft.tools.host.Systemd;
import weft.tools.session.Progress;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Text;

@Command(
    name = "restart",
    description = {
      "Restart an array's server, in the version that is installed now.",
      "This machine's mounts stay, and their users only wait."
    },
    footer = {"  sudo weft restart tank"})
final class RestartCommand extends ServerCommand {
  private static final Duration START_LIMIT = Duration.ofMinutes(5);

  @Override
  int run(Context context) throws IOException {
    Target.Remote target = server(context, "restart");
    ServerIdentity old = target.server().identity();
    if (Progress.whileJournalDrains(context, target, Session.RESTART, Map.of())) {
      awaitSuccessor(context, old);
    } else {
      Systemd.control("restart", Systemd.service(requireNonNull(old.service())));
    }
    context.print("Restarted " + Text.escape(old.name()) + ".\n");
    return 0;
  }

  private static void awaitSuccessor(Context context, ServerIdentity old) throws IOException {
    long deadline = System.nanoTime() + START_LIMIT.toNanos();
    while (!Processes.startOf(old.pid()).isEmpty()
        && System.nanoTime() < deadline
        && context.pause(Duration.ofMillis(100))) {
      for (ControlClient server : context.servers()) {
        if (server.identity().pid() == old.pid() && server.identity().uuid().equals(old.uuid())) {
          new Target.Remote(server).status(); // It answers once the array is open.
          return;
        }
      }
    }
    throw new IOException(
        "%s has stopped cleanly, but its next server has not started. Its log says why. Serve it again: mounts on this machine wait for five minutes."
            .formatted(old.name()));
  }
}

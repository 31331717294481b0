package weft.tools.cli;

import java.io.IOException;
import java.util.Map;
import picocli.CommandLine.Command;
import weft.tools.console.Context;
import weft.tools.session.Session;

@Command(
    name = "notify",
    description =
        "Send a test event to the --mail address and the --on-event program of a served array.",
    footer = {"  sudo weft notify tank"})
final class NotifyCommand extends ServerCommand {

  @Override
  int run(Context context) throws IOException {
    server(context, "notify").tell(Session.NOTIFY, Map.of());
    context.print("The test is sent. Check that it arrives.\n");
    return 0;
  }
}

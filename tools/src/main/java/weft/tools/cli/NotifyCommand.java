package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.session.ArrayArgument;
import weft.tools.session.Session;
import weft.tools.session.Target;

@Command(
    name = "notify",
    description =
        "Send a test event to the --mail address and the --on-event program of a served array.",
    footer = {"  sudo weft notify tank"})
final class NotifyCommand extends Subcommand {
  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    new Target.Remote(ArrayArgument.requireServer(context, array, "notify"))
        .ask(Session.NOTIFY, Map.of(), Boolean.class);
    context.print("The test is sent. Check that it arrives.\n");
    return 0;
  }
}

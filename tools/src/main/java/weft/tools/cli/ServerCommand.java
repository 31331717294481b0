package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Parameters;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.session.ArrayArgument;
import weft.tools.session.Target;

/** A command that means nothing on a stopped array. */
abstract class ServerCommand extends Subcommand {
  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  final Target.Remote server(Context context, String command) throws IOException {
    return new Target.Remote(ArrayArgument.requireServer(context, array, command));
  }
}

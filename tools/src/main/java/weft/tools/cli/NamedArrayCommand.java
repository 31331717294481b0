package weft.tools.cli;

import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Parameters;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.session.ArrayArgument;

/** A command that works on one array, served or not. */
abstract class NamedArrayCommand extends ArrayCommand {
  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  /** Reminds whoever names the members one by one that there is another now. */
  final void remindToName(Context context, String which) {
    if (!ArrayArgument.isName(array)) {
      context.say("If you serve the array by naming its members, name " + which + " too.");
    }
  }
}

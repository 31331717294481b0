package weft.tools.cli;

import java.io.IOException;
import picocli.CommandLine.Command;
import weft.tools.console.Context;
import weft.tools.session.Session;

@Command(
    name = "remove",
    description = "Remove a spare, or a member that has failed, is stale or is missing.",
    footer = {"  weft remove tank /dev/sdc"})
final class RemoveCommand extends OldMemberCommand {
  @Override
  int run(Context context) throws IOException {
    return change(context, Session.REMOVE, "Removed");
  }
}

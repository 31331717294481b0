package weft.tools.cli;

import java.io.IOException;
import picocli.CommandLine.Command;

@Command(
    name = "remove",
    description = "Let go of a spare, or of a member that has failed, is stale or is missing.",
    footer = {"  weft remove --old /dev/sdc tank"})
final class RemoveCommand extends OldMemberCommand {
  @Override
  int run(Context context) throws IOException {
    return change(context, Session.REMOVE, "Removed");
  }
}

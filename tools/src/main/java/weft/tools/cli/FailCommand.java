package weft.tools.cli;

import java.io.IOException;
import picocli.CommandLine.Command;
import weft.tools.console.Context;
import weft.tools.session.Session;

@Command(
    name = "fail",
    description =
        "Mark a member as failed, and stop using it. It is refused if the array cannot do without it.",
    footer = {"  weft fail tank /dev/sdc", "  weft fail --old 2 a.img b.img c.img"})
final class FailCommand extends OldMemberCommand {
  @Override
  int run(Context context) throws IOException {
    return change(context, Session.FAIL, "Failed");
  }
}

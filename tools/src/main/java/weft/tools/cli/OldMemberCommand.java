package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/** A command about one member of an array. */
abstract class OldMemberCommand extends ArrayCommand {
  @Option(
      names = "--old",
      required = true,
      paramLabel = "MEMBER",
      description = "A member, or its slot number.")
  Location old = Location.of("");

  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  /** Sends a command that takes only the member, and shows the array afterwards. */
  final int change(Context context, String command, String outcome) throws IOException {
    try (Target target = Target.open(context, array, false, false, old)) {
      target.ask(command, Changes.Old.of(old), Boolean.class);
      StatusReport status = target.status();
      String member = Changes.Old.of(old).slot() == null ? old.toString() : "slot " + old;
      context.print(Text.escape(outcome + " " + member) + ". " + status.headline() + "\n");
      if (status.task() != null && !target.served()) {
        context.say("The " + status.task().kind() + " goes on when the array is next served.");
      }
    }
    return 0;
  }
}

package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.report.StatusReport;
import weft.tools.session.Changes;
import weft.tools.session.Target;
import weft.tools.text.Text;

/** A command about one member of an array. */
abstract class OldMemberCommand extends NamedArrayCommand {
  @Option(names = "--old", paramLabel = "MEMBER", description = "A member, or its slot number.")
  @Nullable Location given;

  /**
   * The old member: that of --old, or, as with zpool, the first of {@code following} words after
   * the array's name. That word is taken out of {@link #array}.
   */
  final Location takeOld(int following) {
    if (given == null && array.size() == 1 + following && array.get(0).isName()) {
      return array.remove(1);
    }
    require(
        given != null,
        "Give the array's name and %s, or name the old member with --old MEMBER."
            .formatted(following == 1 ? "a member" : "the old and the new member"));
    return requireNonNull(given);
  }

  /** Sends a command that takes only the member, and shows the array afterwards. */
  final int change(Context context, String command, String outcome) throws IOException {
    Location old = takeOld(1);
    try (Target target = Target.open(context, array, false, false, old)) {
      target.tell(command, Changes.Old.of(old));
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

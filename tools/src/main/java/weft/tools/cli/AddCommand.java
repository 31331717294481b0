package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.session.ArrayArgument;

@Command(
    name = "add",
    description = "Rebuild onto a new member, or keep it as a spare if no slot is empty.",
    footer = {"  weft add tank /dev/sdg", "  weft add --new d.img --size 10G a.img b.img"})
final class AddCommand extends ArrayCommand {
  @Mixin NewMemberFlags flags = new NewMemberFlags();

  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    boolean positional = flags.given == null && array.size() == 2 && array.get(0).isName();
    require(
        positional || flags.given != null,
        "Give the array's name and the new member, or name that with --new MEMBER.");
    Location path = positional ? array.get(1) : requireNonNull(flags.given);
    return flags.run(
        context,
        positional ? array.subList(0, 1) : array,
        path,
        valid(() -> flags.addition(path, null)),
        null);
  }
}

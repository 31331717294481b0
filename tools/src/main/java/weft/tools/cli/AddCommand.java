package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import weft.tools.console.Context;
import weft.tools.members.Location;

@Command(
    name = "add",
    description = "Rebuild onto a new member, or keep it as a spare if no slot is empty.",
    footer = {"  weft add tank /dev/sdg", "  weft add --new d.img --size 10G a.img b.img"})
final class AddCommand extends NamedArrayCommand {
  @Mixin NewMemberFlags flags = new NewMemberFlags();

  @Override
  int run(Context context) throws IOException {
    boolean positional = flags.given == null && array.size() == 2 && array.get(0).isName();
    require(
        positional || flags.given != null,
        "Give the array's name and the new member, or name that with --new MEMBER.");
    Location path = positional ? array.remove(1) : requireNonNull(flags.given);
    return flags.run(context, this, path, null);
  }
}

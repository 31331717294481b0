package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "add",
    description = "Rebuild onto a new member, or keep it as a spare if no slot is empty.",
    footer = {"  weft add --new /dev/sdg tank", "  weft add --new d.img --size 10G a.img b.img"})
final class AddCommand extends ArrayCommand {
  @Mixin NewMemberFlags flags = new NewMemberFlags();

  @Parameters(arity = "1..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    return flags.run(context, array, valid(() -> flags.addition(null)), null);
  }
}

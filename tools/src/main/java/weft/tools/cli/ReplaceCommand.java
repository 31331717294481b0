package weft.tools.cli;

import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "replace",
    description =
        "Copy a member onto a new one, with full redundancy throughout, then let the old one go.",
    footer = {
      "  weft replace --old /dev/sdc --new /dev/sdg tank",
      "  weft replace --old 2 --new d.img a.img b.img c.img"
    })
final class ReplaceCommand extends OldMemberCommand {
  @Mixin NewMemberFlags flags = new NewMemberFlags();

  @Override
  int run(Context context) throws IOException {
    return flags.run(context, array, valid(() -> flags.addition(old)), old);
  }
}

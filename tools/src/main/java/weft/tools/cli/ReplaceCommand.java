package weft.tools.cli;

import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import weft.tools.console.Context;
import weft.tools.members.Location;

@Command(
    name = "replace",
    description =
        "Copy a member onto a new one, with full redundancy throughout, then remove the old one. One that is dead is rebuilt from parity.",
    footer = {
      "  weft replace tank /dev/sdc /dev/sdg",
      "  weft replace --old 2 --new d.img a.img b.img c.img"
    })
final class ReplaceCommand extends OldMemberCommand {
  @Mixin NewMemberFlags flags = new NewMemberFlags();

  @Override
  int run(Context context) throws IOException {
    Location old = takeOld(flags.given == null ? 2 : 1);
    require(given == null || flags.given != null, "Name the new member with --new MEMBER.");
    Location path = flags.given == null ? array.remove(1) : flags.given;
    return flags.run(context, this, path, old);
  }
}

package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;
import weft.disk.BlockDevice;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.tools.console.Context;
import weft.tools.guard.Samples;
import weft.tools.guard.Signature;
import weft.tools.guard.Signatures;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.text.Text;

@Command(
    name = "wipe",
    description = {
      "Erase md superblocks and journals' labels, so that each belongs to no array.",
      "This cannot be undone. It erases nothing if any member is in use."
    },
    footer = {"  weft wipe /dev/sdb", "  weft wipe a.img b.img c.img"})
final class WipeCommand extends Subcommand {
  @Parameters(
      arity = "1..*",
      paramLabel = "MEMBER",
      description = "Files, block devices or NBD URIs.")
  List<Location> paths = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    try (OpenMembers members = new OpenMembers(context, Access.READ_WRITE)) {
      members.openAll(paths);
      for (BlockDevice device : members.devices()) {
        List<Signature> before = Signatures.findReadable(device);
        if (Raid.wipe(members.loop(), device)) {
          mark(context, device, before);
          context.print("Wiped " + Text.escape(device.name()) + "\n");
        } else {
          context.say(device.name() + " has no md superblock, so it was left as it is.");
        }
      }
    }
    return 0;
  }

  private static void mark(Context context, BlockDevice device, List<Signature> before) {
    try {
      Samples.markWiped(device, before);
    } catch (IOException failure) {
      context.say(
          Text.reason(failure) + " Only --force will put " + device.name() + " in an array again.");
    }
  }
}

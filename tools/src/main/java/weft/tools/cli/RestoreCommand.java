package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.file.Access;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.members.Restoring;
import weft.tools.text.Text;

@Command(
    name = "restore",
    description = {
      "Put back superblocks that a partition table or the like has overwritten, from weft's copies.",
      "It first saves what it overwrites. Name the whole members too: they are left as they are."
    },
    footer = {
      "  sudo weft restore /dev/sd[b-e]",
      "  weft restore --backup-dir /var/tmp a.img b.img c.img"
    })
final class RestoreCommand extends Subcommand {
  @Option(
      names = "--force",
      description =
          "Go on although a disk has partitions, a file system or a new array now, or has lost some of its data.")
  boolean force;

  @Option(
      names = "--backup-dir",
      paramLabel = "DIR",
      description = "Where it saves (default: the current folder if writable, or /var/tmp).")
  @Nullable Path folder;

  @Parameters(
      arity = "1..*",
      paramLabel = "MEMBER",
      description = "Files, block devices or NBD URIs.")
  List<Location> paths = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    try (OpenMembers members = new OpenMembers(context, Access.READ_WRITE)) {
      members.openAll(paths);
      for (String name :
          Restoring.run(members, force, OverwriteFlags.orDefault(folder), context::say)) {
        context.print("Put back the superblock of " + Text.escape(name) + "\n");
      }
    }
    context.print("Next: weft examine " + Text.escape(Text.quoteAll(paths)) + "\n");
    return 0;
  }
}

package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "serve",
    description = {
      "Serve an array over NBD.",
      "On Ctrl-C or SIGTERM it writes everything out and leaves the array clean."
    },
    footer = {
      "  weft serve a.img b.img c.img",
      "  weft serve --cache 2G --listen 127.0.0.1:10810 /dev/sd[b-f]",
      "  weft serve --read-only --socket ./nbd.sock a.img c.img"
    })
final class ServeCommand extends ArrayCommand {
  @Mixin ServeFlags flags = new ServeFlags();

  @Parameters(
      arity = "1..*",
      paramLabel = "MEMBER",
      description = "The members, in any order. One that is left out counts as missing.")
  List<Location> members = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    Serving serving = valid(flags::serving);
    Location first = members.get(0);
    if (members.size() == 1 && first.vacancy().isPresent()) {
      throw new IOException(
          first
              + " does not exist. Name the array's members: its name works only while it is served.");
    }
    serving.run(context, members);
    return 0;
  }
}

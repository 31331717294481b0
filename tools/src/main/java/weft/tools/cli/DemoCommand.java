package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;
import weft.raid.model.CreateOptions;
import weft.raid.model.Level;
import weft.tools.console.Context;
import weft.tools.members.Creation;
import weft.tools.members.Location;
import weft.tools.server.Server;
import weft.tools.server.Serving;

@Command(
    name = "demo",
    description = {
      "Serve a RAID-5 of five sparse files, made on the first run.",
      "The volume holds almost 4 GiB, and keeps its data from run to run."
    },
    footer = {"  weft demo", "  weft demo ~/trial --listen 127.0.0.1:10810"})
final class DemoCommand extends Subcommand {
  private static final int MEMBERS = 5;
  private static final long MEMBER_BYTES = 1L << 30;

  @Mixin ServeFlags flags = new ServeFlags();

  @Parameters(
      arity = "0..1",
      paramLabel = "DIR",
      description = "The folder for the files (default weft-demo).")
  Path folder = Path.of("weft-demo");

  @Override
  int run(Context context) throws IOException {
    Serving serving = valid(flags::serving);
    List<Location> files =
        IntStream.range(0, MEMBERS)
            .<Location>mapToObj(slot -> new Location.Local(folder.resolve("d" + slot + ".img")))
            .toList();
    if (files.stream().noneMatch(Location::exists)) {
      serving.check();
      if (context.stop().isDone()) {
        return 0;
      }
      Files.createDirectories(folder);
      CreateOptions options = new CreateOptions(Level.RAID5, 128 << 10, "demo", false);
      new Creation(options, files, List.of(), MEMBER_BYTES, null).run(context, true);
    }
    // Deleting a file is how people try out a lost disk.
    Optional<Server.Successor> next =
        new Server(context.forLog(), serving, null)
            .run(files.stream().filter(Location::exists).toList());
    return next.isPresent() ? Launcher.restart(context, givenOptions(), next.get()) : 0;
  }
}

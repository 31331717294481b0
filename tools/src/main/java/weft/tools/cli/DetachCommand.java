package weft.tools.cli;

import java.io.IOException;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import weft.tools.attach.Attachment;
import weft.tools.console.Context;

/** For the service, which runs it after a crash. */
@Command(
    name = "detach",
    hidden = true,
    description = "Unmount and detach what a service has left without a server.")
final class DetachCommand extends Subcommand {
  @Option(names = ServeCommand.SERVICE, required = true)
  String instance = "";

  @Override
  int run(Context context) throws IOException {
    Attachment.abandonAll(instance, context::say);
    return 0;
  }
}

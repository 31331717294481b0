package weft.tools.cli;

import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import weft.tools.console.Context;

/** A command whose members may be whole disks, which can hold several arrays. */
abstract class ArrayCommand extends Subcommand {
  @Option(
      names = "--array",
      paramLabel = "NAME|UUID",
      description = "Which array, where the disks hold several or no member is named.")
  @Nullable String chosen;

  @Override
  Context narrow(Context context) {
    return context.withArray(chosen);
  }
}
